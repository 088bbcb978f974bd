"""Splits operations on vectors into one for each lane. A vector's value is its lanes' parts in a row."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Final

from kokan.importers.llvm.intrinsics import Call, expand_intrinsic
from kokan.importers.llvm.operands import Operands
from kokan.importers.llvm.reader import Int, LlvmType, Unsupported, Vector, lane_type, lanes_of
from kokan.importers.llvm.values import Values
from kokan.ir import ops
from kokan.ir.values import Const, Value

_REDUCTION: Final = "vector.reduce."
_FLOAT_EXTREMES: Final = {"fmax": "maxnum", "fmin": "minnum", "fmaximum": "maximum", "fminimum": "minimum"}


def by_lanes(type: LlvmType, operation: Callable[..., list[Value]], *operands: list[Value]) -> list[Value]:
    """A scalar counts as one lane."""
    lanes = zip(*(lanes_of(type, operand) for operand in operands), strict=True)
    return [part for lane in lanes for part in operation(*lane)]


def select(operands: Operands) -> list[Value]:
    """There is one condition, or one for each lane."""
    conditions, a, b = (operands.typed()[1] for _ in range(3))
    parts_each = max(1, len(a) // len(conditions))
    return [operands.build.select(conditions[n // parts_each], a[n], b[n]) for n in range(len(a))]


def extract(operands: Operands) -> list[Value]:
    lanes = lanes_of(*operands.typed())
    index = _index(operands)
    if isinstance(index, Const):
        return lanes[index.bits % len(lanes)]  # past the end, any lane will do
    chosen = lanes[0]
    for number, lane in enumerate(lanes[1:], 1):
        chosen = _if_index_is(operands.values, index, number, lane, chosen)
    return chosen


def insert(operands: Operands) -> list[Value]:
    lanes, new = lanes_of(*operands.typed()), operands.typed()[1]
    index = _index(operands)
    if isinstance(index, Const):
        lanes[index.bits % len(lanes)] = new
    else:
        lanes = [_if_index_is(operands.values, index, n, new, old) for n, old in enumerate(lanes)]
    return [part for lane in lanes for part in lane]


def shuffle(operands: Operands) -> list[Value]:
    lanes = lanes_of(*operands.typed()) + lanes_of(*operands.typed())
    mask = operands.typed()[1]
    return [part for index in mask if isinstance(index, Const) for part in lanes[index.bits]]


def _index(operands: Operands) -> Value:
    type, index = operands.typed()
    if len(index) == 1 and isinstance(index[0], Const):
        return index[0]
    return operands.values.integers(type).resize(index, 64)[0]


def _if_index_is(values: Values, index: Value, number: int, a: list[Value], b: list[Value]) -> list[Value]:
    matches = values.build.binary(ops.EQ, index, number)
    return [values.build.select(matches, x, y) for x, y in zip(a, b, strict=True)]


def intrinsic(call: Call, types: Sequence[LlvmType]) -> list[Value]:
    """`types` are the arguments'. One that is a scalar, such as a flag, serves every lane."""
    if call.name.startswith(_REDUCTION):
        return _reduce(call, types[-1])
    if call.name.startswith("is.constant."):
        return expand_intrinsic(call)
    if not isinstance(call.result, Vector):
        raise Unsupported(f"the intrinsic llvm.{call.name}")
    split = [lanes_of(type, arg) for type, arg in zip(types, call.args, strict=True)]
    scalar = call._replace(type=lane_type(call.type), result=call.result.element)
    result = []
    for number in range(call.result.count):
        result += expand_intrinsic(scalar._replace(args=[lanes[number % len(lanes)] for lanes in split]))
    return result


def _reduce(call: Call, type: LlvmType) -> list[Value]:
    """From the first lane to the last. A sum or a product of floats has a starting value too."""
    name, values = call.name.removeprefix(_REDUCTION).partition(".")[0], call.values
    total, *rest = [*call.args[:-1], *lanes_of(type, call.args[-1])]
    for lane in rest:
        if name in _FLOAT_EXTREMES:
            total = expand_intrinsic(
                Call(_FLOAT_EXTREMES[name], values, call.result, [total, lane], call.result)
            )
        elif isinstance(call.result, Int):
            total = values.integers(call.result).binary(ops.OPS[name], total, lane)
        else:
            total = [values.build.binary(ops.OPS[name], total[0], lane[0])]
    return total
