"""CUDA source compiled by g++ against emulator.h, with the signatures that it declares."""

import ctypes
import functools
import os
import re
import subprocess
import tempfile
from pathlib import Path

ORDERS = ("forward", "backward", "shuffled")  # of blocks, warps and lanes, as in emulator.h

SANITIZE = ("-g", "-fsanitize=address", "-fsanitize-sections=shared_memory")


class Violation(BaseException):
    """What a device would reject or get wrong. No `except Exception` in the product hides it."""


class Program:
    def __init__(self, source, flags):
        code = re.sub(r"//.*", "", source)
        structs = re.findall(r"^struct (\w+) \{(.*?)\};", code, re.M | re.S)
        kernels = re.findall(r"^KERNEL (\w+)\((.*?)\)", code, re.M | re.S)
        self.structs = {name: _declarations(body, ";") for name, body in structs}
        self.kernels = {name: _declarations(body, ",") for name, body in kernels}
        self.block = int(re.search(r"int BLOCK = (\d+);", code)[1])
        # A PyDLL keeps the GIL, which guards the emulator's globals.
        self._library = _compile(source + "".join(map(_entry, self.kernels.items())), flags)
        self._library.launch.restype = ctypes.c_char_p

    def set_order(self, order):
        self._library.set_order(ORDERS.index(order))

    def bind(self, name, blocks, threads, values):
        """A call that runs a kernel on these arguments, each given as its bytes."""
        buffers = [ctypes.create_string_buffer(value, len(value)) for value in values]
        pointers = (ctypes.c_void_p * len(buffers))(*map(ctypes.addressof, buffers))
        pointers.keep_alive = buffers
        entry = getattr(self._library, f"enter_{name}")

        def run():
            if fault := self._library.launch(entry, blocks, threads, pointers):
                raise Violation(f"{name}: {fault.decode()}")

        return run


@functools.cache
def build(source, flags):
    return Program(source, flags)


def _declarations(text, separator):
    """{name: type} from C declarations, without const."""
    words = (part.replace("const ", "").split() for part in text.split(separator) if part.strip())
    return {name: " ".join(kind) for *kind, name in words}


def _entry(kernel):
    """Takes its arguments as cuLaunchKernel does: an array of pointers to their values."""
    name, parameters = kernel
    values = ", ".join(f"*({kind}*)values[{k}]" for k, kind in enumerate(parameters.values()))
    return f'\nextern "C" void enter_{name}(void** values) {{ {name}({values}); }}'


def _compile(text, flags):
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "kernels.cu"), Path(folder, "kernels.so")
        source.write_text(text)
        command = ["g++", "-x", "c++", "-std=c++17", "-O1", "-shared", "-fPIC", *flags]
        command += ["-fcf-protection=none"]  # a shadow stack would refuse the switch of fibers
        command += ["-include", Path(__file__).with_name("emulator.h"), source, "-o", library]
        env = os.environ | {"LD_PRELOAD": ""}  # g++ itself needs no sanitizer
        done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return ctypes.PyDLL(str(library))


def replacing(old, new):
    """An edit that puts a fault into the source."""

    def edit(source):
        if source.count(old) != 1:
            raise Violation(f"the source should hold {old!r} once")
        return source.replace(old, new)

    return edit
