"""Numbers the locations that a function writes, so that a set of them is a bit vector."""

from __future__ import annotations

from typing import ClassVar

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Analyses, Changed
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.locations import Location, LocationIndex
from kokan.ir.instructions import Block, Instr


class Clobbers:
    """`overlapping(locations)` gives the written locations that may share a bit with those."""

    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        aliases = analyses.get(Aliases)
        self.bit: dict[Location, int] = {}
        self.written_by: dict[Instr, int] = {}
        self.writers: dict[Block, list[Instr]] = {}
        for block in analyses.get(Cfg).order:
            for instr in block.instrs[:-1]:
                if instr.op.effect and (locations := aliases.writes(instr)):
                    written = 0
                    for location in locations:
                        written |= self.bit.setdefault(location, 1 << len(self.bit))
                    self.written_by[instr] = written
                    self.writers.setdefault(block, []).append(instr)
        self.overlapping = LocationIndex(self.bit.items()).overlapping

    def written_in(self, block: Block) -> int:
        written = 0
        for writer in self.writers.get(block, ()):
            written |= self.written_by[writer]
        return written
