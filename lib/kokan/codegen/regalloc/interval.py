"""Interval-based register allocation (Maruyama, section 5).

Chooses the variables to fix on the highest interval, by merit, and then goes down the derived
sequence, replacing a choice within an interval wherever another gains more. Ports go on the edges
between first-order intervals that choose differently. The rest is left to the walk over the trees.

Unlike the paper's, a register serves any number of variables in one interval, as long as no two are
live together: code that has been through SSA form has many short lives.
"""

from __future__ import annotations

from collections.abc import Mapping
from enum import IntEnum
from itertools import islice
from typing import Final, NamedTuple

from kokan.analysis.control.frequency import Frequencies
from kokan.analysis.control.intervals import InnerIntervals, Interval, IntervalLiveness
from kokan.analysis.control.loops import Loop
from kokan.codegen.code import MachineFunction
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.lifetimes import Lifetimes, Span
from kokan.codegen.regalloc.merits import Savings, register_costs
from kokan.codegen.regalloc.occupancy import Occupancy
from kokan.codegen.regalloc.plan import Allocation, Plan
from kokan.ir.instructions import Block
from kokan.ir.values import Value

_MOST_DISPLACED: Final = 12
_WORK_REGISTERS: Final = 2
_MOST_PASSING_THROUGH: Final = 128


class Techniques(NamedTuple):
    """Each can be switched off, to measure what it brings."""

    intervals: bool = True
    port_removal: bool = True
    loop_ports: bool = True


class _Event(IntEnum):
    """What happens along the code, in the order in which it counts at one point."""

    DEATH = 0
    BIRTH = 1
    NEXT_INTERVAL = 2


class _Port(NamedTuple):
    """An edge on which a variable passes to or from another first-order interval."""

    neighbour: Interval
    weight: float


class _Life:
    """A variable within one first-order interval."""

    __slots__ = ("interval", "ports", "saving", "spans")

    def __init__(self, interval: Interval, spans: list[Span]) -> None:
        self.interval, self.spans = interval, spans
        self.saving = 0.0
        self.ports: list[_Port] = []


