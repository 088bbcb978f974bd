"""Global value numbers and redundant computations (Rosen, Wegman and Zadeck).

Works through the computations rank by rank. Each is copied as far up as it can safely go, renamed by
the phis that it passes; question propagation then removes the copies and originals that this made
redundant. Removing one rank's redundancies uncovers the next rank's.

Where the paper copies a computation into every block on its way up, this passes in one step over
regions that have no bearing on it. Nothing moves within an irreducible loop, but questions, which
are sound on any graph, are asked there too.

movable computation table (MCT): what the target of an edge offers to its source
"""

from __future__ import annotations

from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from typing import Final, Literal, NamedTuple

from kokan.analysis.control.cfg import Edge
from kokan.analysis.control.control_equivalence import ControlEquivalence
from kokan.analysis.control.loops import Loop, Loops
from kokan.analysis.manager import Analyses, Changed
from kokan.analysis.values.expressions import Key, key_of
from kokan.analysis.values.ranks import Ranks
from kokan.ir.clone import copy_definition
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.printer import format_function
from kokan.transforms.declare import Context, function_pass, printer
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.form.out_of_ssa import destruct_ssa
from kokan.transforms.redundancy.cse import cse
from kokan.transforms.redundancy.questions.computations import END, Computations, Site
from kokan.transforms.redundancy.questions.propagation import Questions
from kokan.transforms.scalar.dce import dce
from kokan.transforms.utils.cfg_edit import insert_preheaders, rejoin_empty_edges, split_critical_edges

# What reads memory or can trap goes up a block at a time, and so only this far.
_STEPS_FOR_MEMORY: Final = 32
# A copy for each of more edges than this must be known to pay on one of them.
_WIDEST_JOIN: Final = 8


@function_pass("rwz", Form.SSA, uses_summaries=True)
def rwz(
    function: Function, context: Context, *, trace: bool = False, form: Literal["ssa", "normal"] = "ssa"
) -> Changed:
    """Global value numbers and redundant computations. `trace` shows each phase, rank and question."""
    middles = _phase_one(function, context)
    computations = Computations(context)

    def show(heading: str) -> None:
        if trace:
            shown = Function(function.name, function.signature)
            copy_definition(function, shown, {})
            computations.replacements.apply(shown)
            context.show(f"; *** rwz: {heading} ***\n{format_function(shown)}")

    show("after phase 1")
    questions = Questions(computations, (lambda line: context.show(f"; {line}")) if trace else None)
    for rank, sites in computations.ranks():
        _phase_two(questions, sites)
        show(f"after rank {rank}")

    propagate_copies(function, computations.replacements)
    context.changed(Changed.INSTRUCTIONS)
    dce(function, context, calls=False)
    if form == "normal":
        destruct_ssa(function, context)  # while the edges are still split, so the copies go on them
    rejoin_empty_edges(function, middles)
    computations.replacements.clear()
    show("after phase 3")
    return Changed.CFG


@printer("ranks", Form.SSA)
def show_ranks(analyses: Analyses) -> Iterator[str]:
    """The rank of each value. Run copyprop first to see those that rwz works with."""
    rank = analyses.get(Ranks).of
    for block in analyses.function.blocks:
        yield f"{block}:"
        yield from (f"  [{rank[i.dest]}] {i}" for i in block.phis + block.instrs if i.dest is not None)


def _phase_one(function: Function, context: Context) -> dict[Edge, Block]:
    insert_preheaders(context.analyses)
    middles = split_critical_edges(context.analyses)
    context.changed(Changed.INSTRUCTIONS.when(propagate_copies(function)))
    if cse(function, context):  # which takes in the local redundancies
        context.changed(Changed.INSTRUCTIONS.when(propagate_copies(function)))
    return middles


def _phase_two(questions: Questions, sites: list[Site]) -> None:
    computations = questions.computations
    questions.forget_refusals()
    copies = _Motion(questions, sites).run()
    questions.forget_refusals()
    index, place = computations.cfg.index, computations.place
    ordered = sorted(sites + copies, key=lambda site: (index[site.block], place[site.instr]))
    removed = sum(
        questions.eliminate(instr, block)
        for instr, block in ordered
        if not computations.is_alone(instr, block)
    )
    computations.context.count("copied", len(copies))
    computations.context.count("removed", removed)


