"""IEEE 754 values and their bits. An f32 is held in the Python float that equals it."""

from __future__ import annotations

import math
from struct import Struct

from kokan.ir.types import F64, Type

_SINGLE, _DOUBLE = Struct("<f"), Struct("<d")
_EXTRA_FRACTION_BITS = 52 - 23


def round_to_f32(value: float) -> float:
    try:
        rounded: float = _SINGLE.unpack(_SINGLE.pack(value))[0]
    except OverflowError:
        return math.copysign(math.inf, value)
    return rounded


def int_to_f32(value: int) -> float:
    """Rounds once. Going through an f64 would round twice, so dropped bits leave a sticky one."""
    magnitude = abs(value)
    excess = magnitude.bit_length() - 53
    if excess > 0 and magnitude & ((1 << excess) - 1):
        magnitude = (magnitude >> excess | 1) << excess
    return round_to_f32(float(magnitude if value >= 0 else -magnitude))


def to_bits(type: Type, value: float) -> int:
    bits = int.from_bytes(_DOUBLE.pack(value), "little")
    if type is F64:
        return bits
    if value != value:
        # The processor's conversion would quieten a signalling NaN.
        payload = bits >> _EXTRA_FRACTION_BITS & 0x7FFFFF
        return bits >> 63 << 31 | 0x7F800000 | (payload or 0x400000)
    return int.from_bytes(_SINGLE.pack(round_to_f32(value)), "little")


def from_bits(type: Type, bits: int) -> float:
    value: float
    if type is F64:
        value = _DOUBLE.unpack(bits.to_bytes(8, "little"))[0]
    elif bits & 0x7FFFFFFF > 0x7F800000:
        payload = (bits & 0x7FFFFF) << _EXTRA_FRACTION_BITS
        value = from_bits(F64, bits >> 31 << 63 | 0x7FF << 52 | payload)
    else:
        value = _SINGLE.unpack(bits.to_bytes(4, "little"))[0]
    return value


def spell(type: Type, bits: int) -> str:
    """The shortest text that reads back as the same bits."""
    value = from_bits(type, bits)
    if value != value:
        return "nan" if bits == to_bits(type, math.nan) else f"0x{bits:X}"
    if type is not F64:
        shorter = (float(f"{value:.{digits}g}") for digits in range(1, 10))
        value = next(candidate for candidate in shorter if to_bits(type, candidate) == bits)
    return repr(value)
