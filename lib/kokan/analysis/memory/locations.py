"""Places in memory, and whether they overlap: two at a time, or one against many.

Two accesses are apart if they are in different objects, or at different offsets from one base.
Offsets are in bits, so two fields of one word are apart too.

Offsets are compared by the names of variables, which is sound only while those keep their values.
A client that follows a location past a definition of one of its variables must blur it first.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from kokan.analysis.memory.addresses import NO_TERMS, Terms
from kokan.ir.values import Value, Var


class Location(NamedTuple):
    """Bits `start` to `end` from base + the sum of index * scale. With no base: any of `objects`."""

    objects: int
    base: Value | None = None
    terms: Terms = NO_TERMS
    start: int = 0
    end: int = 0

    @property
    def variables(self) -> list[Value]:
        return [v for v in (self.base, *(index for index, _ in self.terms)) if isinstance(v, Var)]

    @property
    def stride(self) -> int:
        """A power of two that divides the indices' part, in bits; 0 if there is no index."""
        return min(((scale & -scale) * 8 for _, scale in self.terms), default=0)

    def blurred(self) -> Location:
        return Location(self.objects)

    def overlaps(self, other: Location) -> bool:
        if not self.objects & other.objects:
            return False
        if self.base is None or self.base is not other.base:
            return True
        if self.terms == other.terms:
            return self.start < other.end and other.start < self.end
        stride = min(s for s in (self.stride, other.stride) if s)
        gap = (other.start - self.start) % stride
        return gap < self.end - self.start or stride - gap < other.end - other.start


class _SameBase:
    """The locations that share a base."""

    def __init__(self) -> None:
        self.all = 0
        self.with_terms: dict[Terms, int] = {}
        self.by_byte: dict[tuple[Terms, int], dict[Location, int]] = {}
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
        self._by_base: dict[Value | None, _SameBase] = {}
        self._mixed = 0  # the bits that stand for more than one location
        self._in_objects: dict[int, int] = {}
        self._totals: dict[int, int] = {}
        self._answers: dict[Location, int] = {}
        seen = 0
        for location, bits in dict.fromkeys(entries):
            self._mixed |= seen & bits
            seen |= bits
            self._totals[location.objects] = self._totals.get(location.objects, 0) | bits
            if location.base is not None:
                if location.base not in self._by_base:
                    self._by_base[location.base] = _SameBase()
                self._by_base[location.base].add(location, bits)

    def overlapping(self, accesses: Iterable[Location]) -> int:
        found = 0
        for access in accesses:
            bits = self._answers.get(access)
            if bits is None:
                bits = self._answers[access] = self._overlapping(access)
            found |= bits
        return found

    def _overlapping(self, access: Location) -> int:
        sharing_an_object = self._sharing_an_object(access.objects)
        same_base = self._by_base.get(access.base)
        if same_base is None or not sharing_an_object:
            return sharing_an_object
        # From one base the offsets decide, unless the bit stands for some other location too.
        apart = same_base.all & ~same_base.overlapping(access) & ~self._mixed
        return sharing_an_object & ~apart

    def _sharing_an_object(self, objects: int) -> int:
        found = self._in_objects.get(objects)
        if found is None:
            found = 0
            for others, bits in self._totals.items():
                if others & objects:
                    found |= bits
            self._in_objects[objects] = found
        return found
