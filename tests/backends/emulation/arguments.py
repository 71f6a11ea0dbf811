"""Kernel arguments, checked against the kernel's declaration. CuPy itself checks none of this."""

import numpy as np

from tests.backends.emulation.program import Violation

SCALARS = {"double": np.float64, "int": np.int32, "long long": np.int64}


def pack(program, kernel, arguments, memory):
    """The bytes of each argument, and the addresses among them. `memory` maps those to arrays."""
    parameters = program.kernels[kernel]
    if not isinstance(arguments, tuple) or len(arguments) != len(parameters):
        raise Violation(f"{kernel} takes a tuple of {len(parameters)} arguments")
    addresses = set()

    def pointer(name, kind, address):
        if address:
            array = memory.get(address)
            if array is None or array.dtype != SCALARS[kind[:-1]]:
                raise Violation(f"{kernel}: {name} does not point to live device memory of {kind}")
            addresses.add(address)
        return np.uint64(address).tobytes()

    def one(name, kind, value):
        if kind in SCALARS:
            if type(value) is not SCALARS[kind]:
                raise Violation(f"{kernel}: {name} must be {kind}, not {type(value).__name__}")
            return value.tobytes()
        if kind not in program.structs:
            if value is not None and not hasattr(getattr(value, "data", None), "ptr"):
                raise Violation(f"{kernel}: {name} must be a device array")
            return pointer(name, kind, 0 if value is None else value.data.ptr)
        fields = program.structs[kind]
        layout = [(field, SCALARS.get(of, np.uint64)) for field, of in fields.items()]
        if not (
            isinstance(value, np.ndarray)
            and value.size == 1
            and value.dtype == np.dtype(layout, align=True)
        ):
            raise Violation(f"{kernel}: {name} must be one struct {kind}")
        for (field, of), word in zip(fields.items(), value.item(), strict=True):
            if of not in SCALARS:
                pointer(f"{name}.{field}", of, word)
        return value.tobytes()

    values = [one(*pair, value) for pair, value in zip(parameters.items(), arguments, strict=True)]
    return values, addresses
