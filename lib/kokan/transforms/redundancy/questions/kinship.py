"""Tells cheaply that no question about a computation can find another, as is true of most."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from kokan.analysis.manager import Analyses
from kokan.analysis.values.expressions import Key, key_of
from kokan.analysis.values.phi_classes import PhiClasses
from kokan.ir.instructions import Instr
from kokan.ir.values import Value, Var


class Kinship:
    """Two computations are *kin* if they are equal once each operand stands for its phi congruence class.

    A phi renames an operand only within its class, so a question can find only kin. That fails for a
    class that is *open*: its members may equal something outside it, a constant or a replacement.
    """

    def __init__(self, analyses: Analyses) -> None:
        self._leader = leader = analyses.get(PhiClasses).leader
        self._members: Counter[Key] = Counter()
        self._open: set[Value] = {
            leader[phi.result]
            for block in analyses.function.blocks
            for phi in block.phis
            if not all(isinstance(arg, Var) for arg in phi.args)
        }

    def _classes(self, instr: Instr) -> list[Value]:
        return [self._leader.get(arg, arg) for arg in instr.args]

    def add(self, instr: Instr) -> None:
        self._members[key_of(instr, self._classes(instr))] += 1

    def equate(self, old: Value, new: Value, definition: Mapping[Value, Instr]) -> None:
        pending = [old, new]
        for value in pending:
            if (leader := self._leader.get(value, value)) not in self._open:
                self._open.add(leader)
                if value in definition and definition[value].blocks and value not in self._leader:
                    pending += definition[value].args  # a new phi

    def has_kin(self, instr: Instr) -> bool:
        classes = self._classes(instr)
        return self._members[key_of(instr, classes)] > 1 or not self._open.isdisjoint(classes)
