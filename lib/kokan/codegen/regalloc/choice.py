"""Which register the manager gives a variable, and which it takes away when none is free.

Taking away follows Maruyama, section 6.2. Both papers take any free register; the prices put on those
here are Kokan's heuristics `hints` and `call-costs`.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Mapping
from typing import Final

from kokan.codegen.code import SYNC, site_of
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.merits import STORE_AND_LOAD, first_use_cost
from kokan.codegen.regalloc.plan import Plan
from kokan.codegen.regalloc.registers import RegisterFile
from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.values import Value

# A reference weighs the reciprocal of its distance, so those beyond these limits change little.
_BLOCKS_LOOKED_AHEAD: Final = 16
_REFERENCES_IN_A_BLOCK: Final = 4
_INSTRUCTIONS_LOOKED_AHEAD: Final = 64


class Chooser:
    """The manager keeps `block`, `index`, `file` and `fixed` up to date."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.code, self.lifetimes = plan, plan.code, plan.lifetimes
        target = self.code.target
        # The registers whose use costs no further save.
        self.paid_for = set(target.caller_saved).union(plan.occupancy)
        # The registers that calls use come last, so that they are free when an argument wants one.
        passing = {r for registers in target.convention.arguments.values() for r in registers}
        self.preference = {
            kind: sorted(registers, key=lambda r: (r in target.convention.callee_saved, r in passing))
            for kind, registers in target.allocatable.items()
        }
        self.block, self.index = self.code.function.entry, 0
        self.file = RegisterFile()
        self.fixed: Mapping[Value, Register] = {}
        self._reads: dict[Block, dict[Value, list[int]]] = {}

    def best_free(self, variable: Value, excluded: Collection[Register]) -> Register | None:
        lifetimes, held, block = self.lifetimes, self.file.held, self.block
        registers = self.preference[self.code.class_of[variable]]
        free = [register for register in registers if register not in held and register not in excluded]
        if len(free) < 2:
            return free[0] if free else None
        here, spans = lifetimes.frequency[block], lifetimes.spans_within(variable, block)
        calls, spared = (
            lifetimes.calls_across(spans, variable),
            lifetimes.moves_spared(variable, spans, self.fixed),
        )

        def price(register: Register) -> float:
            # The choice holds for this block, so it can gain or lose no more often than that runs.
            round_calls = STORE_AND_LOAD * min(calls.get(register, 0), here)
            first_use = 0 if register in self.paid_for else first_use_cost(self.code)
            return round_calls + first_use - min(spared.get(register, 0), here)

        if calls or spared:
            free.sort(key=price)
        else:
            free.sort(key=self.paid_for.__contains__, reverse=True)  # the same order, found faster
        return next((r for r in free if not self.plan.is_reserved(r, variable, block)), free[0])

    def wanted_for_next_call(self, variable: Value) -> Register | None:
        """Where a call in this block takes the variable, if that ends its life and what is there must go."""
        lifetimes = self.lifetimes
        spans = lifetimes.spans.get(variable, ())
        hints = lifetimes.hints.get(variable, ())
        if len(spans) != 1 or len(hints) != 1 or not isinstance(register := hints[0].partner, Register):
            return None
        call = hints[0].point
        if spans[0][1] != call + 1 or call >= lifetimes.end(self.block) or register not in self.file.held:
            return None
        if register.kind is not self.code.class_of[variable] or register in lifetimes.calls_across(
            spans, variable
        ):
            return None
        outlives = all(lifetimes.spans_between(own, call, call + 1) for own in self.file.held[register])
        return register if outlives else None

    def overwritten_before_use(self, variable: Value) -> set[Register]:
        """By the calls of this block that come before the variable is next read."""
        reads = self.reads_in(self.block).get(variable, [])
        following = bisect_left(reads, self.index + 1)
        end = min([self.index + _INSTRUCTIONS_LOOKED_AHEAD, *reads[following : following + 1]])
        calls = (site_of(instr) for instr in self.block.instrs[self.index : end] if instr.op is ops.CALL)
        return set().union(*(site.clobbers for site in calls))

    def cheapest_to_take(self, variable: Value, excluded: Collection[Register]) -> Register:
        """The lowest state goes first, and among equals the one whose next references are furthest."""

        def priority(register: Register) -> tuple[int, float]:
            occupants = self.file.held[register]
            state = max(self.file.state(own, self.fixed.get(own)) for own in occupants)
            return state, sum(self.nearness(own, self.index) for own in occupants)

        return min(
            (r for r in self.preference[self.code.class_of[variable]] if r not in excluded), key=priority
        )

    def nearness(self, variable: Value, start: int) -> float:
        """1/L1 + ... + 1/Ln, the reciprocal of the paper's distance, over the references ahead."""
        total, pending = 0.0, [(self.block, 1 - start)]
        for block, offset in pending:
            reads = self.reads_in(block).get(variable, [])
            first = bisect_left(reads, 1 - offset)
            total += sum(1 / (index + offset) for index in reads[first : first + _REFERENCES_IN_A_BLOCK])
            if len(pending) < _BLOCKS_LOOKED_AHEAD:
                following = (s for s in block.successors() if self.plan.continues(block, s))
                pending += [(successor, offset + len(block.instrs)) for successor in following]
        return total

    def reads_in(self, block: Block) -> dict[Value, list[int]]:
        if block not in self._reads:
            reads = self._reads[block] = {}
            for index, instr in enumerate(block.instrs):
                for arg in () if instr.op is SYNC else instr.args:
                    reads.setdefault(arg, []).append(index)
        return self._reads[block]
