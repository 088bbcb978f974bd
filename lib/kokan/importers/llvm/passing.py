"""Turns a value into the parts that a call passes or returns, and back."""

from __future__ import annotations

from kokan.importers.llvm.headings import Passed
from kokan.importers.llvm.reader import FLOAT_PAIR, Aggregate, Int, LlvmType, parts, scalars
from kokan.importers.llvm.values import Values
from kokan.ir import ops
from kokan.ir.signatures import Extension
from kokan.ir.types import F64, I8, I64, Array
from kokan.ir.values import Value, const


def _pieces(type: LlvmType) -> list[LlvmType]:
    """Each travels by itself: a scalar, or a pair of floats."""
    if isinstance(type, Aggregate) and FLOAT_PAIR in type.members:
        return [piece for member in type.members for piece in _pieces(member)]
    return [type] if type == FLOAT_PAIR else [scalar for _, scalar in scalars(type)]


def send(values: Values, passed: Passed, value: list[Value]) -> list[Value]:
    if passed.is_padded:
        return [const(I64, 0), *value]
    if passed.is_spilled:
        assert passed.by_value is not None
        slot = values.build.function.add_slot(
            "spilled", Array(passed.by_value.size, I8), passed.by_value.align
        )
        values.store(ops.STORE, passed.type, slot, value)
        return [slot]
    if isinstance(passed.type, Int) and passed.extension is Extension.SIGN:
        return values.integers(passed.type).with_sign(value)
    sent, rest = [], iter(value)
    for piece in _pieces(passed.type):
        own = [next(rest) for _ in parts(piece)]
        sent += values.cast(ops.BITCAST, piece, own, F64) if piece == FLOAT_PAIR else own
    return sent


def receive(values: Values, passed: Passed, received: list[Value]) -> list[Value]:
    """The bits above an odd width, as of a struct of three bytes, arrive with anything in them."""
    if passed.is_padded:
        return received[1:]
    if passed.is_spilled:
        return values.load(ops.LOAD, passed.type, received[0])
    value, rest = [], iter(received)
    for piece in _pieces(passed.type):
        if piece == FLOAT_PAIR:
            value += values.cast(ops.BITCAST, F64, [next(rest)], piece)
        else:
            own = [next(rest) for _ in parts(piece)]
            value += values.integers(piece).wrapped(own) if isinstance(piece, Int) else own
    return value
