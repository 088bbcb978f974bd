"""Finds all the locations that one access may overlap, without trying each in turn."""

from __future__ import annotations

from collections.abc import Iterable

from kokan.analysis.memory.aliases import Location
from kokan.ir.values import Value

_Terms = frozenset[tuple[Value, int]]


class _SameBase:
    """The locations that share a base."""

    def __init__(self) -> None:
        self.all = 0
        self.with_terms: dict[_Terms, int] = {}
        self.by_byte: dict[tuple[_Terms, int], dict[Location, int]] = {}
        self.by_pattern: dict[tuple[int, int, int], int] = {}  # stride, start and end
        self._periodic: dict[tuple[int, int, int], int] = {}

    def add(self, location: Location, bits: int) -> None:
        self.all |= bits
        self.with_terms[location.terms] = self.with_terms.get(location.terms, 0) | bits
        for byte in _bytes(location):
            sharing = self.by_byte.setdefault((location.terms, byte), {})
            sharing[location] = sharing.get(location, 0) | bits
        pattern = _pattern(location)
        self.by_pattern[pattern] = self.by_pattern.get(pattern, 0) | bits

    def overlapping(self, access: Location) -> int:
        found, comparable = 0, self.with_terms.get(access.terms, 0)
        if comparable != self.all:
            found = self._by_period(_pattern(access)) & ~comparable
        for byte in _bytes(access):
            for location, bits in self.by_byte.get((access.terms, byte), {}).items():
                found |= bits if location.start < access.end and access.start < location.end else 0
        return found

    def _by_period(self, pattern: tuple[int, int, int]) -> int:
        if pattern not in self._periodic:
            own_stride, own_start, own_end = pattern
            found = 0
            for (stride, start, end), bits in self.by_pattern.items():
                if period := min(stride, own_stride) or max(stride, own_stride):
                    gap = (start - own_start) % period
                    found |= bits if gap < own_end - own_start or period - gap < end - start else 0
            self._periodic[pattern] = found
        return self._periodic[pattern]


def _bytes(location: Location) -> range:
    return range(location.start // 8, (location.end + 7) // 8)


def _pattern(location: Location) -> tuple[int, int, int]:
    stride = location.stride
    start = location.start % stride if stride else location.start
    return stride, start, start + location.end - location.start


class LocationIndex:
    """Each location comes with a bit vector, and a query gives the union of those it overlaps.

    Locations that share bits may be reported too eagerly, but never missed.
    """

    def __init__(self, entries: Iterable[tuple[Location, int]]) -> None:
        self._by_base: dict[Value, _SameBase] = {}
        self._mixed = 0  # the bits that stand for more than one location
        self._in_objects: dict[int, int] = {}
        self._totals: dict[int, int] = {}
        seen = 0
        for location, bits in dict.fromkeys(entries):
            self._mixed |= seen & bits
            seen |= bits
            self._totals[location.objects] = self._totals.get(location.objects, 0) | bits
            if location.base is not None:
                if location.base not in self._by_base:
                    self._by_base[location.base] = _SameBase()
                self._by_base[location.base].add(location, bits)

    def overlapping(self, access: Location | None) -> int:
        if access is None:
            return 0
        found = self._in_objects.get(access.objects)
        if found is None:
            found = 0
            for objects, bits in self._totals.items():
                found |= bits if objects & access.objects else 0
            self._in_objects[access.objects] = found
        same = self._by_base.get(access.base) if access.base else None
        if same is None or not found:
            return found
        return found ^ (found & same.all) | found & (same.overlapping(access) | self._mixed)
