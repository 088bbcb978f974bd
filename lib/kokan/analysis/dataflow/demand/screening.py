"""Kokan's additions to the paper: two tests on the order of places that settle most questions unasked.

The early no looks at one path from the entry to the place, that of the depth-first search. The fact fails
if the last event on it is no supplier. That is plain at once if no supplier comes earlier at all.

The early yes: a fact holds if a supplier dominates the place, and no change can lie on a path between.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from functools import cached_property
from typing import Final

from kokan.analysis.dataflow.demand.events import Events
from kokan.analysis.dataflow.demand.marks import STEP, Marks
from kokan.ir.instructions import Block
from kokan.support.graphs import DominatorTree

_MARKS_TRIED: Final = 64  # which keeps the search from being quadratic


class Screen:
    def __init__(self, events: Events) -> None:
        self._events, self._places = events, events.places

    def holds_on_one_path(self, suppliers: Iterable[Marks], changes: Iterable[Marks], place: int) -> bool:
        """Or may. A copy that could reword the question must be among the suppliers."""
        supplied = 0
        for marks in suppliers:
            if marks and marks[0] < place:
                supplied = max(supplied, self._last_on_path(marks, place))
        if not supplied:
            return False
        for marks in changes:
            change = marks.last_before(place)
            if change and change > supplied and self._is_on_path(change, place):
                return False
        return True

    def _last_on_path(self, marks: Marks, place: int) -> int:
        """Or a later place if the search is cut short; or 0."""
        count = bisect_left(marks, place)
        for index in range(count - 1, max(count - _MARKS_TRIED, 0) - 1, -1):
            if self._is_on_path(marks[index], place):
                return marks[index]
        return marks[count - _MARKS_TRIED] if count > _MARKS_TRIED else 0

    def _is_on_path(self, earlier: int, place: int) -> bool:
        """A block that is earlier both in reverse postorder and in preorder is an ancestor in the search."""
        block_of = self._places.block_of_step
        above, below = block_of[earlier // STEP], block_of[place // STEP]
        return above is below or self._preorder[above] < self._preorder[below]

    @cached_property
    def _preorder(self) -> dict[Block, int]:
        return {block: number for number, block in enumerate(self._events.cfg.preorder)}

    def is_clear(self, supplier: int, place: int, changes: Iterable[Marks]) -> bool:
        """Whether every path to the place comes from the earlier supplier, and meets no change after it."""
        next_change = None
        for marks in changes:
            if marks and marks[-1] > supplier:
                change = marks[bisect_right(marks, supplier)]
                next_change = change if next_change is None else min(change, next_change)
        if next_change is not None and next_change < place:
            return False
        above, below = self._places.block_at(supplier), self._places.block_at(place)
        if above is below:
            return True
        if next_change is not None and self._can_come_back(supplier, next_change):
            return False
        return self._dominates(above, below)

    def _dominates(self, above: Block, below: Block) -> bool:
        return above is self._events.cfg.entry or self._dominators.dominates(above, below)

    def _can_come_back(self, start: int, end: int) -> bool:
        """Whether an edge leads from the end, or beyond it, to a block that begins between the two."""
        headers, latches = self._back_edges
        return max(latches[bisect_right(headers, start) : bisect_left(headers, end)], default=0) > end

    @cached_property
    def _dominators(self) -> DominatorTree[Block]:
        return DominatorTree(self._events.cfg)

    @cached_property
    def _back_edges(self) -> tuple[list[int], list[int]]:
        """The top of each block that one leads to, and the bottom of the last block that it comes from."""
        top, bottom = self._places.top, self._places.bottom
        headers, latches = [], []
        for block, sources in self._events.cfg.predecessors.items():
            if sources and top[sources[-1]] >= top[block]:
                headers.append(top[block])
                latches.append(bottom[sources[-1]])
        return headers, latches
