"""A pack of eight doubles as a Numba type, so that kernels state their vector code directly.

LLVM maps a pack to whatever registers the machine has. Packs take +, − and ×, and a plain
number beside a pack stands for eight copies of itself.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# Two AVX2 registers: two chains of multiply-adds hide each other's latency.
LANES = 8

_PACK = ir.VectorType(ir.DoubleType(), LANES)
# Fused multiply-adds only. The other fast-math flags assume that nothing is infinite; bounds are.
_FLAGS = ["contract"]


class _Pack(types.Type):
    def __init__(self) -> None:
        super().__init__("prsplit_pack")


pack = _Pack()


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _PACK)


def _lane(number: int) -> Any:
    return ir.IntType(32)(number)


def _packs(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    def widened(value: Any, kind: Any) -> Any:
        if kind == pack:
            return value
        scalar = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(_PACK(None), scalar, _lane(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return [widened(*pair) for pair in zip(arguments, signature.args, strict=True)]


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    type_callable(symbol)(lambda context: lambda a, b: pack if pack in (a, b) else None)

    @lower_builtin(symbol, _Pack, _Pack)
    @lower_builtin(symbol, _Pack, types.Number)
    @lower_builtin(symbol, types.Number, _Pack)
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = _packs(context, builder, signature, arguments)
        return getattr(builder, instruction)(a, b, flags=_FLAGS)


for _symbol in (operator.add, operator.iadd):
    _define(_symbol, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _address(context: Any, builder: Any, kind: Any, array: Any, *indices: Any) -> Any:
    structure = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, structure, list(indices))


def _read(builder: Any, address: Any) -> Any:
    return builder.load(builder.bitcast(address, _PACK.as_pointer()), align=8)


@intrinsic
def zeros(typer: Any) -> Any:
    return pack(), lambda *_: _PACK(None)


@intrinsic
def load(typer: Any, table: Any, row: Any, i: Any) -> Any:
    """table[row, i : i + LANES]"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _read(builder, _address(context, builder, table, *arguments))

    return pack(table, types.intp, types.intp), emit


@intrinsic
def store(typer: Any, table: Any, row: Any, i: Any, value: Any) -> Any:
    """table[row, i : i + LANES] = value"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, table, *arguments[:3])
        builder.store(arguments[3], builder.bitcast(address, _PACK.as_pointer()), align=8)

    return types.void(table, types.intp, types.intp, pack), emit


@intrinsic
def terms(typer: Any, value: Any, index: Any, k: Any, table: Any, row: Any) -> Any:
    """value[k : k + LANES] * table[row, index[k : k + LANES]], for unsigned indices.

    Scalar loads, since gather instructions are slower on most processors.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        position, zero = arguments[2], cgutils.intp_t(0)
        indices = _address(context, builder, index, arguments[1], position)
        vector = _address(context, builder, table, arguments[3], arguments[4], zero)
        gathered = _PACK(None)
        for lane in range(LANES):
            at = builder.zext(builder.load(builder.gep(indices, [_lane(lane)])), cgutils.intp_t)
            entry = builder.load(builder.gep(vector, [at]))
            gathered = builder.insert_element(gathered, entry, _lane(lane))
        values = _read(builder, _address(context, builder, value, arguments[0], position))
        return builder.fmul(values, gathered, flags=_FLAGS)

    return pack(value, index, types.intp, table, types.intp), emit


@intrinsic
def if_less(typer: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest, those with a NaN included."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, yes, no = _packs(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered("<", left, right), yes, no)

    return pack(a, b, then, otherwise), emit


@intrinsic
def clip(typer: Any, value: Any, lower: Any, upper: Any) -> Any:
    """The projection on [lower, upper]. A NaN stays one."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        v, low, high = _packs(context, builder, signature, arguments)
        v = builder.select(builder.fcmp_ordered("<", v, low), low, v)
        return builder.select(builder.fcmp_ordered(">", v, high), high, v)

    return pack(value, lower, upper), emit


def _sum(builder: Any, value: Any) -> Any:
    result = builder.extract_element(value, _lane(0))
    for lane in range(1, LANES):
        result = builder.fadd(result, builder.extract_element(value, _lane(lane)))
    return result


@intrinsic
def total(typer: Any, value: Any) -> Any:
    """The sum of the lanes."""
    return types.float64(pack), lambda context, builder, _, arguments: _sum(builder, arguments[0])


@intrinsic
def folded(typer: Any, value: Any) -> Any:
    """The sum of the lanes in the first lane, and zero in the others."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.insert_element(_PACK(None), _sum(builder, arguments[0]), _lane(0))

    return pack(pack), emit
