"""The problems. Each says which events make a fact true, which make it false, and what holds at the end."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Container
from typing import TypeAlias

from kokan.analysis.dataflow.demand.events import Events
from kokan.analysis.dataflow.demand.marks import WRITE, Marks, own_place
from kokan.analysis.dataflow.demand.propagation import OUTSIDE
from kokan.analysis.dataflow.solver import Direction
from kokan.analysis.values.expressions import Key, key_of
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value

Event: TypeAlias = tuple[int, bool]  # its place, and whether it says yes


class Fact:
    """True at a point if, on every path from it against `direction`, the first event is a yes.

    A question about some path is asked as its opposite, with `negated` set. At one place, yes wins.
    """

    __slots__ = ("marks", "places", "yes")
    direction = Direction.FORWARD
    at_boundary = False
    negated = False

    def __init__(self, events: Events, yes: list[Marks], no: list[Marks]) -> None:
        self.places, self.yes, self.marks = events.places, yes, yes + no

    def nearest_event(self, block: Block, place: int) -> Event | None:
        """The reverse flow function of part of a block: None means that the question passes through."""
        nearest, event = self.places.top[block], None
        for number, marks in enumerate(self.marks):
            if (count := bisect_left(marks, place)) and marks[count - 1] > nearest:
                nearest = marks[count - 1]
                event = nearest, number < len(self.yes)
        return event

    def eventful_blocks(self) -> list[Container[Block]]:
        """In several sets, since facts share them. What comes before the start is among them."""
        return [*[marks.blocks(self.places) for marks in self.marks if marks], (OUTSIDE,)]

    @property
    def version(self) -> int:
        return sum([marks.version for marks in self.marks])

    def far_end(self, block: Block) -> int:
        """Where a question enters a block that it has come to."""
        return self.places.bottom[block]

    def reworded(self, place: int) -> Fact | None:
        """The fact that the question goes on with from a no at that place, if any."""
        return None


class BackwardFact(Fact):
    __slots__ = ()
    direction = Direction.BACKWARD

    def nearest_event(self, block: Block, place: int) -> Event | None:
        nearest, event = self.places.bottom[block], None
        for number, marks in enumerate(self.marks):
            if (count := bisect_left(marks, place)) < len(marks) and marks[count] < nearest:
                nearest = marks[count]
                event = nearest, number < len(self.yes)
        return event

    def far_end(self, block: Block) -> int:
        return self.places.top[block]


class Available(Fact):
    __slots__ = ("changes", "computations")

    def __init__(self, events: Events, expression: Instr, key: Key) -> None:
        self.computations, self.changes = events.computations[key], events.changes_to(expression)
        stores = [events.stores[key]] if expression.op.loads else []
        super().__init__(events, [self.computations, *stores], self.changes)


class AvailableThroughCopies(Available):
    """Section 7: a question about x + y that meets `x = z` goes on as z + y."""

    __slots__ = ("_operation", "_wordings", "operands")

    def __init__(self, wordings: Wordings, expression: Instr, key: Key) -> None:
        super().__init__(wordings.events, expression, key)
        self._wordings, self.operands = wordings, expression.args
        self._operation = expression.op, expression.dest, expression.attr

    def reworded(self, place: int) -> Fact | None:
        instr = self.places.instr_at(place)
        if (
            instr is None
            or instr.op is not ops.COPY
            or instr.dest not in self.operands
            or instr.dest in instr.args
        ):
            return None
        op, dest, attr = self._operation
        operands = [instr.args[0] if arg is instr.dest else arg for arg in self.operands]
        expression = Instr(op, dest, operands, attr)
        return self._wordings.reworded(expression, place)


class Wordings:
    """One fact for each expression, so that a question which comes round a loop is recognised."""

    def __init__(self, events: Events, *, early_no: bool) -> None:
        self.events, self._early_no = events, early_no
        self.facts: dict[Key, AvailableThroughCopies] = {}

    def reworded(self, expression: Instr, place: int) -> Fact | None:
        key = key_of(expression)
        if self._early_no and not any(
            own and own[0] < place for own in self.events.suppliers_of(expression, key)
        ):
            return None
        return self.fact_about(expression, key)

    def fact_about(self, expression: Instr, key: Key) -> AvailableThroughCopies:
        fact = self.facts.get(key)
        if fact is None:
            fact = self.facts[key] = AvailableThroughCopies(self, expression, key)
        return fact


class Anticipated(BackwardFact):
    def __init__(self, events: Events, expression: Instr, key: Key) -> None:
        super().__init__(events, [events.computations[key]], events.changes_to(expression))


class Assigned(Fact):
    def __init__(self, events: Events, variable: Value) -> None:
        super().__init__(events, [events.assignments[variable]], [])
        self.at_boundary = variable in events.function.params


class Live(BackwardFact):
    at_boundary = negated = True

    def __init__(self, events: Events, variable: Value) -> None:
        super().__init__(events, [events.assignments[variable]], [events.reads[variable]])


class Reaches(Fact):
    """Whether the assignment at that index reaches the point."""

    at_boundary = negated = True

    def __init__(self, events: Events, block: Block, index: int) -> None:
        itself = events.places.before(block, index) + WRITE
        others = Marks(place for place in events.assignments[block.instrs[index].dest] if place != itself)
        super().__init__(events, [others], [Marks([itself])])


def holds_copy(events: Events, variable: Value, source: Value) -> Fact:
    changes = [events.assignments[variable], events.assignments[source]]
    return Fact(events, [events.copies[variable][source]], changes)


def held_in(events: Events, available: Available, holder: Value, supplier: int) -> Fact:
    """That the variable has the value: from that supplier, or from any other computation into it."""
    assignments = events.assignments[holder]
    computed = [at for at in assignments if available.computations.last_before(at) == own_place(at)]
    return Fact(events, [Marks(sorted({supplier, *computed}))], [assignments, *available.changes])