class _Offer(NamedTuple):
    computation: Instr
    steps: int


class _Motion:
    """Moves the computations of one rank, visiting blocks in reverse topological order."""

    def __init__(self, questions: Questions, sites: list[Site]) -> None:
        self.questions, self.computations, self.cfg = questions, questions.computations, questions.cfg
        self.context = self.computations.context
        self.loops, self.equivalence = self.context.get(Loops), self.context.get(ControlEquivalence)
        self.tables: dict[Edge, dict[Key, _Offer]] = {}
        self.held: dict[Block, list[_Offer]] = {}
        for instr, block in sites:
            self.held.setdefault(block, []).append(_Offer(instr, 0))
        self.waiting = [-self.cfg.index[block] for block in self.held]
        heapify(self.waiting)
        self.copies: list[Site] = []

    def run(self) -> list[Site]:
        while self.waiting:
            block = self.cfg.order[-heappop(self.waiting)]
            for offer in self._arrivals(block):
                self._copy_into(block, offer)
            loop = self.loops.innermost.get(block)
            if loop is not None and not loop.reducible:
                self.context.count("skipped in irreducible loops", len(self.held[block]))
                continue
            for offer in self.held[block]:
                self._offer_upwards(offer, block)
        return self.copies

    def _visit_later(self, block: Block) -> None:
        if block not in self.held:
            self.held[block] = []
            heappush(self.waiting, -self.cfg.index[block])

    def _arrivals(self, block: Block) -> list[_Offer]:
        """What every outgoing edge offers; for a pre-header, also what every exit of its loop does."""
        successors = self.cfg.successors[block]
        offers = self._offered_by_all([(block, successor) for successor in successors])
        loop = self.loops.headed_by(successors[0]) if len(successors) == 1 else None
        if loop is not None and loop.preheader is block:
            leaving = self._offered_by_all(loop.exits)
            offers += [offer for offer in leaving if self._can_cross(offer.computation, loop)]
        return offers

    def _offered_by_all(self, edges: list[Edge]) -> list[_Offer]:
        first, *others = [self.tables.get(edge, {}) for edge in edges] or [{}]
        return [offer for key, offer in first.items() if all(key in table for table in others)]

    def _is_free(self, computation: Instr) -> bool:
        return computation.op.computes and not self.computations.aliases.can_trap(computation)

    def _can_cross(self, computation: Instr, loop: Loop) -> bool:
        return (
            self._is_free(computation)
            and self.computations.lowest_operand(computation) < self.cfg.index[loop.header]
        )

    def _copy_into(self, block: Block, offer: _Offer) -> None:
        question = offer.computation
        if isinstance(self.computations.search(question, key_of(question), block, END), bool):
            self.copies.append(Site(self.computations.append(question, block), block))
            self.held[block].append(_Offer(self.copies[-1].instr, offer.steps + 1))

    def _offer_upwards(self, offer: _Offer, block: Block) -> None:
        computations, (instr, steps) = self.computations, offer
        key, place = key_of(instr), computations.place[instr]
        exposed = computations.search(instr, key, block, place) is True
        if not exposed or computations.is_held_back(instr, block, place):
            return
        if self._is_free(instr):
            limit = max(computations.nearest_before(key, block), computations.lowest_operand(instr))
            top = self.equivalence.ancestors.highest_after(block, limit - 1)
            if top is not block:
                self._visit_later(top)
                self._copy_into(top, offer)
                return
        elif steps > _STEPS_FOR_MEMORY:
            return
        sources = self.cfg.predecessors[block]
        renamed = {source: computations.across_edge(instr, source, block) for source in sources}
        latches = [source for source in sources if self.cfg.retreats(source, block)]
        # Local question propagation: a header gives up only what every back edge will bring it.
        if not all(self.questions.ask(renamed.pop(s), s, granted={block: key}) for s in latches):
            return
        if len(renamed) > _WIDEST_JOIN and not any(self.questions.ask(q, s) for s, q in renamed.items()):
            return
        for source, question in renamed.items():
            self.tables.setdefault((source, block), {})[key_of(question)] = _Offer(question, steps)
            self._visit_later(source)
            left = self.loops.innermost.get(source)
            while left is not None and block not in left:
                if left.preheader is not None:
                    self._visit_later(left.preheader)
                left = left.parent
