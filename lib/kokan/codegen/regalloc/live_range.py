"""Live-range allocation (CESP, sections 3.5 to 4.3).

A dry run of the block allocator shows which registers each block needs for its own work. Ranges, in
order of priority, then take a register that is free in all their blocks. There is no colouring, and
a range that finds no register stays with the block allocator, which now knows what is dead.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Final

from kokan.analysis.dataflow.live_ranges import LiveRange, connected_ranges
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.block import FallThroughPlan
from kokan.codegen.regalloc.lifetimes import Lifetimes, joined
from kokan.codegen.regalloc.merits import Savings, register_costs
from kokan.codegen.regalloc.plan import Placed
from kokan.codegen.regalloc.ports import carry_out
from kokan.codegen.regalloc.unlimited import ImaginaryPlan
from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.values import Value

_ENTRY: Final = 1  # its bit in an extent
_ONE_MOVE: Final = 1.0  # which is all that a parameter gains by staying


class _DryRun(ImaginaryPlan, FallThroughPlan):
    """Sets the ranges aside in imaginary registers, so that only the blocks' own needs show."""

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
        cfg = self.cfg
        ranges = connected_ranges(cfg, lifetimes.liveness.variables, lifetimes.resident)
        ranges = [own for own in ranges if own.extent != _ENTRY]
        # For each register, the blocks that need it for their own work, and those that a range has it in.
        self._needed: dict[Register, int] = defaultdict(int)
        self._taken: dict[Register, int] = {}
        for block, used in _DryRun(lifetimes, [own.variable for own in ranges]).registers_used().items():
            for register in used:
                self._needed[register] |= 1 << cfg.index[block]
        self._fixed: dict[Block, dict[Value, Register]] = {block: {} for block in cfg.order}
        self._owner: dict[Block, dict[Register, LiveRange]] = {block: {} for block in cfg.order}
        savings = self._savings(ranges)
        # A long range shuts more others out, so length counts against it, but less than use counts for it.
        for own in sorted(ranges, key=lambda own: -savings[own] / own.extent.bit_count() ** 0.5):
            self._assign(own, savings[own])
        for own in ranges:
            if own.extent & _ENTRY and own.variable in self.code.arrives_in:
                self._prefer_arrival(own, self.code.arrives_in[own.variable])

    def fixed_in(self, block: Block) -> Mapping[Value, Register]:
        return self._fixed[block]

    def is_reserved(self, register: Register, variable: Value, block: Block) -> bool:
        return register in self._owner[block]

    def _savings(self, ranges: list[LiveRange]) -> dict[LiveRange, float]:
        by_variable: dict[Value, list[tuple[int, float]]] = defaultdict(list)
        for block, saved in Savings(self.lifetimes).of.items():
            for variable, amount in saved.items():
                by_variable[variable].append((self.cfg.index[block], amount))
        return {
            own: sum(a for index, a in by_variable[own.variable] if own.extent >> index & 1) for own in ranges
        }

    def _costs(self, own: LiveRange) -> dict[Register, float]:
        """For each register that is free in all the range's blocks, what having it would cost."""
        registers, lifetimes = self.code.target.allocatable[self.code.class_of[own.variable]], self.lifetimes
        free = [r for r in registers if not own.extent & (self._needed[r] | self._taken.get(r, 0))]
        if not free:
            return {}
        blocks = own.blocks(self.cfg)
        spans = [
            s
            for b in blocks
            for s in lifetimes.spans_between(own.variable, lifetimes.start[b], lifetimes.end(b))
        ]
        costs = register_costs(lifetimes, own.variable, joined(spans), self._fixed[blocks[0]], self._taken)
        return {register: costs[register] for register in free}

    def _assign(self, own: LiveRange, saving: float) -> None:
        costs = self._costs(own)
        best = min(costs, key=costs.__getitem__, default=None)
        if best is not None and costs[best] < saving:
            self._move(own, best)

    def _move(self, own: LiveRange, register: Register) -> None:
        for block in own.blocks(self.cfg):
            if previous := self._fixed[block].get(own.variable):
                del self._owner[block][previous]
                self._taken[previous] &= ~own.extent
            self._fixed[block][own.variable], self._owner[block][register] = register, own
        self._taken[register] = self._taken.get(register, 0) | own.extent

    def _prefer_arrival(self, own: LiveRange, register: Register) -> None:
        """Section 4.2: ranges that hold a parameter's register move aside, if each has somewhere to go."""
        variable, lifetimes = own.variable, self.lifetimes
        if (
            self._fixed[self.cfg.entry].get(variable) is register
            or register.kind is not self.code.class_of[variable]
        ):
            return
        if (
            lifetimes.calls_across(lifetimes.spans[variable], variable).get(register)
            or own.extent & self._needed[register]
        ):
            return
        rivals = dict.fromkeys(rival for b in own.blocks(self.cfg) if (rival := self._owner[b].get(register)))
        for rival in rivals:
            costs = self._costs(rival)
            refuge = min(costs, key=costs.__getitem__, default=None)
            if refuge is None or costs[refuge] >= _ONE_MOVE:
                return
            self._move(rival, refuge)
        self._move(own, register)
