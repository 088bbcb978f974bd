"""Edits to instructions. Each sweeps the function once, so a pass collects its changes first."""

from __future__ import annotations

from collections.abc import Container

from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.values import Value
from kokan.support.graphs import find_root


class Replacements(dict[Value, Value]):
    """Variables of SSA form and the values that take their place. Chains are followed."""

    def resolve(self, value: Value) -> Value:
        return find_root(self, value)

    def rewrite(self, instr: Instr) -> None:
        for arg in instr.args:
            if arg in self:
                instr.args = [find_root(self, arg) if arg in self else arg for arg in instr.args]
                return

    def apply(self, function: Function) -> None:
        """Rewrites every use, and deletes the definitions of the replaced variables."""
        if not self:
            return
        untouched = self.keys().isdisjoint
        for block in function.blocks:
            if block.phis:
                block.phis = [phi for phi in block.phis if phi.dest not in self]
            block.instrs = [instr for instr in block.instrs if instr.dest not in self]
            for instr in block.phis + block.instrs:
                if not untouched(instr.args):
                    self.rewrite(instr)


def delete_instructions(function: Function, doomed: Container[Instr]) -> None:
    if doomed:
        for block in function.blocks:
            if block.phis:
                block.phis = [phi for phi in block.phis if phi not in doomed]
            block.instrs = [instr for instr in block.instrs if instr not in doomed]


def only_operand(phi: Instr) -> Value | None:
    """The value of a trivial phi: one whose operands, apart from itself, are all that value."""
    others = set(phi.args) - {phi.dest}
    return others.pop() if len(others) == 1 else None


def is_self_copy(instr: Instr) -> bool:
    return instr.op is ops.COPY and instr.args[0] is instr.dest
