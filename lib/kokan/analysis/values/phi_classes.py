"""Phi congruence classes: the sets of variables that phis connect.

In conventional SSA form no two members of a class are live at once, so a class behaves exactly as
one variable of normal form.
"""

from __future__ import annotations

from typing import ClassVar

from kokan.analysis.manager import Analyses, Changed
from kokan.ir.values import Value, Var
from kokan.support.graphs import UnionFind


class PhiClasses:
    """`leader` maps each variable that a phi names to the first-defined member of its class."""

    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        function = analyses.function
        sets: UnionFind[Value] = UnionFind()
        connected: set[Value] = set()
        for block in function.blocks:
            for phi in block.phis:
                connected.add(phi.result)
                for arg in phi.args:
                    if isinstance(arg, Var):
                        connected.add(arg)
                        sets.merge(arg, phi.result)
        by_root: dict[Value, list[Var]] = {}
        if connected:
            for variable in (*function.params, *(instr.dest for instr in function.instructions())):
                if variable in connected and variable is not None:
                    by_root.setdefault(sets.find(variable), []).append(variable)
        self.classes = list(by_root.values())
        self.leader: dict[Value, Var] = {v: group[0] for group in self.classes for v in group}
