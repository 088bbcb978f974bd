"""SSA form for memory, as in LLVM's MemorySSA and Go's memory values.

Each instruction that writes makes a new version of memory, and so does each join where different
versions meet. A version knows the one before it, which dominates it, and the locations that may have
been written in between. So the versions form a tree.

The version that a read *sees* is the nearest one above it that may have changed what it reads. With
that as a further operand, a load is an ordinary expression: two loads of one address that see the same
version give the same value.

    store 1, %a         version 1, which writes a
    %x = load %a        sees version 1
    store 2, %b         version 2, which writes b
    %y = load %a        sees version 1, if a and b are apart

Finding it takes time logarithmic in the distance, so no search needs a budget.
"""

from __future__ import annotations

from typing import ClassVar

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators
from kokan.analysis.control.loops import Loops
from kokan.analysis.manager import Analyses, Changed
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.clobbers import Clobbers
from kokan.analysis.memory.locations import Location
from kokan.analysis.values.def_use import DefUse
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value


class Version:
    """Made by `writer`, or at the top of `block` if there is none. `written` is a set of `Clobbers`."""

    __slots__ = ("_leap", "_written_in_leap", "block", "depth", "previous", "writer", "written")

    def __init__(self, block: Block, writer: Instr | None, written: int, previous: Version | None) -> None:
        self.block, self.writer, self.written = block, writer, written
        self.previous: Version = previous or self
        self.depth: int = previous.depth + 1 if previous else 0
        # Myers's skew-binary jump pointers: two leaps of equal length, and one step, make the next leap.
        self._leap: Version = self.previous
        self._written_in_leap: int = written if previous else 0
        if previous is not None:
            middle = previous._leap
            if previous.depth - middle.depth == middle.depth - middle._leap.depth:
                self._leap = middle._leap
                self._written_in_leap |= previous._written_in_leap | middle._written_in_leap

    def last_to_write(self, locations: int) -> Version:
        """This version or the nearest above it that writes one of them; at worst, that on entry."""
        version = self
        while version.depth and not version.written & locations:
            version = version.previous if version._written_in_leap & locations else version._leap
        return version


class Versions:
    """For SSA form. It stays true while a pass removes reads, or adds them at the ends of blocks."""

    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        cfg, dominators = analyses.get(Cfg), analyses.get(Dominators)
        self._aliases, self._clobbers = analyses.get(Aliases), analyses.get(Clobbers)
        self._def_use = analyses.get(DefUse)
        self._has_loops = bool(analyses.get(Loops).outer_first)
        self.at_top: dict[Block, Version] = {}
        self.at_end: dict[Block, Version] = {}
        self.before: dict[Instr, Version] = {}  # each instruction that may touch memory
        self.made_by: dict[Instr, Version] = {}
        written_by = self._clobbers.written_by
        written_in = {block: self._clobbers.written_in(block) for block in self._clobbers.writers}
        # What the paths into each join may write after they leave its immediate dominator.
        merged = dominators.iterated_frontiers(written_in) if written_in else {}
        for block in cfg.order:
            if block is cfg.entry:
                version = Version(block, None, 0, None)
            else:
                version = self.at_end[dominators.parent[block]]
            if block in merged:
                version = Version(block, None, merged[block], version)
            self.at_top[block] = version
            for instr in block.instrs:
                if not instr.op.computes:
                    self.before[instr] = version
                    if instr in written_by:
                        version = self.made_by[instr] = Version(block, instr, written_by[instr], version)
            self.at_end[block] = version

    def seen_by(self, reader: Instr, current: Version | None = None) -> Version:
        """The version that a load or a call sees where it stands, or would see where `current` holds."""
        return self.last_to_write(self._aliases.reads(reader), current or self.before[reader])

    def last_to_write(self, locations: tuple[Location, ...], current: Version) -> Version:
        version = current.last_to_write(self._clobbers.overlapping(locations))
        for location in locations if self._has_loops else ():
            for variable in location.variables:
                version = self._blurred_above(variable, location, version)
        return version

    def _blurred_above(self, variable: Value, location: Location, version: Version) -> Version:
        """Above its definition, a variable's name means the value of an earlier trip round some loop."""
        home = self._def_use.home.get(variable)
        if home is not None and (top := self.at_top[home]).depth > version.depth:
            blurred = top.last_to_write(self._clobbers.overlapping([location.blurred()]))
            return blurred if blurred.depth > version.depth else version
        return version
