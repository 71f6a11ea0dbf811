"""A solution's record as JSON and NPZ, and which format a file has."""

import io
import json
import re
from typing import BinaryIO

import jsonc
import numpy as np

from prsplit.io.decoding import encoding_of
from prsplit.io.faults import Fault
from prsplit.io.record import TABLES, Loaded, Record, listed, scalars
from prsplit.io.solution_csv import read_csv, write_csv

_JSON_START = re.compile(r"\s*(\{|//|/\*)")  # the object, or a comment
_CODE_FENCE = re.compile(r"^ *```.*", re.MULTILINE)
_WORKBOOK = "it is a spreadsheet's own file: save it as CSV"


def read_record(file: io.BufferedReader) -> Loaded:
    """The format is told from the content."""
    start = file.peek(4)
    if start.startswith(b"PK"):
        return Loaded(_read_npz(file if file.seekable() else io.BytesIO(file.read())))
    if start.startswith(b"\xd0\xcf\x11\xe0"):  # .xls
        raise Fault(None, _WORKBOOK)
    content = file.read()
    # Converting a file may double its byte-order mark, and DOS ends one with Ctrl-Z.
    text = content.decode(encoding_of(content)).lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise Fault(None, "it is empty")
    bare = _CODE_FENCE.sub("", text) if "```" in text else text
    return Loaded(jsonc.loads(bare)) if _JSON_START.match(bare) else read_csv(text)


def _write_json(file: BinaryIO, record: Record) -> None:
    # A line per field: easy to look into, and only one vector is text at a time.
    file.write(json.dumps(scalars(record), indent=2, allow_nan=False).removesuffix("\n}").encode())
    for table in TABLES.values():
        before = f',\n  "{table}": {{'
        for field, entries in record[table].items():
            file.write(f'{before}\n    "{field}": {json.dumps(listed(entries))}'.encode())
            before = ","
        file.write(b"\n  }")
    file.write(b"\n}\n")


def _write_npz(file: BinaryIO, record: Record) -> None:
    header, arrays = scalars(record), {}
    for table in TABLES.values():
        header[table] = {}
        for field, entries in record[table].items():
            if isinstance(entries, np.ndarray):
                arrays[f"{table}.{field}"] = entries
            else:
                header[table][field] = entries
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    # Through memory, since a zip archive is written with seeks that a pipe or /dev/null lacks.
    archive = io.BytesIO()
    np.savez(archive, **arrays)  # type: ignore[arg-type]
    file.write(archive.getbuffer())


def _read_npz(file: BinaryIO) -> Record:
    with np.load(file, allow_pickle=False) as archive:
        if "[Content_Types].xml" in archive or "content.xml" in archive:  # .xlsx or .ods
            raise Fault(None, _WORKBOOK)
        if "header" not in archive:
            return {}
        record = json.loads(archive["header"].tobytes())
        for key in archive:
            table, _, field = key.partition(".")
            if table in TABLES.values():
                record[table][field] = archive[key]
    return record


WRITERS = {".json": _write_json, ".csv": write_csv, ".npz": _write_npz}
