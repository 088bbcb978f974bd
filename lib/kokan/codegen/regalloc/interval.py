"""Interval-based register allocation (Maruyama, section 5).

Chooses the variables to fix on the highest interval, by merit, and then goes down the derived
sequence, replacing a choice within an interval wherever another gains more. Ports go on the edges
between first-order intervals that choose differently. The rest is left to the walk over the trees.

Unlike the paper's, a register serves any number of variables in one interval, as long as no two are
live together: code that has been through SSA form has many short lives.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Final, NamedTuple

from kokan.analysis.control.intervals import InnerIntervals, Interval, IntervalLiveness
from kokan.analysis.control.loops import Loop
from kokan.codegen.code import MachineFunction
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.interval_lives import Life, find_lives, work_registers
from kokan.codegen.regalloc.lifetimes import Lifetimes, Span
from kokan.codegen.regalloc.merits import register_costs
from kokan.codegen.regalloc.occupancy import Occupancy
from kokan.codegen.regalloc.plan import Allocation, Plan
from kokan.ir.instructions import Block
from kokan.ir.values import Value

# One variable hardly ever outweighs more than these, and weighing them all would be quadratic.
_MOST_DISPLACED: Final = 12
_LEAST_LOSS: Final = 0.01  # so that no variable takes another's place for nothing


class _Replacement(NamedTuple):
    gain: float
    register: Register
    displaced: list[Value]


class IntervalPlan(Plan):
    def __init__(self, code: MachineFunction, annotate: bool) -> None:
        levels = code.analyses.get(InnerIntervals).levels
        # With the blocks in this order, every interval is one stretch of points.
        order = [leaf.head for top in levels[-1] for leaf in top.descendants(0)]
        super().__init__(Lifetimes(code, order, code.analyses.get(IntervalLiveness)))
        self.annotate = annotate
        self._interval_of = {member.head: first for first in levels[1] for member in first.members}
        self.fixed: dict[Interval, dict[Value, Register]] = {first: {} for first in levels[1]}
        if not code.uses("intervals"):
            return
        self.lives = find_lives(self.lifetimes, levels[1], self._interval_of)
        self.work_registers = work_registers(self.lifetimes, levels[1])
        # An interval with one member is that member again, and has nothing new to choose.
        higher = [[interval for interval in level if len(interval.members) > 1] for level in levels[2:]]
        for level in (*reversed(higher), levels[1]):
            for interval in level:
                self._choose(interval)
        for level in higher if code.uses("loop-ports") else ():
            for interval in level:  # widening an inner choice moves its ports outwards
                self._choose(interval, widening=True)

    def _choose(self, interval: Interval, widening: bool = False) -> None:
        """The paper's rule: a variable takes a register if it merits more than those that it displaces."""
        merits = _Merits(self, interval)
        for variable in merits.candidates(widening):
            if best := merits.best_replacement(variable):
                for loser in (variable, *best.displaced):
                    self._unfix(loser, merits.lives[loser])
                    merits.losses.pop(loser, None)
                self._fix(variable, merits.lives[variable], best.register)
                self._note(interval, variable, best)

    def _fix(self, variable: Value, lives: list[Life], register: Register) -> None:
        for life in lives:
            self.fixed[life.interval][variable] = register
            self.occupancy.setdefault(register, Occupancy()).add(variable, life.spans)

    def _unfix(self, variable: Value, lives: list[Life]) -> None:
        for life in lives:
            if register := self.fixed[life.interval].pop(variable, None):
                self.occupancy[register].remove(life.spans)

    def _note(self, interval: Interval, variable: Value, choice: _Replacement) -> None:
        if self.annotate:
            instead = f", in place of {' '.join(map(str, choice.displaced))}" if choice.displaced else ""
            note = f"{interval}: {variable} in {choice.register}, merit {choice.gain:.1f}{instead}"
            self.notes.setdefault(interval.head, []).append(note)

    def fixed_in(self, block: Block) -> Mapping[Value, Register]:
        return self.fixed[self._interval_of[block]]

    def passes_through_memory(self, source: Block, target: Block) -> bool:
        return (
            not self.code.uses("port-removal") and self._interval_of[source] is not self._interval_of[target]
        )

    def stores_before(self, loop: Loop, variable: Value, clobbered: bool) -> bool:
        inner_heads = (inner.header for inner in loop.children)
        leaves_register = clobbered or any(variable not in self.fixed_in(head) for head in inner_heads)
        return leaves_register and self.code.uses("loop-ports")

    def finish(self, allocation: Allocation) -> None:
        for source, target in self.cfg.edges() if self.annotate else ():
            if self._interval_of[source] is not self._interval_of[target]:
                kept = {end for move in allocation.edges.get((source, target), ()) for end in move}
                before, after = self.fixed_in(source), self.fixed_in(target)
                for variable in self.lifetimes.resident_in(target):
                    if variable in before or variable in after:
                        direct = variable not in kept and variable in before and variable in after
                        way = f"{before.get(variable, 'memory')} to {after.get(variable, 'memory')}"
                        note = f"port from {source} for {variable}, {way}: {'removed' if direct else 'kept'}"
                        self.notes.setdefault(target, []).append(note)


