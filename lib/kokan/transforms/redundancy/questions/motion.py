"""Phase 2 of `rwz`: copies the computations of one rank up the graph.

Blocks are visited in reverse topological order. Each takes in what the edges below it offer, and offers
its own computations to the edges above. There are three kinds of block, each with its rule.

Where the paper copies a computation into every block on its way up, this passes in one step over
regions that have no bearing on it. Nothing moves within an irreducible loop.
"""

from __future__ import annotations

from heapq import heapify, heappop, heappush
from typing import Final, NamedTuple

from kokan.analysis.control.cfg import Edge
from kokan.analysis.control.control_equivalence import ControlEquivalence
from kokan.analysis.control.loops import Loop, Loops
from kokan.analysis.values.expressions import Key, key_of
from kokan.ir.instructions import Block, Instr
from kokan.transforms.redundancy.questions.computations import END, Site
from kokan.transforms.redundancy.questions.propagation import Questions

# What reads memory or can trap goes up a block at a time, and so only this far.
_STEPS_FOR_MEMORY: Final = 32
# A copy for each of more edges than this must be known to pay on one of them.
_WIDEST_JOIN: Final = 8


class Offer(NamedTuple):
    computation: Instr  # as it reads at the source of the edge
    steps: int  # how many blocks it has come up


class MovableComputationTables:
    """The MCT of an edge lists what may move out of the block that the edge leads to."""

    def __init__(self) -> None:
        self._tables: dict[Edge, dict[Key, Offer]] = {}

    def enter(self, edge: Edge, offer: Offer) -> None:
        self._tables.setdefault(edge, {})[key_of(offer.computation)] = offer

    def common_to(self, edges: list[Edge]) -> list[Offer]:
        first, *others = [self._tables.get(edge, {}) for edge in edges] or [{}]
        return [offer for key, offer in first.items() if all(key in table for table in others)]


class Motion:
    def __init__(self, questions: Questions, sites: list[Site]) -> None:
        self.questions, self.computations, self.cfg = questions, questions.computations, questions.cfg
        self.context = self.computations.context
        self.loops, self.equivalence = self.context.get(Loops), self.context.get(ControlEquivalence)
        self.tables = MovableComputationTables()
        self.held: dict[Block, list[Offer]] = {}
        for instr, block in sites:
            self.held.setdefault(block, []).append(Offer(instr, 0))
        self.waiting = [-self.cfg.index[block] for block in self.held]
        heapify(self.waiting)
        self.copies: list[Site] = []

    def run(self) -> list[Site]:
        """Gives the copies that it made."""
        while self.waiting:
            block = self.cfg.order[-heappop(self.waiting)]
            for offer in self._ordinary_rule(block) + self._preheader_rule(block):
                self._copy_into(block, offer)
            loop = self.loops.innermost.get(block)
            if loop is not None and not loop.reducible:
                self.context.count("skipped in irreducible loops", len(self.held[block]))
                continue
            for offer in self.held[block]:
                self._offer_upwards(offer, block)
        return self.copies

    def _ordinary_rule(self, block: Block) -> list[Offer]:
        """A block takes in what every edge out of it offers."""
        return self.tables.common_to([(block, successor) for successor in self.cfg.successors[block]])

    def _preheader_rule(self, block: Block) -> list[Offer]:
        """A pre-header also takes in what every exit of its loop offers, and the loop does not change."""
        successors = self.cfg.successors[block]
        loop = self.loops.headed_by(successors[0]) if len(successors) == 1 else None
        if loop is None or loop.preheader is not block:
            return []
        return [
            offer for offer in self.tables.common_to(loop.exits) if self._can_cross(offer.computation, loop)
        ]

    def _header_rule(self, computation: Instr, block: Block) -> bool:
        """A header offers only what every back edge will bring it. This is local question propagation."""
        latches = [source for source in self.cfg.predecessors[block] if self.cfg.retreats(source, block)]
        granted = {block: key_of(computation)}
        renamed = ((self.computations.across_edge(computation, latch, block), latch) for latch in latches)
        return all(self.questions.ask(question, latch, granted=granted) for question, latch in renamed)

    def _visit_later(self, block: Block) -> None:
        if block not in self.held:
            self.held[block] = []
            heappush(self.waiting, -self.cfg.index[block])

    def _is_free(self, computation: Instr) -> bool:
        return computation.op.computes and not self.computations.aliases.can_trap(computation)

    def _can_cross(self, computation: Instr, loop: Loop) -> bool:
        return (
            self._is_free(computation)
            and self.computations.lowest_operand(computation) < self.cfg.index[loop.header]
        )

    def _copy_into(self, block: Block, offer: Offer) -> None:
        question = offer.computation
        if isinstance(self.computations.search(question, key_of(question), block, END), bool):
            self.copies.append(Site(self.computations.append(question, block), block))
            self.held[block].append(Offer(self.copies[-1].instr, offer.steps + 1))

    def _offer_upwards(self, offer: Offer, block: Block) -> None:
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
        if not self._header_rule(instr, block):
            return
        sources = [source for source in self.cfg.predecessors[block] if not self.cfg.retreats(source, block)]
        renamed = {source: computations.across_edge(instr, source, block) for source in sources}
        if len(renamed) > _WIDEST_JOIN and not any(self.questions.ask(q, s) for s, q in renamed.items()):
            return
        for source, question in renamed.items():
            self.tables.enter((source, block), Offer(question, steps))
            self._visit_later(source)
            left = self.loops.innermost.get(source)
            while left is not None and block not in left:
                if left.preheader is not None:
                    self._visit_later(left.preheader)
                left = left.parent
