"""Places in memory, and whether they overlap: two at a time, or one against many.

Two accesses are apart if they are in different objects, or at different offsets from one base.
Offsets are in bits, so two fields of one word are apart too. Where their distance is not known, they are also
apart if they promise types that cannot meet. That says only that a read does not see a write: allocated
memory may change its type, so whoever reorders or removes writes compares them `untyped`.

Offsets are compared by the names of variables, which is sound only while those keep their values.
A client that follows a location past a definition of one of its variables must blur it first.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final, NamedTuple, TypeAlias

from kokan.analysis.memory.addresses import NO_TERMS, Terms
from kokan.ir.access_types import ANY_TYPE, TypeSet, sets_may_meet
from kokan.ir.values import Value, Var
from kokan.support.bits import members

Reach: TypeAlias = tuple[int, int]  # the least and the most, in bits
_MOST_EXTENTS: Final = 64  # from one base, since each question goes through them all


class Location(NamedTuple):
    """Bits `start` to `end` from base + the sum of index * scale. With no base: any of `objects`."""

    objects: int
    base: Value | None = None
    terms: Terms = NO_TERMS
    start: int = 0
    end: int = 0
    types: TypeSet = ANY_TYPE
    reach: Reach | None = None  # of the indices' part, where that is known

    @property
    def variables(self) -> list[Value]:
        return [v for v in (self.base, *(index for index, _ in self.terms)) if isinstance(v, Var)]

    @property
    def stride(self) -> int:
        """A power of two that divides the indices' part, in bits; 0 if there is no index."""
        return min(((scale & -scale) * 8 for _, scale in self.terms), default=0)

    def blurred(self) -> Location:
        return Location(self.objects, types=self.types)

    def untyped(self) -> Location:
        return self._replace(types=ANY_TYPE)

    def extent(self) -> Reach | None:
        """The bits from the base that it may touch, whatever its indices are."""
        if not self.terms:
            return self.start, self.end
        return self.reach and (self.start + self.reach[0], self.end + self.reach[1])

    def overlaps(self, other: Location) -> bool:
        if not self.objects & other.objects:
            return False
        is_same_base = self.base is not None and self.base is other.base
        if is_same_base and self.terms == other.terms:
            return self.start < other.end and other.start < self.end
        if not sets_may_meet(self.types, other.types):
            return False
        if not is_same_base:
            return True
        if _are_apart(self.extent(), other.extent()):
            return False
        stride = min(s for s in (self.stride, other.stride) if s)
        gap = (other.start - self.start) % stride
        return gap < self.end - self.start or stride - gap < other.end - other.start


def _are_apart(a: Reach | None, b: Reach | None) -> bool:
    return a is not None and b is not None and (a[1] <= b[0] or b[1] <= a[0])


class _SameBase:
    """The locations that share a base."""

    def __init__(self) -> None:
        self.all = 0
        self.with_terms: dict[Terms, int] = {}
        self.by_byte: dict[tuple[Terms, int], dict[Location, int]] = {}
        self.by_pattern: dict[tuple[int, int, int], int] = {}  # stride, start and end
        self.by_extent: dict[Reach | None, int] = {}
        self._periodic: dict[tuple[int, int, int], int] = {}

    def add(self, location: Location, bits: int) -> None:
        self.all |= bits
        self.with_terms[location.terms] = self.with_terms.get(location.terms, 0) | bits
        for byte in _bytes(location):
            sharing = self.by_byte.setdefault((location.terms, byte), {})
            sharing[location] = sharing.get(location, 0) | bits
        extent = location.extent()
        self.by_extent[extent] = self.by_extent.get(extent, 0) | bits
        pattern = _pattern(location)
        self.by_pattern[pattern] = self.by_pattern.get(pattern, 0) | bits

    def overlapping(self, access: Location) -> int:
        found, comparable = 0, self.with_terms.get(access.terms, 0)
        if comparable != self.all:
            found = self._by_period(_pattern(access)) & ~comparable
            if found and len(self.by_extent) <= _MOST_EXTENTS:
                found &= self._within_reach(access.extent())
        for byte in _bytes(access):
            for location, bits in self.by_byte.get((access.terms, byte), {}).items():
                found |= bits if location.start < access.end and access.start < location.end else 0
        return found

    def _within_reach(self, own: Reach | None) -> int:
        found = 0
        for extent, bits in self.by_extent.items():
            if not _are_apart(own, extent):
                found |= bits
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
        self._single_objects = 0  # those that are some location's only object
        self._in_one_object: dict[int, int] = {}  # by the object's number
        self._in_several: dict[int, int] = {}  # by the set of objects
        self._by_types: dict[TypeSet, int] = {}
        self._meeting: dict[TypeSet, int] = {}
        self._answers: dict[Location, int] = {}
        seen = 0
        for location, bits in dict.fromkeys(entries):
            self._mixed |= seen & bits
            seen |= bits
            self._add_objects(location.objects, bits)
            self._by_types[location.types] = self._by_types.get(location.types, 0) | bits
            if location.base is not None:
                if location.base not in self._by_base:
                    self._by_base[location.base] = _SameBase()
                self._by_base[location.base].add(location, bits)

    def _add_objects(self, objects: int, bits: int) -> None:
        """Most are in just one. Those are looked up, since a function may name thousands of globals."""
        if objects > 0 and objects.bit_count() == 1:
            number = objects.bit_length() - 1
            self._single_objects |= objects
            self._in_one_object[number] = self._in_one_object.get(number, 0) | bits
        else:
            self._in_several[objects] = self._in_several.get(objects, 0) | bits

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
        if sharing_an_object and access.types:
            at_known_distance = same_base.with_terms.get(access.terms, 0) if same_base else 0
            sharing_an_object &= self._of_types_meeting(access.types) | at_known_distance
        if same_base is None or not sharing_an_object:
            return sharing_an_object
        # From one base the offsets decide, unless the bit stands for some other location too.
        apart = same_base.all & ~same_base.overlapping(access) & ~self._mixed
        return sharing_an_object & ~apart

    def _of_types_meeting(self, types: TypeSet) -> int:
        found = self._meeting.get(types)
        if found is None:
            found = 0
            for others, bits in self._by_types.items():
                if sets_may_meet(types, others):
                    found |= bits
            self._meeting[types] = found
        return found

    def _sharing_an_object(self, objects: int) -> int:
        found = self._in_objects.get(objects)
        if found is None:
            found = 0
            for number in members(objects & self._single_objects):
                found |= self._in_one_object[number]
            for others, bits in self._in_several.items():
                if others & objects:
                    found |= bits
            self._in_objects[objects] = found
        return found