class IntervalPlan(Plan):
    def __init__(self, code: MachineFunction, techniques: Techniques, annotate: bool) -> None:
        self.levels = code.analyses.get(InnerIntervals).levels
        # With the blocks in this order, every interval is one stretch of points.
        order = [leaf.head for top in self.levels[-1] for leaf in top.descendants(0)]
        super().__init__(Lifetimes(code, order, code.analyses.get(IntervalLiveness)))
        self.techniques, self.annotate = techniques, annotate
        self._interval_of = {member.head: first for first in self.levels[1] for member in first.members}
        self._fixed: dict[Interval, dict[Value, Register]] = {first: {} for first in self.levels[1]}
        if not techniques.intervals:
            return
        self._lives = self._find_lives()
        self._crowded = self._crowded_intervals()
        for level in reversed(self.levels[1:]):
            for interval in level:
                self._improve(interval)
        for level in self.levels[2:] if techniques.loop_ports else ():
            for interval in level:  # widening an inner choice moves its ports outwards
                self._improve(interval, widening=True)

    def fixed_in(self, block: Block) -> Mapping[Value, Register]:
        return self._fixed[self._interval_of[block]]

    def passes_through_memory(self, source: Block, target: Block) -> bool:
        return not self.techniques.port_removal and self._interval_of[source] is not self._interval_of[target]

    def stores_before(self, loop: Loop, variable: Value, clobbered: bool) -> bool:
        inner_heads = (inner.header for inner in loop.children)
        leaves_register = clobbered or any(variable not in self.fixed_in(head) for head in inner_heads)
        return leaves_register and self.techniques.loop_ports

    def _find_lives(self) -> dict[Interval, dict[Value, _Life]]:
        """Only a variable that is live into some tree needs fixing; the walk sees to the others.

        Where very many are live, those that only pass through have no hope of a register, and are left out.
        """
        lifetimes, savings = self.lifetimes, Savings(self.lifetimes)
        roots = [block for block, sources in self.cfg.predecessors.items() if len(sources) > 1]
        thronged = {block for block in roots if lifetimes.count_resident(block) > _MOST_PASSING_THROUGH}
        resident = {block: lifetimes.resident_in(block) for block in roots if block not in thronged}
        candidates = set(lifetimes.resident_in(*roots))
        lives: dict[Interval, dict[Value, _Life]] = {}
        for first in self.levels[1]:
            start, end = lifetimes.start[first.head], lifetimes.end(first.members[-1].head)
            named = [
                (v, saved)
                for m in first.members
                for v, saved in savings.of[m.head].items()
                if v in candidates
            ]
            present = dict.fromkeys((*resident.get(first.head, ()), *(variable for variable, _ in named)))
            lives[first] = {v: _Life(first, lifetimes.spans_between(v, start, end)) for v in present}
            for variable, saved in named:
                lives[first][variable].saving += saved
        weights = self.code.analyses.get(Frequencies).of_edge
        for source, target in self.cfg.edges():
            left, entered = self._interval_of[source], self._interval_of[target]
            if left is entered:
                continue
            if target in thronged or left.head in thronged:
                crossing = [v for v in lives[left] | lives[entered] if lifetimes.is_resident(v, target)]
            else:
                crossing = list(resident[target])
                lives[left].update({v: _Life(left, []) for v in crossing if v not in lives[left]})
            for side, other in ((left, entered), (entered, left)):
                for life in filter(None, map(lives[side].get, crossing)):
                    life.ports.append(_Port(other, weights[source, target]))
        return lives

    def _crowded_intervals(self) -> dict[Interval, set[Register]]:
        """Where more is live than there are registers, some are kept back for the walk's own work."""
        lifetimes, target, class_of = self.lifetimes, self.code.target, self.code.class_of
        held_back: dict[Interval, set[Register]] = {first: set() for first in self.levels[1]}
        firsts = sorted(self.levels[1], key=lambda first: lifetimes.start[first.head])
        for kind, registers in target.allocatable.items():
            own = [span for v, spans in lifetimes.spans.items() if class_of[v] is kind for span in spans]
            events = [(lifetimes.start[first.head], _Event.NEXT_INTERVAL) for first in firsts]
            events += [(start, _Event.BIRTH) for start, _ in own] + [(end, _Event.DEATH) for _, end in own]
            unsaved = [r for r in reversed(registers) if r not in target.convention.callee_saved]
            work = unsaved[:_WORK_REGISTERS]
            live, current, upcoming = 0, firsts[0], iter(firsts)
            for _, event in sorted(events):
                if event is _Event.NEXT_INTERVAL:
                    current = next(upcoming)
                else:
                    live += 1 if event is _Event.BIRTH else -1
                if live > len(registers):
                    held_back[current].update(work)
        return held_back

    def _improve(self, interval: Interval, widening: bool = False) -> None:
        firsts = list(interval.descendants(1))
        lives: dict[Value, list[_Life]] = {}
        for first in firsts:
            for variable, life in self._lives[first].items():
                lives.setdefault(variable, []).append(life)
        inside = set(firsts)
        held_back = set().union(*(self._crowded[first] for first in firsts))
        hopeful = []
        for variable, own in lives.items():
            fixed = [variable in self._fixed[life.interval] for life in own]
            if not all(fixed) and any(fixed) == widening:
                hopeful.append((sum(life.saving for life in own), variable))
        for _, variable in sorted(hopeful, key=lambda entry: -entry[0]):
            self._try(variable, lives, inside, held_back, interval)

    def _value(
        self, variable: Value, lives: list[_Life], inside: set[Interval], register: Register | None
    ) -> float:
        """What it saves, less what its ports cost, with that register throughout, or else as things are."""
        total = 0.0
        for life in lives:
            here = register or self._fixed[life.interval].get(variable)
            total += life.saving if here else 0
            for neighbour, weight in life.ports:
                if neighbour not in inside:
                    total -= weight * (self._fixed[neighbour].get(variable) is not here)
                elif register is None:  # both ends list this edge
                    total -= weight / 2 * (self._fixed[neighbour].get(variable) is not here)
        return total

    def _loss(self, variable: Value, lives: list[_Life], inside: set[Interval]) -> float:
        """What is lost if it has no register anywhere in the interval."""
        ports = (port for life in lives for port in life.ports if port.neighbour not in inside)
        unfixed = -sum(weight for neighbour, weight in ports if variable in self._fixed[neighbour])
        return self._value(variable, lives, inside, None) - unfixed

    def _try(
        self,
        variable: Value,
        lives: dict[Value, list[_Life]],
        inside: set[Interval],
        held_back: set[Register],
        interval: Interval,
    ) -> None:
        own = lives[variable]
        spans = [span for life in own for span in life.spans]
        costs = register_costs(self.lifetimes, variable, spans, self._fixed[own[0].interval], self.occupancy)
        present = self._value(variable, own, inside, None)
        neighbours = {self._fixed[port.neighbour].get(variable) for life in own for port in life.ports}
        stranger = next((r for r in costs if r not in neighbours), None)
        plain = self._value(variable, own, inside, stranger) if stranger else 0.0
        best: tuple[float, Register, list[Value]] | None = None
        losses: dict[Value, float] = {}
        for register, cost in costs.items():
            merit = (self._value(variable, own, inside, register) if register in neighbours else plain) - cost
            gain = merit - present
            if register in held_back or gain <= (best[0] if best else 0):
                continue
            overlapping = self.occupancy.get(register, Occupancy()).overlapping(spans)
            rivals = list(
                dict.fromkeys(islice((v for v in overlapping if v is not variable), _MOST_DISPLACED + 1))
            )
            for rival in rivals:
                if rival not in losses:
                    losses[rival] = max(self._loss(rival, lives[rival], inside), 0.01)
                gain -= losses[rival]
            complete = next((v for v in overlapping if v is not variable and v not in rivals), None) is None
            if gain > (best[0] if best else 0) and complete:
                best = gain, register, rivals
        if best is not None:
            gain, register, rivals = best
            for displaced in (variable, *rivals):
                self._unfix(displaced, lives[displaced])
            for life in own:
                self._fixed[life.interval][variable] = register
                self.occupancy.setdefault(register, Occupancy()).add(variable, life.spans)
            if self.annotate:
                instead = f", in place of {' '.join(map(str, rivals))}" if rivals else ""
                note = f"{interval}: {variable} in {register}, merit {gain:.1f}{instead}"
                self.notes.setdefault(interval.head, []).append(note)

    def _unfix(self, variable: Value, lives: list[_Life]) -> None:
        for life in lives:
            if register := self._fixed[life.interval].pop(variable, None):
                self.occupancy[register].remove(life.spans)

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
