"""Operations on floats that compilers spell out, though the C library has a function for each.

A library's own `copysign` is often just `__builtin_copysign`, so that must not become a call of it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.ops import Op
from kokan.ir.types import F32, I64
from kokan.ir.values import Value, const


def copy_sign(build: Builder, size: Value, sign: Value) -> Value:
    sign_bit = 1 << size.type.bits - 1
    low = build.binary(ops.AND, build.to_bits(size), sign_bit - 1)
    high = build.binary(ops.AND, build.to_bits(sign), sign_bit)
    return build.from_bits(build.binary(ops.OR, low, high), size.type)


def extreme(build: Builder, beats: Op, a: Value, b: Value) -> Value:
    """The less or the greater of the two. A NaN loses to any number."""
    a_wins = build.binary(ops.OR, build.binary(beats, a, b), build.binary(ops.FUNO, b, b))
    return build.select(a_wins, a, b)


def extreme_with_signed_zeros(build: Builder, beats: Op, a: Value, b: Value) -> Value:
    """Of two equal numbers only the signs can differ, and -0 is the less."""
    bits = build.binary(ops.OR if beats is ops.FOLT else ops.AND, build.to_bits(a), build.to_bits(b))
    if_equal = build.from_bits(bits, a.type)
    return build.select(build.binary(ops.FOEQ, a, b), if_equal, extreme(build, beats, a, b))


def extreme_or_nan(build: Builder, beats: Op, a: Value, b: Value) -> Value:
    """Likewise, but a NaN wins."""
    either_is_nan, nan = build.binary(ops.FUNO, a, b), build.binary(ops.FADD, a, b)
    return build.select(either_is_nan, nan, extreme_with_signed_zeros(build, beats, a, b))


def _least_without_fraction(x: Value) -> Value:
    return const(x.type, 2.0**23 if x.type is F32 else 2.0**52)


def _unless_whole_already(build: Builder, x: Value, rounded: Value) -> Value:
    is_small = build.binary(ops.FOLT, build.value(ops.FABS, x.type, x), _least_without_fraction(x))
    return build.select(is_small, copy_sign(build, rounded, x), x)


def _towards_zero(build: Builder, x: Value) -> Value:
    whole = build.value(ops.SITOFP, x.type, build.value(ops.FPTOSI, I64, x))
    return _unless_whole_already(build, x, whole)


def _down(build: Builder, x: Value) -> Value:
    cut = _towards_zero(build, x)
    return build.select(build.binary(ops.FOGT, cut, x), build.binary(ops.FSUB, cut, const(x.type, 1)), cut)


def _up(build: Builder, x: Value) -> Value:
    cut = _towards_zero(build, x)
    return build.select(build.binary(ops.FOLT, cut, x), build.binary(ops.FADD, cut, const(x.type, 1)), cut)


def _halves_away_from_zero(build: Builder, x: Value) -> Value:
    cut = _towards_zero(build, x)
    fraction = build.value(ops.FABS, x.type, build.binary(ops.FSUB, x, cut))
    further = build.binary(ops.FADD, cut, copy_sign(build, const(x.type, 1), x))
    return build.select(build.binary(ops.FOGE, fraction, const(x.type, 0.5)), further, cut)


def _as_the_processor_rounds(build: Builder, x: Value) -> Value:
    """The sum has no room for a fraction."""
    large = copy_sign(build, _least_without_fraction(x), x)
    return _unless_whole_already(build, x, build.binary(ops.FSUB, build.binary(ops.FADD, x, large), large))


ROUNDINGS: Final[dict[str, Callable[[Builder, Value], Value]]] = {
    "trunc": _towards_zero,
    "floor": _down,
    "ceil": _up,
    "round": _halves_away_from_zero,
    **dict.fromkeys(("rint", "nearbyint", "roundeven"), _as_the_processor_rounds),
}
