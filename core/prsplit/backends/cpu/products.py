"""The product of one slice of a layout with a row of a table, in the table's precision."""

from typing import Any, NamedTuple

import numpy as np

from prsplit.backends.cpu.layout import WIDE, Slices
from prsplit.method.protocol import Entries
from prsplit.runtime.jit import hot, inner, own_registers
from prsplit.runtime.simd import (
    LANES,
    gather16,
    gather32,
    holds_doubles,
    if_less,
    in_precision,
    largest_in_first_lane,
    load_bytes,
    load_entries,
    logarithm,
    store,
    sum_in_first_lane,
    zeros,
)

Pack = Any
Table = Any  # a vector in each row

_SIGNED, _ABSOLUTE, _LARGEST, _PATTERN, _LOGARITHM = map(int, Entries)


class Block(NamedTuple):
    """Its slices, and how their entries are stored."""

    first: int
    last: int
    offset: int  # of its first entry
    base: int
    in_bytes: bool


@inner
def block_of(matrix: Slices, number: int) -> Block:
    first, last = matrix.blocks[number], matrix.blocks[number + 1]
    return Block(first, last, matrix.start[first], matrix.base[number], matrix.in_bytes[number])


@inner
def entries_at(matrix: Slices, block: Block, k: int, like: Table) -> Pack:
    if block.in_bytes:
        return load_bytes(matrix.single, k + 3 * block.offset, like)
    if holds_doubles(like) and matrix.double.size:
        return in_precision(load_entries(matrix.double, k), like)
    return in_precision(load_entries(matrix.single, k), like)


@inner
def _gathered(matrix: Slices, block: Block, k: int, table: Table, row: int) -> Pack:
    if block.base == WIDE:
        return gather32(matrix.source, k, table, row, 0)
    return gather16(matrix.source, k + block.offset, table, row, block.base)


@inner
def product(matrix: Slices, block: Block, piece: int, table: Table, row: int) -> Pack:
    result = zeros(table)
    k, end = matrix.start[np.uint64(piece)], matrix.start[np.uint64(piece + 1)]
    while k < end:
        result += entries_at(matrix, block, k, table) * _gathered(matrix, block, k, table, row)
        k += LANES
    return sum_in_first_lane(result) if piece < matrix.lone else result


@hot
def multiply(
    matrix: Slices, block: Block, table: Table, row: int, target: Table, into: int, at: int
) -> None:
    """Store the block's product in target[into, at:]."""
    own_registers()
    for piece in range(block.first, block.last):
        store(target, into, at + piece * LANES, product(matrix, block, piece, table, row))


@inner
def accumulate(result: Pack, a: Pack, v: Pack, entries: int) -> Pack:
    """One more term of a product whose entries are not signed."""
    size = if_less(a, 0.0 - a, 0.0 - a, a)
    if entries == _ABSOLUTE:
        return result + size * v
    if entries == _LARGEST:
        return if_less(size * v, result, result, size * v)
    if entries == _PATTERN:
        return result + if_less(0.0, size, v, 0.0)
    return result + if_less(0.0, size, logarithm(if_less(0.0, size, size, 1.0)) + v, 0.0)


@hot
def reduce(
    matrix: Slices,
    block: Block,
    table: Table,
    row: int,
    target: Table,
    into: int,
    at: int,
    entries: int,
) -> None:
    """Like `multiply`, in double precision, for the other kinds of `Entries`."""
    own_registers()
    for piece in range(block.first, block.last):
        result = zeros(table)
        for k in range(matrix.start[piece], matrix.start[piece + 1], LANES):
            a, v = entries_at(matrix, block, k, table), _gathered(matrix, block, k, table, row)
            result = accumulate(result, a, v, entries)
        if piece < matrix.lone:
            largest = entries == _LARGEST
            result = largest_in_first_lane(result) if largest else sum_in_first_lane(result)
        store(target, into, at + piece * LANES, result)
