"""CUDA source that runs in emulator.h."""

import ctypes
import functools
import re
from pathlib import Path

from prsplit.backends.cuda.source import CONIC, LINEAR, kernel_source
from tests.backends.emulation.arrays import Violation
from tests.backends.emulation.compiler import Library, pointers_to

ORDERS = ("forward", "backward", "shuffled")  # of blocks, warps and lanes, as in emulator.h

SANITIZE = ("-g", "-fsanitize=address", "-fsanitize-sections=shared_memory")

_KERNEL = re.compile(r"^KERNEL (\w+).*?^\}\n", re.M | re.S)


class Program(Library):
    def __init__(self, source, flags):
        fibers = "-fcf-protection=none"  # a shadow stack would refuse their switch
        header = Path(__file__).with_name("emulator.h")
        super().__init__(source, ["-O1", *flags, fibers, "-include", header])
        self.block = int(re.search(r"BLOCK = (\d+),", source)[1])
        self.functions.launch.restype = ctypes.c_char_p

    def set_order(self, order):
        self.functions.set_order(ORDERS.index(order))

    def bind(self, name, blocks, threads, values):
        """A call that runs a kernel on these arguments, each given as its bytes."""
        entry, pointers = getattr(self.functions, f"enter_{name}"), pointers_to(values)

        def run():
            if fault := self.functions.launch(entry, blocks, threads, pointers):
                raise Violation(f"{name}: {fault.decode()}")

        return run


build = functools.cache(Program)


@functools.cache
def parts(source):
    """What the kernels share, and the text of each by its name."""
    return _KERNEL.sub("", source), {match[1]: match[0] for match in _KERNEL.finditer(source)}


def least_to_build(name, source, edited):
    """Source for this kernel of `edited`. An edit within kernels leaves the others as built."""
    (shared, kernels), (new_shared, new_kernels) = parts(source), parts(edited)
    if new_shared != shared:
        return edited
    return source if new_kernels.get(name) == kernels.get(name) else shared + new_kernels[name]


def replacing(old, new):
    """An edit that puts a fault into the module that has this text, or into both."""
    if max(kernel_source(module).count(old) for module in (LINEAR, CONIC)) != 1:
        raise Violation(f"the source should hold {old!r} once")
    return lambda source: source.replace(old, new)
