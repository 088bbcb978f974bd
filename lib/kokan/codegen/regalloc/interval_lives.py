"""What the interval allocator knows of each first-order interval: its variables, ports and pressure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Final, NamedTuple

from kokan.analysis.control.intervals import Interval
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.lifetimes import Lifetimes, Span
from kokan.codegen.regalloc.merits import Savings
from kokan.codegen.weights import Weights
from kokan.ir.instructions import Block
from kokan.ir.values import Value

_WORK_REGISTERS: Final = 2  # most instructions read two
_MOST_PASSING_THROUGH: Final = 64  # twice the registers of a large machine


class _Event(IntEnum):
    """What happens along the code, in the order in which it counts at one point."""

    DEATH = 0
    BIRTH = 1
    NEXT_INTERVAL = 2


class Port(NamedTuple):
    """An edge on which a variable passes to or from another first-order interval."""

    neighbour: Interval
    weight: float


class Life:
    """A variable within one first-order interval."""

    __slots__ = ("interval", "ports", "saving", "spans")

    def __init__(self, interval: Interval, spans: list[Span]) -> None:
        self.interval, self.spans = interval, spans
        self.saving = 0.0
        self.ports: list[Port] = []


def find_lives(
    lifetimes: Lifetimes, firsts: Sequence[Interval], interval_of: Mapping[Block, Interval]
) -> dict[Interval, dict[Value, Life]]:
    """Only a variable that is live into some tree needs fixing; the walk sees to the others.

    Where very many are live, those that only pass through have no hope of a register, and are left out.
    """
    savings = Savings(lifetimes)
    roots = [block for block, sources in lifetimes.cfg.predecessors.items() if len(sources) > 1]
    thronged = {block for block in roots if lifetimes.count_resident(block) > _MOST_PASSING_THROUGH}
    resident = {block: lifetimes.resident_in(block) for block in roots if block not in thronged}
    candidates = set(lifetimes.resident_in(*roots))
    lives: dict[Interval, dict[Value, Life]] = {}
    for first in firsts:
        start, end = lifetimes.start[first.head], lifetimes.end(first.members[-1].head)
        named = [
            (v, saved) for m in first.members for v, saved in savings.of[m.head].items() if v in candidates
        ]
        present = dict.fromkeys((*resident.get(first.head, ()), *(variable for variable, _ in named)))
        lives[first] = {v: Life(first, lifetimes.spans_between(v, start, end)) for v in present}
        for variable, saved in named:
            lives[first][variable].saving += saved
    weights = lifetimes.code.analyses.get(Weights).of_edge
    for source, target in lifetimes.cfg.edges():
        left, entered = interval_of[source], interval_of[target]
        if left is entered:
            continue
        if target in thronged or left.head in thronged:
            crossing = [v for v in lives[left] | lives[entered] if lifetimes.is_resident(v, target)]
        else:
            crossing = list(resident[target])
            lives[left].update({v: Life(left, []) for v in crossing if v not in lives[left]})
        for side, other in ((left, entered), (entered, left)):
            for life in filter(None, map(lives[side].get, crossing)):
                life.ports.append(Port(other, weights[source, target]))
    return lives


def work_registers(lifetimes: Lifetimes, firsts: Sequence[Interval]) -> dict[Interval, set[Register]]:
    """Where more is live than there are registers, some are kept back for the walk's own work."""
    target, class_of = lifetimes.code.target, lifetimes.code.class_of
    held_back: dict[Interval, set[Register]] = {first: set() for first in firsts}
    firsts = sorted(firsts, key=lambda first: lifetimes.start[first.head])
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
