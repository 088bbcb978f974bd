"""Asks a question afresh, and keeps the reasons for the answer."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import NamedTuple

from kokan.analysis.dataflow.demand.problems import Event, Fact
from kokan.analysis.dataflow.demand.propagation import OUTSIDE, propagate
from kokan.analysis.dataflow.demand.routes import PlainRoutes
from kokan.analysis.dataflow.demand.solvers import MOST_WORDINGS
from kokan.ir.instructions import Block


class Reason(NamedTuple):
    fact: Fact
    place: int
    reworded: Fact | None = None


class Explanation:
    """For a fact that holds, the events that make it so. Otherwise a path to where it fails."""

    def __init__(self, routes: PlainRoutes, fact: Fact, place: int, explained: Container[Block] = ()) -> None:
        """The blocks that are `explained` are taken to say yes to the fact, for reasons already known."""
        self._routes, self._explained = routes, {fact: explained}
        self.support: dict[Reason, None] = {}
        self.refutation: Reason | None = None  # None if the path runs off the end of the graph
        self.path: list[Block] = []
        self.asked: dict[Fact, dict[Block, None]] = {}
        self.targets: dict[Block, Sequence[Block]] = {}  # where the question went from each block
        self._questions = [(fact, place)]
        self.holds = all(self._ask(*question) for question in self._questions)
        routes.visits += sum(len(own) - (OUTSIDE in own) for own in self.asked.values())

    def _ask(self, fact: Fact, place: int) -> bool:
        asked, start = self.asked.setdefault(fact, {}), fact.places.block_at(place)
        self.path = [start]
        if len(self.asked) > MOST_WORDINGS:
            return False
        if event := fact.nearest_event(start, place):
            return self._accepts(fact, event)

        explained = self._explained.get(fact, ())

        def answer_of(block: Block) -> bool:
            if block in explained:
                return True
            if block is OUTSIDE:
                return fact.at_boundary
            event = fact.nearest_event(block, fact.far_end(block))
            return event is not None and self._accepts(fact, event)

        route = self._routes.targets(fact)

        def targets(block: Block) -> Sequence[Block]:
            self.targets[block] = route(block)
            return self.targets[block]

        way = propagate(start, targets, [explained, *fact.eventful_blocks()], answer_of, asked)
        self.path = way or self.path
        return not way

    def _accepts(self, fact: Fact, event: Event) -> bool:
        place, yes = event
        reason = Reason(fact, place, None if yes else fact.reworded(place))
        if not (yes or reason.reworded):
            self.refutation = reason
            return False
        if reason.reworded and reason not in self.support:
            self._questions.append((reason.reworded, place))
        self.support[reason] = None
        return True
