"""The lower bound: every variable has a register of its own in each activation, and nothing is saved."""

from __future__ import annotations

from collections.abc import Mapping

from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.lifetimes import Lifetimes
from kokan.codegen.regalloc.plan import Plan
from kokan.ir.instructions import Block
from kokan.ir.values import Value, Var


def virtual_registers(lifetimes: Lifetimes, variables: list[Value]) -> dict[Value, Register]:
    class_of = lifetimes.code.class_of
    return {v: Register(f"%{v.name}", class_of[v], virtual=True) for v in variables if type(v) is Var}


class UnlimitedPlan(Plan):
    def __init__(self, lifetimes: Lifetimes) -> None:
        super().__init__(lifetimes)
        self._fixed = virtual_registers(lifetimes, list(self.code.class_of))

    def fixed_in(self, block: Block) -> Mapping[Value, Register]:
        return self._fixed
