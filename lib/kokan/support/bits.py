"""Sets of small numbers as Python integers."""

from __future__ import annotations

from collections.abc import Iterable


def members(bits: int) -> list[int]:
    """The positions of the set bits, lowest first."""
    positions = []
    while bits:
        highest = bits.bit_length() - 1
        positions.append(highest)
        bits ^= 1 << highest
    positions.reverse()
    return positions


def bit_set(positions: Iterable[int]) -> int:
    bits = 0
    for position in positions:
        bits |= 1 << position
    return bits
