"""SciPy's LAPACK and BLAS, for kernels."""

from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from prsplit.runtime.jit import intrinsic

# SciPy may be built for integers of 32 or 64 bits, and may be replaced under cached code. Numba's
# machines are little-endian, so a routine that wants fewer bytes finds the same value in the first.
_INTEGER = ir.IntType(64)


def routine(library: str, name: str) -> Any:
    """A function of a tuple: the routine's arguments, with a letter as its code, and without INFO.

    It returns INFO. Kernels know the routine by a name, as its address would not survive the cache.
    """
    symbol = f"prsplit_{name}"
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(symbol, address)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointer(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            is_integer = isinstance(kind, types.Integer)
            value = context.cast(builder, value, kind, types.int64) if is_integer else value
            return cgutils.alloca_once_value(builder, value)

        values = cgutils.unpack_tuple(builder, arguments[0])
        info = cgutils.alloca_once_value(builder, _INTEGER(0))
        pointers = [*map(pointer, signature.args[0], values), *[info] * (library == "lapack")]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        function = cgutils.get_or_insert_function(builder.module, kind, symbol)
        builder.call(function, [builder.bitcast(each, cgutils.voidptr_t) for each in pointers])
        return builder.trunc(builder.load(info), ir.IntType(32))

    return intrinsic(lambda typer, arguments: (types.int32(arguments), emit))