class _Merits:
    """merit(variable, interval, register) for one interval, given what is fixed in and around it."""

    def __init__(self, plan: IntervalPlan, interval: Interval) -> None:
        self.plan, self.fixed = plan, plan.fixed
        self.inside = dict.fromkeys(interval.descendants(1))
        self.lives: dict[Value, list[Life]] = {}
        for first in self.inside:
            for variable, life in plan.lives[first].items():
                self.lives.setdefault(variable, []).append(life)
        self.held_back = set().union(*(plan.work_registers[first] for first in self.inside))
        # Every short life weighs itself against the same long ones. A loss holds until its variable moves.
        self.losses: dict[Value, float] = {}

    def candidates(self, widening: bool) -> list[Value]:
        """Those fixed nowhere or, when `widening`, in a part. The greatest saving comes first."""
        saving: dict[Value, float] = {}
        for variable, lives in self.lives.items():
            fixed = [variable in self.fixed[life.interval] for life in lives]
            if not all(fixed) and any(fixed) == widening:
                saving[variable] = sum(life.saving for life in lives)
        return sorted(saving, key=lambda variable: -saving[variable])

    def best_replacement(self, variable: Value) -> _Replacement | None:
        spans = [span for life in self.lives[variable] for span in life.spans]
        best: _Replacement | None = None
        for register, merit in self._merits(variable, spans):
            to_beat = best.gain if best else 0
            displaced = self._rivals(variable, register, spans) if merit > to_beat else None
            if displaced is not None:
                gain = merit - sum(self._loss(rival) for rival in displaced)
                best = _Replacement(gain, register, displaced) if gain > to_beat else best
        return best

    def _merits(self, variable: Value, spans: list[Span]) -> Iterator[tuple[Register, float]]:
        """What each register would gain over things as they are."""
        lives, present = self.lives[variable], self._worth(variable, None)
        costs = register_costs(
            self.plan.lifetimes, variable, spans, self.fixed[lives[0].interval], self.plan.occupancy
        )
        next_door = {self.fixed[port.neighbour].get(variable) for life in lives for port in life.ports}
        worth: dict[Register | None, float] = {}
        for register, cost in costs.items():
            like = register if register in next_door else None  # all the others need the same ports
            if like not in worth:
                worth[like] = self._worth(variable, register)
            if register not in self.held_back:
                yield register, worth[like] - cost - present

    def _rivals(self, variable: Value, register: Register, spans: list[Span]) -> list[Value] | None:
        """None if there are too many."""
        occupancy = self.plan.occupancy.get(register)
        rivals: dict[Value, None] = {}
        for rival in occupancy.overlapping(spans) if occupancy else ():
            if rival is not variable:
                rivals[rival] = None
                if len(rivals) > _MOST_DISPLACED:
                    return None
        return list(rivals)

    def _worth(self, variable: Value, register: Register | None) -> float:
        """What it saves, less what its ports cost, with that register throughout, or else as things are."""
        total = 0.0
        for life in self.lives[variable]:
            here = register or self.fixed[life.interval].get(variable)
            total += life.saving if here else 0
            for neighbour, weight in life.ports:
                if self.fixed[neighbour].get(variable) is here:
                    continue
                if neighbour not in self.inside:
                    total -= weight
                elif register is None:
                    total -= weight / 2  # both ends list this edge
        return total

    def _loss(self, variable: Value) -> float:
        """What is lost if it has no register anywhere in the interval."""
        if variable not in self.losses:
            ports = (port for life in self.lives[variable] for port in life.ports)
            outward = (port for port in ports if port.neighbour not in self.inside)
            new_ports = sum(weight for neighbour, weight in outward if variable in self.fixed[neighbour])
            self.losses[variable] = max(self._worth(variable, None) + new_ports, _LEAST_LOSS)
        return self.losses[variable]
