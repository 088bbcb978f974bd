"""Common subexpression elimination by demand-driven queries (Takimoto and others, section 7).

Asks of each expression whether it is available. A question about x + y that meets `x = z` goes on as
z + y. The program changes as the pass goes: copies are propagated into an instruction before it is
asked about, so one elimination uncovers the next in the same run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from time import perf_counter
from typing import Final, Literal

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.demand import problems
from kokan.analysis.dataflow.demand.events import Events
from kokan.analysis.dataflow.demand.exhaustive import ExhaustiveSolver
from kokan.analysis.dataflow.demand.explanation import Explanation
from kokan.analysis.dataflow.demand.marks import STEP, WRITE, Marks, own_place
from kokan.analysis.dataflow.demand.problems import Available, Fact, Wordings
from kokan.analysis.dataflow.demand.routes import PatientRoutes, PlainRoutes, SparseRoutes, Views
from kokan.analysis.dataflow.demand.screening import Screen
from kokan.analysis.dataflow.demand.solvers import DemandSolver
from kokan.analysis.manager import Changed
from kokan.analysis.memory.clobbers import Clobbers
from kokan.analysis.values.expressions import Key
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr
from kokan.ir.values import Value, Var
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.redundancy.demand_rewriting import Rewriter, Temporary, instr_at, supplied_at

_COPY_SOURCES_TRIED: Final = 4


@function_pass("demand-cse", Form.NORMAL, uses_summaries=True)
def demand_cse(
    function: Function,
    context: Context,
    *,
    solver: Literal["adaptive", "sparse", "plain", "exhaustive"] = "adaptive",
    shorter: bool = True,
    early_no: bool = False,
    early_yes: bool = False,
) -> Changed:
    """Removes available expressions, asking about each on demand. `shorter` tries shorter shortcuts.
    `early-no` and `early-yes` settle plain cases unasked. `adaptive` has both, and puts off building the
    shortcuts until they would pay. `exhaustive` solves once, so it misses what an elimination uncovers.
    """
    context.get(Clobbers)  # the alias analysis is shared with other passes, so it is not timed
    start = perf_counter()
    events, views = Events(context.analyses), Views(context.get(Cfg))
    rewriter = Rewriter(context, events)
    if solver == "exhaustive":
        _all_at_once(views, rewriter)
    else:
        adaptive = solver == "adaptive"
        kind = PatientRoutes if adaptive else SparseRoutes
        routes = PlainRoutes(views) if solver == "plain" else kind(views, shorter=shorter)
        _OnDemand(routes, rewriter, early_no or adaptive, early_yes or adaptive).run()
    context.count_seconds("analysis", perf_counter() - start - rewriter.seconds - events.alias_seconds)
    rewriter.finish()
    return Changed.INSTRUCTIONS


class _OnDemand:
    def __init__(self, routes: PlainRoutes, rewriter: Rewriter, early_no: bool, early_yes: bool) -> None:
        self.routes, self.solver = routes, DemandSolver(routes)
        self.rewriter, self.events = rewriter, rewriter.events
        self.screen, self.early_no, self.early_yes = Screen(self.events), early_no, early_yes
        self.wordings = Wordings(self.events, early_no=early_no)
        self.copy_facts: dict[tuple[Value, Value], Fact] = {}
        self.holder_facts: dict[tuple[Fact, int, int, int], Fact] = {}
        self.temporaries: dict[tuple[Fact, int], Temporary] = defaultdict(Temporary)
        self.queries = len(self.events.key)

    def run(self) -> None:
        events, early_no = self.events, self.early_no
        copied, keys, computations = events.copies.keys(), events.key, events.computations
        for block, place in events.places.top.items():
            for instr in block.instrs:
                place += STEP
                if reads_copies := not copied.isdisjoint(instr.args):
                    self._propagate_copies(instr, place)
                    reads_copies = not copied.isdisjoint(instr.args)
                if instr not in keys:
                    continue
                key = keys[instr]
                is_computed_earlier = computations[key][0] < place
                may_be_supplied = (
                    is_computed_earlier or reads_copies or (instr.op.loads and key in events.stores)
                )
                if may_be_supplied or not early_no:
                    self._eliminate(instr, key, place)
        self.rewriter.report(self.queries, self.routes.visits, self.routes.shortcuts)

    def _propagate_copies(self, instr: Instr, place: int) -> None:
        args = [self._original(arg, place) if arg in self.events.copies else arg for arg in instr.args]
        if args != instr.args:
            self.events.change_operands(instr, place, args)

    def _original(self, value: Value, place: int) -> Value:
        for source, copies in islice(self.events.copies[value].items(), _COPY_SOURCES_TRIED):
            self.queries += 1
            if self._is_copy_of(value, source, copies, place):
                return source
        return value

    def _is_copy_of(self, value: Value, source: Value, copies: Marks, place: int) -> bool:
        if self.early_yes or self.early_no:
            changes = self.events.assignments[value], self.events.assignments[source]
            last = copies.last_before(place)
            if last and self.early_yes and self.screen.is_clear(last, place, changes):
                return True
            if self.early_no and not (last and self.screen.holds_on_one_path([copies], changes, place)):
                return False
        if (value, source) not in self.copy_facts:
            self.copy_facts[value, source] = problems.holds_copy(self.events, value, source)
        return self.solver.holds(self.copy_facts[value, source], place)

    def _eliminate(self, instr: Instr, key: Key, place: int) -> None:
        events = self.events
        supplier = self._last_supplier(instr, key, place) if self.early_yes else None
        if supplier:
            holder = supplied_at(events, supplier)
            if self.screen.is_clear(supplier, place, [events.assignments[holder], *events.changes_to(instr)]):
                self.rewriter.replace(instr, place, holder)
                return
        if self.early_no and not self.screen.holds_on_one_path(
            events.suppliers_of(instr, key), _changes(events, instr), place
        ):
            return
        fact = self.wordings.fact_about(instr, key)
        if not self.solver.holds(fact, place):
            return
        supplier = self._last_supplier(instr, key, place)
        if supplier and self.solver.holds(self._still_held(fact, supplier), place):
            self.rewriter.replace(instr, place, supplied_at(self.events, supplier))
        elif temporary := self._gather(fact, instr, place):
            self.rewriter.replace(instr, place, temporary)

    def _gather(self, fact: Available, instr: Instr, place: int) -> Var | None:
        """Has the suppliers on all paths leave the value in one variable."""
        temporary = self.temporaries[fact, sum(marks.version for marks in fact.yes)]
        why = Explanation(self.routes, fact, place, temporary.explained)
        if why.holds and not any(reason.reworded for reason in why.support):
            temporary.explained.update(why.asked[fact])
            return self.rewriter.save((reason.place for reason in why.support), fact, instr, temporary)
        why = Explanation(self.routes, fact, place)
        fact.computations.version += 1  # what it supplied may now rest on a rewording
        return self.rewriter.save_reworded(why.support, fact, instr) if why.holds else None

    def _last_supplier(self, instr: Instr, key: Key, place: int) -> int | None:
        """Where it writes, unless it leaves the value in one of the operands."""
        last = self.events.computations[key].last_before(place) or 0
        if instr.op.loads and key in self.events.stores:
            last = max(last, self.events.stores[key].last_before(place) or 0)
        return own_place(last) + WRITE if last and supplied_at(self.events, last) not in instr.args else None

    def _still_held(self, fact: Available, supplier: int) -> Fact:
        """It is made afresh after any edit, so that it does not depend on when a solver first needs it."""
        holder = supplied_at(self.events, supplier)
        key = fact, supplier, fact.computations.version, self.events.assignments[holder].version
        if key not in self.holder_facts:
            self.holder_facts[key] = problems.held_in(self.events, fact, holder, supplier)
        return self.holder_facts[key]


def _all_at_once(views: Views, rewriter: Rewriter) -> None:
    """Solves once, before any change, so it finds only what was redundant to begin with."""
    events = rewriter.events
    facts: dict[Fact, list[int]] = {}
    for key, marks in events.computations.items():
        facts[Available(events, instr_at(events, marks[0]), key)] = marks
    solver = ExhaustiveSolver(views, list(facts))
    rewriter.report(len(events.key), solver.visits, 0)
    redundant = {fact: [at for at in places if solver.holds(fact, at)] for fact, places in facts.items()}
    for fact, places in redundant.items():
        if places:
            suppliers = {place for marks in fact.yes for place in marks}.difference(places)
            temporary = rewriter.save(suppliers, fact, instr_at(events, places[0]), Temporary())
            for place in places:
                rewriter.replace(instr_at(events, place), place, temporary)


def _changes(events: Events, expression: Instr) -> Iterator[Marks]:
    """Looked up only if they are needed."""
    yield from events.changes_to(expression)
