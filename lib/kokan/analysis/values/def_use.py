"""The links between definitions and uses, worked out when a pass asks for them."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from typing import ClassVar

from kokan.analysis.manager import Analyses, Changed
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value


class DefUse:
    """`definition` and `home` need SSA form. A table that a pass has not read yet sees its edits."""

    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        self._function = analyses.function

    @cached_property
    def definition(self) -> dict[Value, Instr]:
        return {i.dest: i for i in self._function.instructions() if i.dest is not None}

    @cached_property
    def home(self) -> dict[Value, Block]:
        """The block that defines each variable. Parameters have none."""
        return {
            instr.dest: block
            for block in self._function.blocks
            for instr in block.phis + block.instrs
            if instr.dest is not None
        }

    @cached_property
    def users(self) -> dict[Value, list[Instr]]:
        """An instruction is listed once for each time that it names the value."""
        users: dict[Value, list[Instr]] = {}
        for instr in self._function.instructions():
            for arg in instr.args:
                if arg in users:
                    users[arg].append(instr)
                else:
                    users[arg] = [instr]
        return users

    @cached_property
    def use_counts(self) -> Counter[Value]:
        return Counter([arg for instr in self._function.instructions() for arg in instr.args])
