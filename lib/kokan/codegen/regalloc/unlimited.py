"""The lower bound: every variable has a register of its own in each activation, and nothing is saved."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.lifetimes import Lifetimes
from kokan.codegen.regalloc.plan import Plan
from kokan.ir.instructions import Block
from kokan.ir.values import Value, Var


class ImaginaryPlan(Plan):
    """Fixes each of some variables in a register that the machine does not have."""

    is_global = False  # there is nothing to tidy

    def __init__(self, lifetimes: Lifetimes, variables: Iterable[Value]) -> None:
        super().__init__(lifetimes)
        class_of, crossing = self.code.class_of, lifetimes.liveness.number
        self._fixed: dict[Value, Register] = {
            v: Register(f"%{v.name}", class_of[v], virtual=True) for v in variables if type(v) is Var
        }
        self.permanent = {
            v: r for v, r in self._fixed.items() if v in crossing and v not in self.code.globals
        }
        self._followed = {v: r for v, r in self._fixed.items() if v in self.code.globals}

    def fixed_in(self, block: Block) -> Mapping[Value, Register]:
        return self._fixed

    def fixed_at_top(self, block: Block) -> Mapping[Value, Register]:
        return self._followed


class UnlimitedPlan(ImaginaryPlan):
    def __init__(self, lifetimes: Lifetimes) -> None:
        super().__init__(lifetimes, lifetimes.code.class_of)
