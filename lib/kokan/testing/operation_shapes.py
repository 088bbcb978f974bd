"""Every operation at every type that it allows, and the constants at the edges of each type.

A *shape* is an operation with the types of its result and operands, such as `zext i8 to i32`. The list is
found by asking the typing rules, so a new operation or type joins the random programs by itself.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import product
from typing import Final, NamedTuple

from kokan.ir import ops
from kokan.ir.atomics import UPDATES, Atomic, Ordering
from kokan.ir.instructions import Attribute, Style
from kokan.ir.ops import Op
from kokan.ir.signatures import Signature
from kokan.ir.types import F32, I8, PTR, TYPES, Record, Type
from kokan.ir.typing_rules import type_fault
from kokan.ir.values import Const, const, const_from_bits

_ONE_BIT: Final = Record("any", I8).add_field("bit", 1, signed=False)  # it fits in every integer


class Shape(NamedTuple):
    op: Op
    result: Type | None
    operands: tuple[Type, ...]
    attr: Attribute  # one that suits the rest


@cache
def all_shapes() -> list[Shape]:
    fault = type_fault.__wrapped__  # which keeps all the wrong guesses out of the cache
    guesses = (shape for op in ops.OPS.values() for shape in _guesses(op))
    return [shape for shape in guesses if not fault(shape.op, shape.result, shape.attr, *shape.operands)]


def _guesses(op: Op) -> list[Shape]:
    """An operation that takes any number of operands gets one of each type."""
    types = list(TYPES.values())
    if op is ops.CALL:
        return [Shape(op, type, (PTR, type), Signature(type, (type,))) for type in types]
    operands: list[tuple[Type, ...]] = [(type,) for type in types]
    if op not in (ops.PHI, ops.PRINT, ops.BARRIER):
        operands += [(), *product(types, types)]
    if op in (ops.SELECT, ops.COMPARE_EXCHANGE):
        operands += product(types, types, types)
    if op in (ops.LOAD_FIELD, ops.STORE_FIELD):
        operands.remove(())
    return [Shape(op, *rest) for rest in product([None, *types], operands, _attributes(op))]


def _attributes(op: Op) -> list[Attribute]:
    match op:
        case ops.ATOMIC_UPDATE:
            return [Atomic(Ordering.SEQUENTIAL, update) for update in UPDATES]
        case ops.LOAD_ATOMIC | ops.STORE_ATOMIC | ops.COMPARE_EXCHANGE | ops.FENCE:
            return [Atomic(Ordering.SEQUENTIAL)]
        case ops.LOAD_FIELD | ops.STORE_FIELD:
            return [_ONE_BIT]
        case ops.PTRADD:
            return [1]
        case ops.PRINT:
            return [(Style.PLAIN,)]
        case ops.SWITCH:
            return [()]
    return [None]


def units(type: Type) -> list[Const]:
    """0, 1 and -1, on which most rules of algebra turn. Floats have a second zero, and `i1` has no third."""
    numbers = (0.0, 1.0, -1.0, -0.0) if type.is_float else (0, 1, -1)
    return list(dict.fromkeys(const(type, number) for number in numbers))


def extremes(type: Type) -> list[Const]:
    """The ends of the type, and of the narrower types that it may be converted to."""
    if type.is_float:
        infinity = const(type, math.inf)
        least, greatest = const_from_bits(type, 1), const_from_bits(type, infinity.bits - 1)
        last_exact = 2.0**24 if type is F32 else 2.0**53
        numbers = (-math.inf, math.nan, 0.5, 2.0, -128.5, 255.5, last_exact, 2.0**31, -(2.0**63), 2.0**64)
        return [infinity, least, greatest, *(const(type, number) for number in numbers)]
    largest = type.mask >> 1
    return [const(type, n) for n in (2, -2, 3, largest, largest + 1, largest + 2, 127, 128, 255, 1 << 31)]


def shift_counts(type: Type) -> list[Const]:
    """Round the width and its double. Most mean something else in a wider type."""
    width = type.bits
    return [const(type, n) for n in (width - 1, width, width + 1, width + 2, 2 * width - 1, 2 * width + 1)]
