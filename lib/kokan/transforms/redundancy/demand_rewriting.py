"""Carries out what demand-cse finds: saves a value at its suppliers, and replaces what is redundant."""

from __future__ import annotations

from collections.abc import Iterable
from time import perf_counter

from kokan.analysis.dataflow.demand.events import Events
from kokan.analysis.dataflow.demand.explanation import Reason
from kokan.analysis.dataflow.demand.marks import AFTERWARDS, own_place
from kokan.analysis.dataflow.demand.problems import AvailableThroughCopies, Fact
from kokan.analysis.values.expressions import stored_value
from kokan.ir.instructions import Block, Instr, copy
from kokan.ir.values import Value, Var
from kokan.transforms.declare import Context


def instr_at(events: Events, place: int) -> Instr:
    instr = events.places.instr_at(place)
    assert instr is not None
    return instr


def supplied_at(events: Events, place: int) -> Value:
    supplier = instr_at(events, place)
    value = supplier.dest or stored_value(supplier, {})
    assert value is not None
    return value


def _spelling(fact: Fact) -> list[str]:
    return sorted(map(str, fact.operands)) if isinstance(fact, AvailableThroughCopies) else []


class Temporary:
    """It serves every question about one fact, so that no supplier saves the value twice."""

    def __init__(self) -> None:
        self.variable: Var | None = None
        self.saved_at: set[int] = set()
        self.explained: set[Block] = set()  # every path to the end of these has saved the value


class Rewriter:
    def __init__(self, context: Context, events: Events) -> None:
        self.context, self.events = context, events
        self._saves: dict[Instr, list[Instr]] = {}  # to go after each supplier, once places no longer matter
        self.seconds = 0.0  # which are no part of the analysis

    def replace(self, instr: Instr, place: int, holder: Value) -> None:
        start = perf_counter()
        self.context.remark(instr, "removed: it is available on every path")
        self.context.count("removed")
        self.seconds += perf_counter() - start
        self.events.turn_into_copy(instr, place, holder)

    def save(self, places: Iterable[int], fact: Fact, like: Instr, temporary: Temporary) -> Var:
        start = perf_counter()
        if temporary.variable is None:
            temporary.variable = self._new_variable(like)
            # Any supplier may come to assign it, and no question about it may be answered otherwise.
            suppliers = (own_place(place) + AFTERWARDS for marks in fact.yes for place in marks)
            self.events.assignments[temporary.variable].extend(sorted(suppliers))
        for place in sorted(set(places) - temporary.saved_at):
            if (
                instr_at(self.events, place) is not like
            ):  # round a loop it supplies itself, from the temporary
                self._save_at(place, temporary.variable, supplied_at(self.events, place))
                temporary.saved_at.add(place)
        self.seconds += perf_counter() - start
        return temporary.variable

    def save_reworded(self, support: Iterable[Reason], asked: Fact, like: Instr) -> Var:
        """Each wording has a variable of its own, since a path may pass the suppliers of several."""
        start, variables = perf_counter(), {asked: self._new_variable(like)}
        for fact, place, reworded in sorted(support, key=lambda own: (own.place, _spelling(own.fact))):
            for wording in filter(None, (fact, reworded)):
                if wording not in variables:
                    variables[wording] = self._new_variable(like)
            if instr_at(self.events, place) is not like:
                self._save_at(
                    place,
                    variables[fact],
                    variables[reworded] if reworded else supplied_at(self.events, place),
                )
                self.events.assignments[variables[fact]].append(own_place(place) + AFTERWARDS)
        self.seconds += perf_counter() - start
        return variables[asked]

    def _new_variable(self, like: Instr) -> Var:
        return self.context.function.new_var(like.result.name, like.result.type)

    def _save_at(self, place: int, variable: Var, value: Value) -> None:
        supplier = instr_at(self.events, place)
        self._saves.setdefault(supplier, []).append(copy(variable, value, supplier.position))

    def report(self, queries: int, visits: int, shortcuts: int) -> None:
        for counter, amount in (("queries", queries), ("visits", visits), ("shortcuts", shortcuts)):
            self.context.count(counter, amount)

    def finish(self) -> None:
        for block in self.context.function.blocks if self._saves else ():
            block.instrs = [new for old in block.instrs for new in (old, *self._saves.get(old, ()))]
