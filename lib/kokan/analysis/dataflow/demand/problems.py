"""The problems. Each says which events make a fact true, which make it false, and what holds at the end."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable

from kokan.analysis.dataflow.demand.events import Events, Marks, before
from kokan.analysis.dataflow.solver import Direction
from kokan.analysis.values.expressions import key_of
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value


class Fact:
    """True at a point if, on every path from it against `direction`, the first event is a yes.

    A question about some path is asked as its opposite, with `negated` set. At one place, yes wins.
    `reword` may turn a no into another fact, which the question goes on with from there.
    """

    __slots__ = (
        "at_boundary",
        "direction",
        "events",
        "forward",
        "known",
        "known_at",
        "marks",
        "negated",
        "reword",
        "yes",
    )

    def __init__(
        self,
        events: Events,
        yes: list[Marks],
        no: list[Marks],
        direction: Direction = Direction.FORWARD,
        *,
        at_boundary: bool = False,
        negated: bool = False,
    ) -> None:
        self.events, self.yes, self.marks = events, yes, yes + no
        self.direction, self.at_boundary, self.negated = direction, at_boundary, negated
        self.forward = direction is Direction.FORWARD
        self.reword: Callable[[Block, int], Fact | None] | None = None
        self.known: dict[Block, bool] = {}  # on entering each block, as of that many edits
        self.known_at = events.edits

    def nearest_event(self, block: Block, place: int) -> tuple[int, bool] | None:
        """The reverse flow function of part of a block: None means that the question passes through."""
        nearest, source = 0, None
        for marks in self.marks:
            if block in marks.places:
                places = marks.places[block]
                if self.forward:
                    if places[0] < place and (found := places[bisect_left(places, place) - 1]) > nearest:
                        nearest, source = found, marks
                elif places[-1] >= place:
                    found = places[bisect_left(places, place)]
                    if source is None or found < nearest:
                        nearest, source = found, marks
        return None if source is None else (nearest, source in self.yes)


def available(events: Events, expression: Instr) -> Fact:
    key = key_of(expression)
    supplies = [events.computations[key], *([events.stores[key]] if expression.op.loads else [])]
    return Fact(events, supplies, events.changes_to(expression))


def anticipated(events: Events, expression: Instr) -> Fact:
    return Fact(
        events, [events.computations[key_of(expression)]], events.changes_to(expression), Direction.BACKWARD
    )


def assigned(events: Events, variable: Value) -> Fact:
    return Fact(events, [events.assignments[variable]], [], at_boundary=variable in events.function.params)


def live(events: Events, variable: Value) -> Fact:
    dead_at, read_at = events.assignments[variable], events.reads[variable]
    return Fact(events, [dead_at], [read_at], Direction.BACKWARD, at_boundary=True, negated=True)


def reaches(events: Events, block: Block, index: int) -> Fact:
    """Whether the assignment at that index reaches the point."""
    itself = Marks()
    itself.add(block, before(index) + 1)
    fact = Fact(events, [events.assignments[block.instrs[index].dest]], [], at_boundary=True, negated=True)
    fact.marks = [itself, *fact.marks]  # first, since it is one of those assignments too
    return fact


def holds_copy(events: Events, variable: Value, source: Value) -> Fact:
    changes = [events.assignments[variable], events.assignments[source]]
    return Fact(events, [events.copies[variable, source]], changes)
