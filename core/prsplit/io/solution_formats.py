"""A solution's record as JSON, CSV and NPZ; docs/solution-files.md describes them.

A record is a dict of scalars and two tables, "columns" and "rows". A table maps each of its fields
to one entry per column or row, or to None.
"""

import codecs
import csv
import io
import itertools
import json
import math
import re
from typing import Any, BinaryIO

import numpy as np

Record = dict[str, Any]

TABLES = {"column": "columns", "row": "rows"}
CSV_NUMBERS = ("value", "reduced_cost", "dual", "ray")
CSV_HEADER = ("kind", "name", *CSV_NUMBERS, "text")

_REINTERPRETED = re.compile(
    r"""[=+\-@\s]                 # a formula, perhaps after blanks
      | '                         # the guard itself, so that removing one is never wrong
      | (?![1-9]\d{0,10}\Z|0\Z)   # not a short whole number, which a spreadsheet shows as it is,
        \.?\d[\d.,:/%eE+\- ]*\Z   # but 007, 1E5 or 3/4, which it does not
    """,
    re.VERBOSE,
)


def read_record(file: io.BufferedReader) -> Record:
    """The format is told from the content. The record is empty if it is none of the three."""
    start = file.peek(64).removeprefix(codecs.BOM_UTF8).lstrip()
    if start.startswith(b"PK"):
        return _read_npz(file if file.seekable() else io.BytesIO(file.read()))
    if start.startswith(b"{"):
        return json.load(file)
    if start.lstrip(b'"').startswith(b"kind"):
        return _read_csv(file)
    return {}


def _scalars(record: Record) -> Record:
    return {key: value for key, value in record.items() if key not in TABLES.values()}


def _listed(entries: Any) -> Any:
    """Numbers as a list, with None for those that are not finite."""
    if not isinstance(entries, np.ndarray):
        return entries
    listed = entries.tolist()
    for k in np.flatnonzero(~np.isfinite(entries)):
        listed[k] = None
    return listed


def _write_json(file: BinaryIO, record: Record) -> None:
    # A line per field: easy to look into, and only one vector is text at a time.
    file.write(json.dumps(_scalars(record), indent=2, allow_nan=False).removesuffix("\n}").encode())
    for table in TABLES.values():
        before = f',\n  "{table}": {{'
        for field, entries in record[table].items():
            file.write(f'{before}\n    "{field}": {json.dumps(_listed(entries))}'.encode())
            before = ","
        file.write(b"\n  }")
    file.write(b"\n}\n")


def _write_npz(file: BinaryIO, record: Record) -> None:
    header, arrays = _scalars(record), {}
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
        if "header" not in archive:
            return {}
        record = json.loads(archive["header"].tobytes())
        for key in archive:
            table, _, field = key.partition(".")
            if table in TABLES.values():
                record[table][field] = archive[key]
    return record


def _write_csv(file: BinaryIO, record: Record) -> None:
    names = {table: record[table]["name"] or () for table in TABLES.values()}
    # Excel needs a byte-order mark to see UTF-8. Other programs trip on it, so ASCII gets none.
    plain = all(name.isascii() for name in itertools.chain(*names.values()))
    encoded = codecs.getwriter("utf-8" if plain else "utf-8-sig")(file, "backslashreplace")
    writer = csv.writer(encoded)
    writer.writerow(CSV_HEADER)
    for key, value in _scalars(record).items():
        number, text = (None, _guarded(value)) if isinstance(value, str) else (value, None)
        writer.writerow(("info", key, number, None, None, None, text))
    for kind, table in TABLES.items():
        blank = [None] * len(record[table]["value"])
        numbers = [_listed(record[table].get(field)) or blank for field in CSV_NUMBERS]
        labels = [_guarded(name) for name in names[table]] or blank
        writer.writerows(zip([kind] * len(blank), labels, *numbers, blank, strict=True))


def _read_csv(file: BinaryIO) -> Record:
    record: Record = {}
    for table in TABLES.values():
        record[table] = {field: [] for field in ("name", *CSV_NUMBERS)}
    with io.TextIOWrapper(file, "utf-8-sig", newline="") as text:
        lines = csv.DictReader(text)
        if not set(CSV_HEADER) <= set(lines.fieldnames or ()):
            return {}
        for line in lines:
            if None in line.values():
                raise ValueError(f"line {lines.line_num} is incomplete")
            if line["kind"] == "info":
                value = float(line["value"]) if line["value"] else None
                record[line["name"]] = line["text"].removeprefix("'") if line["text"] else value
                continue
            fields = record[TABLES[line["kind"]]]
            fields["name"].append(line["name"].removeprefix("'"))
            for field in CSV_NUMBERS:
                fields[field].append(float(line[field] or math.nan))
    for table in TABLES.values():
        if not any(record[table]["name"]):
            record[table]["name"] = None
        if np.isnan(record[table]["ray"]).all():
            record[table]["ray"] = None
    return record


def _guarded(text: str) -> str:
    """`text`, after an apostrophe if a spreadsheet would take it for something else."""
    return "'" + text if _REINTERPRETED.match(text) else text


WRITERS = {".json": _write_json, ".csv": _write_csv, ".npz": _write_npz}
