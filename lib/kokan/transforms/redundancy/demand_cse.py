"""Common subexpression elimination by demand-driven queries (Takimoto and others, section 7).

Asks of each expression whether it is available. A question about x + y that meets `x = z` goes on as
z + y. The program changes as the pass goes: copies are propagated into an instruction before it is
asked about, so one elimination uncovers the next in the same run.
"""

from __future__ import annotations

from functools import partial
from itertools import islice
from typing import Final, Literal

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.demand import problems
from kokan.analysis.dataflow.demand.events import Events, Marks, before
from kokan.analysis.dataflow.demand.problems import Fact
from kokan.analysis.dataflow.demand.solvers import DemandSolver, Event, ExhaustiveSolver, Views
from kokan.analysis.manager import Changed
from kokan.analysis.values.expressions import Key, key_of, stored_value
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr, copy
from kokan.ir.values import Value, Var
from kokan.transforms.declare import Context, function_pass

_COPY_SOURCES_TRIED: Final = 4


@function_pass("demand-cse", Form.NORMAL, uses_summaries=True)
def demand_cse(
    function: Function,
    context: Context,
    *,
    solver: Literal["sparse", "plain", "exhaustive"] = "sparse",
    shorter: bool = True,
) -> Changed:
    """Removes available expressions, asking about each on demand. `shorter` tries shorter shortcuts."""
    views, pass_ = Views(context.get(Cfg)), _Eliminator(context)
    used: DemandSolver | ExhaustiveSolver
    if solver == "exhaustive":
        used = pass_.all_at_once(views)
    else:
        used = DemandSolver(views, sparse=solver == "sparse", shorter=shorter)
        pass_.on_demand(used)
    for block in function.blocks if pass_.saves else ():
        block.instrs = [new for old in block.instrs for new in (old, *pass_.saves.get(old, ()))]
    for counter in ("queries", "visits", "shortcuts"):
        context.count(counter, getattr(used, counter))
    return Changed.INSTRUCTIONS


def _supplied(instr: Instr) -> Value:
    value = instr.dest or stored_value(instr, {})
    assert value is not None
    return value


def _instr_at(event: Event) -> Instr:
    return event.block.instrs[event.place // 2 - 1]


class _Eliminator:
    def __init__(self, context: Context) -> None:
        self.context, self.cfg, self.events = context, context.get(Cfg), Events(context.analyses)
        self.saves: dict[Instr, list[Instr]] = {}  # to go after each supplier, once places no longer matter
        self.wordings: dict[Fact, Instr] = {}  # the expression that each fact is about
        self.facts: dict[Key, Fact] = {}

    def on_demand(self, solver: DemandSolver) -> None:
        events = self.events
        for block in self.cfg.order:
            for index, instr in enumerate(block.instrs):
                args = [self._original(arg, solver, block, index) for arg in instr.args]
                is_expression = events.aliases.is_expression(instr)
                if is_expression or args != instr.args:
                    events.forget(block, index)  # so that, round a loop, it cannot supply itself
                    instr.args = args
                    if is_expression:
                        self._eliminate(instr, solver, block, index)
                    events.notice(block, index)

    def _original(self, value: Value, solver: DemandSolver, block: Block, index: int) -> Value:
        for source in islice(self.events.copy_sources.get(value, ()), _COPY_SOURCES_TRIED):
            if solver.holds(problems.holds_copy(self.events, value, source), block, before(index)):
                return source
        return value

    def _available(self, expression: Instr) -> Fact:
        key = key_of(expression)
        if key not in self.facts:
            self.facts[key] = problems.available(self.events, expression)
            wording = self.wordings[self.facts[key]] = expression.clone(expression.dest)
            self.facts[key].reword = partial(self._through_copy, wording)
        return self.facts[key]

    def _through_copy(self, expression: Instr, block: Block, place: int) -> Fact | None:
        instr = block.instrs[place // 2 - 1]
        if instr.op is not ops.COPY or instr.dest not in expression.args:
            return None
        reworded = expression.clone(expression.dest)
        reworded.args = [instr.args[0] if arg is instr.dest else arg for arg in expression.args]
        return self._available(reworded)

    def _eliminate(self, instr: Instr, solver: DemandSolver, block: Block, index: int) -> None:
        events, place = self.events, before(index)
        events.assignments[instr.dest].add(block, place + 1)
        fact = self._available(instr)
        why = solver.explain(fact, block, place)
        holder = None
        if why.holds:
            support = sorted(why.support, key=lambda event: (self.cfg.index[event.block], event.place))
            holder = self._common_holder(support, solver, block, place) or self._save(support, fact, instr)
        events.assignments[instr.dest].remove(block, place + 1)
        if holder is not None:
            self._replace(instr, holder)

    def _replace(self, instr: Instr, holder: Value) -> None:
        self.context.remark(instr, "removed: it is available on every path")
        self.context.count("removed")
        instr.become(ops.COPY, [holder])

    def _common_holder(
        self, support: list[Event], solver: DemandSolver, block: Block, place: int
    ) -> Value | None:
        """The variable that every supplier left the value in, if it is still there."""
        if any(event.reworded for event in support) or len({_supplied(_instr_at(e)) for e in support}) != 1:
            return None
        holder, supplies = _supplied(_instr_at(support[0])), Marks()
        for event in support:
            supplies.add(event.block, event.place | 1)
        intact = Fact(self.events, [supplies], [self.events.assignments[holder]])
        return holder if solver.holds(intact, block, place) else None

    def _save(self, support: list[Event], asked: Fact, like: Instr) -> Var:
        """Each wording has a temporary of its own, since a path may pass the suppliers of several."""
        function = self.context.function
        temporaries = {asked: function.new_var(like.result.name, like.result.type)}
        for event in sorted(support, key=lambda e: (self.cfg.index[e.block], e.place, self._wording(e.fact))):
            for fact in filter(None, (event.fact, event.reworded)):
                if fact not in temporaries:
                    temporaries[fact] = function.new_var(like.result.name, like.result.type)
            supplier = _instr_at(event)
            value = temporaries[event.reworded] if event.reworded else _supplied(supplier)
            self.saves.setdefault(supplier, []).append(
                copy(temporaries[event.fact], value, supplier.position)
            )
            self.events.assignments[temporaries[event.fact]].add(event.block, event.place | 1)
        return temporaries[asked]

    def _wording(self, fact: Fact) -> str:
        return " ".join(sorted(map(str, self.wordings[fact].args)))

    def all_at_once(self, views: Views) -> ExhaustiveSolver:
        """Solves once, before any change, so it finds only what was redundant to begin with."""
        aliases = self.events.aliases
        sites = [
            (b, n, i) for b in self.cfg.order for n, i in enumerate(b.instrs) if aliases.is_expression(i)
        ]
        facts = [self._available(instr) for _, _, instr in sites]
        solver = ExhaustiveSolver(views, list(self.facts.values()))
        temporaries: dict[Fact, Var] = {}
        redundant = set()
        for (block, index, instr), fact in zip(sites, facts, strict=True):
            if solver.holds(fact, block, before(index)):
                if fact not in temporaries:
                    temporaries[fact] = self.context.function.new_var(instr.result.name, instr.result.type)
                self._replace(instr, temporaries[fact])
                redundant.add(instr)
        for fact, temporary in temporaries.items():
            for block, places in (entry for marks in fact.yes for entry in marks.places.items()):
                for supplier in (block.instrs[place // 2 - 1] for place in places):
                    if supplier not in redundant:
                        self.saves.setdefault(supplier, []).append(copy(temporary, _supplied(supplier)))
        return solver
