"""Numbered places in a function, and sets of them."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Final

from kokan.ir.instructions import Block, Instr

# An instruction reads at its own place and writes at the next. What a pass adds to it comes after both.
WRITE: Final = 1
AFTERWARDS: Final = 2
STEP: Final = 4


class Places:
    """They follow reverse postorder. A block starts with a step for its phis, and ends with one for
    those of its successors.
    """

    def __init__(self, order: Sequence[Block]) -> None:
        self.top: dict[Block, int] = {}
        self.bottom: dict[Block, int] = {}  # not included
        self.block_of_step: list[Block] = []
        for block in order:
            self.top[block] = STEP * len(self.block_of_step)
            self.block_of_step += [block] * (len(block.instrs) + 2)
            self.bottom[block] = STEP * len(self.block_of_step)

    def before(self, block: Block, index: int) -> int:
        return self.top[block] + STEP * (index + 1)

    def block_at(self, place: int) -> Block:
        return self.block_of_step[place // STEP]

    def instr_at(self, place: int) -> Instr | None:
        """None at the places of phis, and of what was added."""
        block = self.block_at(place)
        index = (place - self.top[block]) // STEP - 1
        return block.instrs[index] if 0 <= index < len(block.instrs) and place % STEP < AFTERWARDS else None


def own_place(place: int) -> int:
    """Of the instruction that reads or writes there."""
    return place - place % STEP


class Marks(list[int]):
    """The places of one kind of event, such as the assignments of one variable, in order.

    No question ever leaves its block for most of them, so all but the list is made on demand.
    """

    version = 0  # goes up with each edit that may change an answer
    _blocks: dict[Block, int] | None = None  # how many places each has
    _table: _LevelTable | None = None

    def add(self, place: int, block: Block) -> None:
        insort(self, place)
        self._count(block, 1)

    def drop(self, place: int, block: Block) -> None:
        del self[bisect_left(self, place)]
        self._count(block, -1)

    def _count(self, block: Block, change: int) -> None:
        if self._blocks is not None:
            self._blocks[block] = self._blocks.get(block, 0) + change
            if not self._blocks[block]:
                del self._blocks[block]
        if self._table is not None:
            self._table.count(block, change)

    def last_before(self, place: int) -> int | None:
        count = bisect_left(self, place)
        return self[count - 1] if count else None

    def blocks(self, places: Places) -> Mapping[Block, int]:
        if self._blocks is None:
            counts: dict[Block, int] = {}
            for place in self:
                block = places.block_of_step[place // STEP]
                counts[block] = counts.get(block, 0) + 1
            self._blocks = counts
        return self._blocks

    def level_table(self, places: Places, level: Mapping[Block, int]) -> int:
        if self._table is None or self._table.level is not level:
            self._table = _LevelTable(level, self.blocks(places))
        return self._table.bits


class _LevelTable:
    """The paper clears a level's bit with any one event. We count, since other blocks share the level."""

    __slots__ = ("_blocks", "_counts", "bits", "level")

    def __init__(self, level: Mapping[Block, int], blocks: Mapping[Block, int]) -> None:
        self.level, self._blocks = level, blocks
        self._counts: Counter[int] | None = None
        bits = 0
        for block in blocks:
            bits |= 1 << level[block]
        self.bits = bits

    def count(self, block: Block, change: int) -> None:
        level = self.level[block]
        if self._counts is None:  # the first edit, which `_blocks` already shows
            self._counts = Counter()
            for own, count in self._blocks.items():
                self._counts[self.level[own]] += count
        else:
            self._counts[level] += change
        if self._counts[level]:
            self.bits |= 1 << level
        else:
            self.bits &= ~(1 << level)
