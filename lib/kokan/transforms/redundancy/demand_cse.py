"""Common subexpression elimination by demand-driven queries (Takimoto and others, section 7).

Asks of each expression whether it is available. A question about x + y that meets `x = z` goes on as
z + y. The program changes as the pass goes: copies are propagated into an instruction before it is
asked about, so one elimination uncovers the next in the same run.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from time import perf_counter
from typing import Final, Literal

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.demand import problems
from kokan.analysis.dataflow.demand.events import Events
from kokan.analysis.dataflow.demand.exhaustive import ExhaustiveSolver
from kokan.analysis.dataflow.demand.explanation import Explanation, Reason
from kokan.analysis.dataflow.demand.marks import AFTERWARDS, STEP, WRITE, Marks, own_place
from kokan.analysis.dataflow.demand.problems import AvailableThroughCopies, Fact, Wordings
from kokan.analysis.dataflow.demand.routes import PatientRoutes, PlainRoutes, SparseRoutes, Views
from kokan.analysis.dataflow.demand.solvers import DemandSolver
from kokan.analysis.manager import Changed
from kokan.analysis.memory.clobbers import Clobbers
from kokan.analysis.values.expressions import stored_value
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr, copy
from kokan.ir.values import Value, Var
from kokan.transforms.declare import Context, function_pass

_COPY_SOURCES_TRIED: Final = 4


@function_pass("demand-cse", Form.NORMAL, uses_summaries=True)
def demand_cse(
    function: Function,
    context: Context,
    *,
    solver: Literal["adaptive", "sparse", "plain", "exhaustive"] = "adaptive",
    shorter: bool = True,
    early_no: bool = False,
) -> Changed:
    """Removes available expressions, asking about each on demand. `shorter` tries shorter shortcuts.
    `early-no` asks nothing where no supplier comes earlier; `adaptive` does so too, and puts off
    building the shortcuts until they would pay.
    """
    context.get(Clobbers)  # the alias analysis is shared with other passes, so it is not timed
    start = perf_counter()
    events, views = Events(context.analyses), Views(context.get(Cfg))
    rewriter = _Rewriter(context, events)
    if solver == "exhaustive":
        _all_at_once(views, rewriter)
    else:
        kind = PatientRoutes if solver == "adaptive" else SparseRoutes
        routes = PlainRoutes(views) if solver == "plain" else kind(views, shorter=shorter)
        _OnDemand(routes, rewriter, early_no or solver == "adaptive").run()
    context.count_seconds("analysis", perf_counter() - start - rewriter.seconds - events.alias_seconds)
    rewriter.finish()
    return Changed.INSTRUCTIONS


class _OnDemand:
    def __init__(self, routes: PlainRoutes, rewriter: _Rewriter, early_no: bool) -> None:
        self.routes, self.solver, self.early_no = routes, DemandSolver(routes), early_no
        self.rewriter, self.events = rewriter, rewriter.events
        self.wordings = Wordings(self.events)
        self.holding: dict[tuple[Fact | Value, Value], Fact] = {}  # by what is held, and what holds it
        self.queries = 0

    def run(self) -> None:
        events, copied = self.events, self.events.copies.keys()
        for block, place in events.places.top.items():
            for instr in block.instrs:
                place += STEP
                if not copied.isdisjoint(instr.args):
                    self._propagate_copies(instr, place)
                if instr in events.key:
                    self._eliminate(instr, place)
        self.rewriter.report(self.queries, self.routes.visits, self.routes.shortcuts)

    def _propagate_copies(self, instr: Instr, place: int) -> None:
        args = [self._original(arg, place) if arg in self.events.copies else arg for arg in instr.args]
        if args != instr.args:
            self.events.change_operands(instr, place, args)

    def _original(self, value: Value, place: int) -> Value:
        for source, copies in islice(self.events.copies[value].items(), _COPY_SOURCES_TRIED):
            self.queries += 1
            if self.early_no and not (copies and copies[0] < place):
                continue
            if (value, source) not in self.holding:
                self.holding[value, source] = problems.holds_copy(self.events, value, source)
            if self.solver.holds(self.holding[value, source], place):
                return source
        return value

    def _eliminate(self, instr: Instr, place: int) -> None:
        self.queries += 1
        key = self.events.key[instr]
        if self.early_no and not problems.has_earlier_supplier(self.events, instr, key, place):
            return
        fact = self.wordings.fact_about(instr, key)
        if not self.solver.holds(fact, place):
            return
        if holder := self._holder(fact, place):
            self.rewriter.replace(instr, place, holder)
        elif (why := Explanation(self.routes, fact, place)).holds:
            self.rewriter.replace(instr, place, self.rewriter.save(why.support, fact, instr))
            fact.yes[0].version += 1  # what it supplied may now rest on a rewording

    def _holder(self, fact: AvailableThroughCopies, place: int) -> Value | None:
        """The variable that the last supplier left the value in, if it has the value on every path."""
        earlier = [last for marks in fact.yes if (last := marks.last_before(place)) is not None]
        if not earlier:
            return None
        holder = _supplied(self.events, max(earlier))
        if holder in fact.operands:
            return None
        if (fact, holder) not in self.holding:
            self.holding[fact, holder] = self._held_in(fact, holder, max(earlier))
        self.queries += 1
        return holder if self.solver.holds(self.holding[fact, holder], place) else None

    def _held_in(self, fact: Fact, holder: Value, supplier: int) -> Fact:
        assignments, computations = self.events.assignments[holder], fact.yes[0]
        computed_into = [at for at in assignments if computations.last_before(at) == own_place(at)]
        suppliers = Marks(sorted({own_place(supplier) + WRITE, *computed_into}))
        return Fact(self.events, [suppliers], [assignments, *fact.marks[len(fact.yes) :]])


def _all_at_once(views: Views, rewriter: _Rewriter) -> None:
    """Solves once, before any change, so it finds only what was redundant to begin with."""
    events = rewriter.events
    facts: dict[Fact, list[int]] = {}
    for key, marks in events.computations.items():
        facts[problems.Available(events, _instr_at(events, marks[0]), key)] = marks
    solver = ExhaustiveSolver(views, list(facts))
    rewriter.report(len(events.key), solver.visits, 0)
    redundant = {fact: [at for at in places if solver.holds(fact, at)] for fact, places in facts.items()}
    for fact, places in redundant.items():
        if places:
            suppliers = {place for marks in fact.yes for place in marks}.difference(places)
            support = [Reason(fact, place) for place in suppliers]
            temporary = rewriter.save(support, fact, _instr_at(events, places[0]))
            for place in places:
                rewriter.replace(_instr_at(events, place), place, temporary)


def _instr_at(events: Events, place: int) -> Instr:
    instr = events.places.instr_at(place)
    assert instr is not None
    return instr


def _supplied(events: Events, place: int) -> Value:
    supplier = _instr_at(events, place)
    value = supplier.dest or stored_value(supplier, {})
    assert value is not None
    return value


def _spelling(fact: Fact) -> list[str]:
    return sorted(map(str, fact.operands)) if isinstance(fact, AvailableThroughCopies) else []


class _Rewriter:
    def __init__(self, context: Context, events: Events) -> None:
        self.context, self.events = context, events
        self.saves: dict[Instr, list[Instr]] = {}  # to go after each supplier, once places no longer matter
        self.seconds = 0.0  # which are no part of the analysis

    def replace(self, instr: Instr, place: int, holder: Value) -> None:
        start = perf_counter()
        self.context.remark(instr, "removed: it is available on every path")
        self.context.count("removed")
        self.seconds += perf_counter() - start
        self.events.turn_into_copy(instr, place, holder)

    def save(self, support: Iterable[Reason], asked: Fact, like: Instr) -> Var:
        """Each wording has a temporary of its own, since a path may pass the suppliers of several."""
        start, events, function = perf_counter(), self.events, self.context.function
        temporaries = {asked: function.new_var(like.result.name, like.result.type)}
        for fact, place, reworded in sorted(support, key=lambda own: (own.place, _spelling(own.fact))):
            for wording in filter(None, (fact, reworded)):
                if wording not in temporaries:
                    temporaries[wording] = function.new_var(like.result.name, like.result.type)
            supplier = _instr_at(events, place)
            if supplier is like:
                continue  # round a loop it supplies itself, with what the temporary still has
            value = temporaries[reworded] if reworded else _supplied(events, place)
            self.saves.setdefault(supplier, []).append(copy(temporaries[fact], value, supplier.position))
            events.assignments[temporaries[fact]].append(own_place(place) + AFTERWARDS)
        self.seconds += perf_counter() - start
        return temporaries[asked]

    def report(self, queries: int, visits: int, shortcuts: int) -> None:
        for counter, amount in (("queries", queries), ("visits", visits), ("shortcuts", shortcuts)):
            self.context.count(counter, amount)

    def finish(self) -> None:
        for block in self.context.function.blocks if self.saves else ():
            block.instrs = [new for old in block.instrs for new in (old, *self.saves.get(old, ()))]
