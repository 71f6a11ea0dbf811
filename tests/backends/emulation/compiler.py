"""CUDA source compiled for the host by g++, with the signatures that it declares."""

import ctypes
import functools
import os
import re
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

Declarations = dict[str, str]  # the type of each name, without const


class Library:
    """Each kernel becomes `enter_NAME`, which takes pointers to its arguments as CUDA does."""

    def __init__(self, source: str, flags: Sequence[str | Path]) -> None:
        code = re.sub(r"//.*", "", source)
        structs = re.findall(r"^struct (\w+) \{(.*?)\};", code, re.M | re.S)
        kernels = re.findall(r"^KERNEL (\w+)\((.*?)\)", code, re.M | re.S)
        self.structs = {name: _declarations(body, ";") for name, body in structs}
        self.kernels = {name: _declarations(body, ",") for name, body in kernels}
        entries = "".join(_entry(name, parameters) for name, parameters in self.kernels.items())
        self.functions = _compile(source + entries, tuple(flags))


def pointers_to(values: Sequence[bytes]) -> ctypes.Array:
    """A kernel's arguments as `enter_NAME` takes them. The array keeps the values alive."""
    return (ctypes.c_char_p * len(values))(*values)


def _declarations(text: str, separator: str) -> Declarations:
    words = (part.replace("const ", "").split() for part in text.split(separator) if part.strip())
    return {name: " ".join(kind) for *kind, name in words}


def _entry(name: str, parameters: Declarations) -> str:
    values = ", ".join(f"*({kind}*)values[{k}]" for k, kind in enumerate(parameters.values()))
    return f'\nextern "C" void enter_{name}(void** values) {{ {name}({values}); }}'


@functools.cache
def _compile(text: str, flags: tuple[str | Path, ...]) -> ctypes.PyDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "kernels.cu"), Path(folder, "kernels.so")
        source.write_text(text)
        command = ["g++", "-x", "c++", "-std=c++17", "-shared", "-fPIC", *flags, source]
        env = os.environ | {"LD_PRELOAD": ""}  # g++ itself needs no sanitizer
        done = subprocess.run(
            [*command, "-o", library], env=env, capture_output=True, text=True, check=False
        )
        if done.returncode:
            raise RuntimeError(done.stderr)
        return ctypes.PyDLL(str(library))  # which keeps the GIL, and so guards the code's globals
