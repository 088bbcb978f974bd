"""Who has a register at which points."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from kokan.codegen.regalloc.lifetimes import Span

Owner = TypeVar("Owner")


class Occupancy(Generic[Owner]):
    """Spans that do not overlap, in order, each with its owner."""

    __slots__ = ("ends", "owners", "starts")

    def __init__(self) -> None:
        self.starts: list[int] = []
        self.ends: list[int] = []
        self.owners: list[Owner] = []

    def add(self, owner: Owner, spans: Iterable[Span]) -> None:
        for start, end in spans:
            at = bisect_left(self.starts, start)
            self.starts.insert(at, start)
            self.ends.insert(at, end)
            self.owners.insert(at, owner)

    def extend(self, owner: Owner, spans: Iterable[Span]) -> None:
        """Each becomes one with the owner's spans that it touches or overlaps."""
        for start, end in spans:
            first, last = bisect_left(self.ends, start), bisect_right(self.starts, end)
            own = [at for at in range(first, last) if self.owners[at] is owner]
            if own:
                start, end = min(start, self.starts[own[0]]), max(end, self.ends[own[-1]])
                self.remove([(self.starts[at], self.ends[at]) for at in own])
            self.add(owner, [(start, end)])

    def remove(self, spans: Iterable[Span]) -> None:
        """They must have been added just as they are."""
        for start, _ in spans:
            at = bisect_left(self.starts, start)
            del self.starts[at], self.ends[at], self.owners[at]

    def overlapping(self, spans: Iterable[Span]) -> Iterator[Owner]:
        starts = self.starts
        for start, end in spans:
            at = bisect_right(self.ends, start)
            while at < len(starts) and starts[at] < end:
                yield self.owners[at]
                at += 1

    def is_free(self, spans: Iterable[Span]) -> bool:
        return next(self.overlapping(spans), None) is None

    def spans(self) -> list[Span]:
        return list(zip(self.starts, self.ends, strict=True))
