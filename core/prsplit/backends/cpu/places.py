"""The method's `Place` as a Numba type: eight places side by side, whose entries are packs."""

from typing import Any

from numba import float32, float64, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from prsplit.method.sweeps import LAG, VECTORS
from prsplit.runtime.jit import intrinsic
from prsplit.runtime.simd import Pack, prefetch_to_store

# ξ's points follow the other vectors, in the order of x's.
_ROWS = {name: row for row, name in enumerate(VECTORS)} | {"lag": VECTORS.index(LAG + VECTORS[0])}
# Other cores hold the iterate they gathered from, and are slow to give it up: ask this far ahead.
_AHEAD = 512


class Places(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"prsplit_places({dtype})")


@register_model(Places)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        pointers = [(dtype.name, types.CPointer(dtype)) for dtype in (float64, float32)]
        super().__init__(manager, kind, [*pointers, ("width", types.intp)])


@intrinsic
def places_at(typer: Any, table: Any, table32: Any, i: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        doubles = context.make_array(table)(context, builder, arguments[0])
        singles = context.make_array(table32)(context, builder, arguments[1])
        pointers = [builder.gep(each.data, [arguments[2]]) for each in (doubles, singles)]
        width = builder.extract_value(doubles.shape, 1)
        return cgutils.make_anonymous_struct(builder, [*pointers, width])

    return Places(float64)(table, table32, types.intp), emit


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Places

    def generic_resolve(self, kind: Places, name: str) -> Any:  # type: ignore[override]
        entries = Pack(kind.dtype) if name in _ROWS else None
        return {"single": Places(float32), "lag": kind}.get(name, entries)


def _addresses(builder: Any, places: Any, name: str) -> list[Any]:
    """In both tables."""
    *pointers, width = cgutils.unpack_tuple(builder, places, 3)
    return [builder.gep(each, [builder.mul(width, width.type(_ROWS[name]))]) for each in pointers]


def _pack_at(context: Any, builder: Any, kind: Places, places: Any, name: str) -> Any:
    address = _addresses(builder, places, name)[kind.dtype == float32]
    return builder.bitcast(address, context.get_value_type(Pack(kind.dtype)).as_pointer())


@lower_getattr_generic(Places)
def _load(context: Any, builder: Any, kind: Places, places: Any, name: str) -> Any:
    if name == "lag":
        for field, address in enumerate(_addresses(builder, places, name)):
            places = builder.insert_value(places, address, field)
    if name in ("lag", "single"):
        return places
    return builder.load(_pack_at(context, builder, kind, places, name), align=4)


@lower_setattr_generic(Places)
def _store(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, (places, pack) = signature.args[0], arguments
    address = _pack_at(context, builder, kind, places, name)
    builder.store(pack, address, align=4)
    if name == "iterate":
        prefetch_to_store(
            builder, cgutils.pointer_add(builder, address, _AHEAD * kind.dtype.bitwidth // 8)
        )
