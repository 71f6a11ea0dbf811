"""Atomic counters and polite waiting, for threads that meet inside a Numba kernel."""

import platform
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from prsplit.runtime.jit import intrinsic

_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


def _cell(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _read_and_modify(operation: str) -> Any:
    @intrinsic
    def modify(typer: Any, counters: Any, i: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            cell = _cell(context, builder, signature, arguments)
            return builder.atomic_rmw(operation, cell, arguments[2], "acq_rel")

        return types.int64(counters, types.intp, types.int64), emit

    return modify


# Each changes counters[i] and returns what it held before.
fetch_add = _read_and_modify("add")
fetch_max = _read_and_modify("max")


@intrinsic
def fetch(typer: Any, counters: Any, i: Any) -> Any:
    """counters[i], and with it all that was written before it was last changed."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_cell(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.intp), emit


def _call(builder: Any, name: str, returns: Any) -> None:
    kind = ir.FunctionType(returns, [])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])


@intrinsic
def pause(typer: Any) -> Any:
    """Tell the processor that this is a waiting loop."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if _IS_X86:
            _call(builder, "llvm.x86.sse2.pause", ir.VoidType())

    return types.void(), emit


@intrinsic
def give_way(typer: Any) -> Any:
    """Offer this core to another thread."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _call(builder, _YIELD, ir.IntType(32))

    return types.void(), emit
