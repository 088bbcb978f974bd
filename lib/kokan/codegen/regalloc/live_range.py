"""Live-range allocation (CESP, sections 3.5 to 4.3).

A dry run of the block allocator shows which registers each block needs for its own work. Ranges, in
order of priority, then take a register that is free in all their blocks. There is no colouring, and
a range that finds no register stays with the block allocator, which now knows what is dead.
"""

from __future__ import annotations

from collections.abc import Mapping

from kokan.analysis.dataflow.live_ranges import LiveRange, connected_ranges
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.block import FallThroughPlan
from kokan.codegen.regalloc.lifetimes import Lifetimes
from kokan.codegen.regalloc.manager import SAVE_AND_RESTORE
from kokan.codegen.regalloc.merits import Savings, register_costs
from kokan.codegen.regalloc.plan import Placed
from kokan.codegen.regalloc.ports import carry_out
from kokan.codegen.regalloc.unlimited import virtual_registers
from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.values import Value


class _DryRun(FallThroughPlan):
    """Sets the ranges aside in imaginary registers, so that only the blocks' own needs show."""

    def __init__(self, lifetimes: Lifetimes, ranges: list[LiveRange]) -> None:
        super().__init__(lifetimes)
        self._fixed = virtual_registers(lifetimes, [own.variable for own in ranges])

    def fixed_in(self, block: Block) -> Mapping[Value, Register]:
        return self._fixed

    def registers_used(self) -> dict[Block, set[Register]]:
        return {
            block: {
                register
                for step in steps
                if isinstance(step, Placed) and step.instr.op not in (ops.CALL, ops.RET)
                for register in (step.dest, *(step.args or ()))
                if register and not register.virtual
            }
            for block, steps in carry_out(self).blocks.items()
        }


class LiveRangePlan(FallThroughPlan):
    def __init__(self, lifetimes: Lifetimes) -> None:
        super().__init__(lifetimes)
        ranges = connected_ranges(self.cfg, {block: lifetimes.resident_in(block) for block in self.cfg.order})
        ranges = [own for own in ranges if len(own.blocks) > 1 or own.blocks[0] is not self.cfg.entry]
        self._needed = _DryRun(lifetimes, ranges).registers_used()
        self._fixed: dict[Block, dict[Value, Register]] = {block: {} for block in self.cfg.order}
        self._owner: dict[Block, dict[Register, LiveRange]] = {block: {} for block in self.cfg.order}
        self._in_use: set[Register] = set()
        savings = Savings(lifetimes)
        priorities = [(savings.within(own.variable, own.blocks), own) for own in ranges]
        for saving, own in sorted(priorities, key=lambda entry: -entry[0] / len(entry[1].blocks) ** 0.5):
            self._assign(own, saving)
        for own in ranges:
            if own.blocks[0] is self.cfg.entry and own.variable in self.code.arrives_in:
                self._prefer_arrival(own, self.code.arrives_in[own.variable])

    def fixed_in(self, block: Block) -> Mapping[Value, Register]:
        return self._fixed[block]

    def is_reserved(self, register: Register, variable: Value, block: Block) -> bool:
        return register in self._owner[block]

    def _costs(self, own: LiveRange) -> dict[Register, float]:
        """For each register that is free in all the range's blocks, what having it would cost."""
        free = set(self.code.target.allocatable[self.code.class_of[own.variable]])
        for block in own.blocks:
            free.difference_update(self._needed[block], self._owner[block])
            if not free:
                return {}
        lifetimes = self.lifetimes
        spans = [
            s
            for b in own.blocks
            for s in lifetimes.spans_between(own.variable, lifetimes.start[b], lifetimes.end(b))
        ]
        costs = register_costs(lifetimes, own.variable, spans, self._fixed[own.blocks[0]], self._in_use)
        return {register: cost for register, cost in costs.items() if register in free}

    def _assign(self, own: LiveRange, saving: float) -> None:
        costs = self._costs(own)
        best = min(costs, key=costs.__getitem__, default=None)
        if best is not None and costs[best] < saving:
            self._move(own, best)

    def _move(self, own: LiveRange, register: Register) -> None:
        self._in_use.add(register)
        for block in own.blocks:
            if previous := self._fixed[block].get(own.variable):
                del self._owner[block][previous]
            self._fixed[block][own.variable], self._owner[block][register] = register, own

    def _prefer_arrival(self, own: LiveRange, register: Register) -> None:
        """Section 4.2: ranges that hold a parameter's register move aside, if each has somewhere to go."""
        current, spans = (self._fixed[own.blocks[0]].get(own.variable), self.lifetimes.spans[own.variable])
        if current is register or register.kind is not self.code.class_of[own.variable]:
            return
        if register in self.lifetimes.calls_across(spans) or any(
            register in self._needed[b] for b in own.blocks
        ):
            return
        rivals = {id(rival): rival for b in own.blocks if (rival := self._owner[b].get(register))}
        for rival in rivals.values():
            costs = self._costs(rival)
            refuge = min(costs, key=costs.__getitem__, default=None)
            if refuge is None or costs[refuge] >= SAVE_AND_RESTORE / 2:
                return
            self._move(rival, refuge)
        self._move(own, register)
