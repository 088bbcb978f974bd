"""Where a function assigns, reads and computes things, kept up to date as a pass edits it.

A place in a block is a number: instruction i reads at 2i + 2 and writes at 2i + 3. Phis write at 1.
"""

from __future__ import annotations

from bisect import insort
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from typing import Final

from kokan.analysis.manager import Analyses
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.clobbers import Clobbers
from kokan.analysis.values.expressions import key_of, stored_value
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value, Var
from kokan.support.bits import members

PHIS: Final = 1
BOTTOM: Final = 1 << 60


def before(index: int) -> int:
    return 2 * index + 2


class Marks:
    """The places of one kind of event, such as the assignments of one variable."""

    __slots__ = ("_tables", "places")

    def __init__(self) -> None:
        self.places: dict[Block, list[int]] = {}
        self._tables: dict[int, _LevelTable] = {}

    def add(self, block: Block, place: int) -> None:
        if block not in self.places:
            self.places[block] = []
            for table in self._tables.values():
                table.count(block, 1)
        insort(self.places[block], place)

    def remove(self, block: Block, place: int) -> None:
        self.places[block].remove(place)
        if not self.places[block]:
            del self.places[block]
            for table in self._tables.values():
                table.count(block, -1)

    def level_table(self, level: Mapping[Block, int]) -> int:
        table = self._tables.get(id(level))
        if table is None:
            table = self._tables[id(level)] = _LevelTable(level, self.places)
        return table.bits


class _LevelTable:
    """The paper clears a level's bit with any one event. We count, since other blocks share the level."""

    __slots__ = ("bits", "blocks", "counts", "level")

    def __init__(self, level: Mapping[Block, int], blocks: Mapping[Block, object]) -> None:
        self.level, self.blocks = level, blocks
        self.counts: Counter[int] | None = None
        bits = 0
        for block in blocks:
            bits |= 1 << level[block]
        self.bits = bits

    def count(self, block: Block, change: int) -> None:
        level = self.level[block]
        if self.counts is None:  # the first edit, which `blocks` already shows
            self.counts = Counter(self.level[own] for own in self.blocks)
        else:
            self.counts[level] += change
        self.bits = self.bits | 1 << level if self.counts[level] else self.bits & ~(1 << level)


class _MarksBy(dict[Hashable, Marks]):
    def __missing__(self, subject: Hashable) -> Marks:
        return self.setdefault(subject, Marks())


class Events:
    """To edit an instruction, `forget` it, change it, and `notice` it. What it writes must stay."""

    def __init__(self, analyses: Analyses) -> None:
        self.function, self.aliases = analyses.function, analyses.get(Aliases)
        self.assignments, self.reads = _MarksBy(), _MarksBy()
        self.computations, self.stores, self.copies = _MarksBy(), _MarksBy(), _MarksBy()
        self.copy_sources: dict[Value, dict[Value, None]] = {}
        self.edits = 0
        self._clobbers = analyses.get(Clobbers)
        self._writes: dict[int, list[tuple[Block, int]]] = {}  # by the number of the written location
        self._writes_to: dict[int, Marks] = {}  # by a set of such locations
        for block in self.function.blocks:
            for phi in block.phis:
                self.assignments[phi.dest].add(block, PHIS)
                for arg, source in zip(phi.args, phi.blocks, strict=True):
                    self.reads[arg].add(source, BOTTOM)
            for index, instr in enumerate(block.instrs):
                self.notice(block, index)
                for number in members(self._clobbers.written_by.get(instr, 0)):
                    self._writes.setdefault(number, []).append((block, before(index) + 1))

    def notice(self, block: Block, index: int) -> None:
        self.edits += 1
        for marks, offset in self._of(block.instrs[index]):
            marks.add(block, before(index) + offset)

    def forget(self, block: Block, index: int) -> None:
        self.edits += 1
        for marks, offset in self._of(block.instrs[index]):
            marks.remove(block, before(index) + offset)

    def _of(self, instr: Instr) -> Iterator[tuple[Marks, int]]:
        yield from ((self.reads[arg], 0) for arg in instr.args if isinstance(arg, Var))
        if instr.dest is not None:
            yield self.assignments[instr.dest], 1
        if instr.op is ops.COPY and instr.args[0] is not instr.dest:
            self.copy_sources.setdefault(instr.result, {})[instr.args[0]] = None
            yield self.copies[instr.dest, instr.args[0]], 1
        elif instr.op.stores and stored_value(instr, {}):
            yield self.stores[key_of(instr)], 1
        elif self.aliases.is_expression(instr):
            yield self.computations[key_of(instr)], 0

    def changes_to(self, expression: Instr) -> list[Marks]:
        """The assignments of its operands, and the writes to what it reads."""
        changes = [self.assignments[arg] for arg in expression.args if isinstance(arg, Var)]
        if written := self._clobbers.overlapping(self.aliases.reads(expression)):
            if written not in self._writes_to:
                marks = self._writes_to[written] = Marks()
                for block, place in dict.fromkeys(w for n in members(written) for w in self._writes[n]):
                    marks.add(block, place)
            changes.append(self._writes_to[written])
        return changes
