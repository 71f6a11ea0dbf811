"""Kernel arguments, checked against the kernel's declaration. CuPy itself checks none of this."""

import functools

import numpy as np

from tests.backends.emulation.arrays import Violation, ndarray

SCALARS = {"double": np.float64, "int": np.int32, "long long": np.int64}
ENTRIES = SCALARS | {
    "float": np.float32,
    "bool": np.bool_,
    "signed char": np.int8,
    "unsigned short": np.uint16,
}


def allocation(array):
    """The address of the memory that an array is, or is a view of. It is 0 if there is none."""
    return (array if array.base is None else array.base).data.ptr


@functools.cache
def _layout(program, struct):
    fields = program.structs[struct].items()
    return np.dtype([(field, SCALARS.get(of, np.uint64)) for field, of in fields], align=True)


def pack(program, kernel, arguments, memory):
    """The bytes of each argument, and the addresses among them. `memory` maps those to arrays."""
    parameters = program.kernels[kernel]
    if not isinstance(arguments, tuple) or len(arguments) != len(parameters):
        raise Violation(f"{kernel} takes a tuple of {len(parameters)} arguments")
    addresses = set()

    def check(name, kind, address):
        if address:
            array = memory.get(address)
            if array is None or array.dtype != ENTRIES[kind[:-1]]:
                raise Violation(f"{kernel}: {name} does not point to live device memory of {kind}")
            addresses.add(address)

    def one(name, kind, value):
        if kind in SCALARS:
            if type(value) is not SCALARS[kind]:
                raise Violation(f"{kernel}: {name} must be {kind}, not {type(value).__name__}")
            return value.tobytes()
        if kind not in program.structs:
            if value is None:
                return bytes(8)
            if type(value) is not ndarray:
                raise Violation(f"{kernel}: {name} must be a device array")
            if not value._host.flags.c_contiguous:
                raise Violation(f"{kernel}: {name} must be contiguous")
            check(name, kind, allocation(value))
            return np.uint64(value.data.ptr).tobytes()
        fields = program.structs[kind]
        if not (
            isinstance(value, np.ndarray)
            and value.size == 1
            and value.dtype == _layout(program, kind)
        ):
            raise Violation(f"{kernel}: {name} must be one struct {kind}")
        for (field, of), word in zip(fields.items(), value.item(), strict=True):
            if word and of not in SCALARS:
                check(f"{name}.{field}", of, word)
        return value.tobytes()

    values = [one(*pair, value) for pair, value in zip(parameters.items(), arguments, strict=True)]
    return values, addresses
