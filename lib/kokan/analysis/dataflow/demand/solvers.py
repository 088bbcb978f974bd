"""Answers yes or no, and remembers what each question found out on its way."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final, NamedTuple

from kokan.analysis.dataflow.demand.problems import Event, Fact
from kokan.analysis.dataflow.demand.propagation import OUTSIDE, propagate
from kokan.analysis.dataflow.demand.routes import PlainRoutes
from kokan.ir.instructions import Block

MOST_WORDINGS: Final = 16
_DEEPEST_REWORDING: Final = 16  # one that is nested deeper waits its turn, so that nothing recurses far


class _Memory(NamedTuple):
    version: int  # of the fact's marks
    answers: dict[Block, bool]  # to a question that comes to the block


class DemandSolver:
    def __init__(self, routes: PlainRoutes) -> None:
        self.routes = routes
        self._memory: dict[Fact, _Memory] = {}
        # Of the question in hand: the blocks that each of its wordings has come to, and what is put off.
        self._asked: dict[Fact, dict[Block, None]] = {}
        self._waiting: list[tuple[Fact, int]] = []
        self._is_reworded = False

    def holds(self, fact: Fact, place: int) -> bool:
        self._asked, self._waiting, self._is_reworded = {}, [(fact, place)], False
        is_true = True
        while is_true and self._waiting:
            is_true = self._ask(*self._waiting.pop(), depth=0)
        for asked in self._asked.values():
            self.routes.visits += len(asked) - (OUTSIDE in asked)
        if is_true and self._asked[fact] and not self._is_reworded:
            # Only now are the answers that were assumed round a cycle known to be right.
            self._remember(fact, self._asked[fact], answer=True)
        return is_true != fact.negated

    def _ask(self, fact: Fact, place: int, depth: int) -> bool:
        asked, start = self._asked.setdefault(fact, {}), fact.places.block_at(place)
        if len(self._asked) > MOST_WORDINGS:
            return False
        if event := fact.nearest_event(start, place):
            return self._accepts(fact, event, depth)
        memory = self._memory.get(fact)
        known = memory.answers if memory and memory.version == fact.version else {}

        def answer_of(block: Block) -> bool:
            if block in known:
                return known[block]
            if block is OUTSIDE:
                return fact.at_boundary
            event = fact.nearest_event(block, fact.far_end(block))
            return event is not None and self._accepts(fact, event, depth)

        settling = [*fact.eventful_blocks(), known] if known else fact.eventful_blocks()
        way = propagate(start, self.routes.targets(fact), settling, answer_of, asked)
        if len(way) > 2 and not self._is_reworded:
            self._remember(fact, way[1:-1], answer=False)
        return not way

    def _accepts(self, fact: Fact, event: Event, depth: int) -> bool:
        place, yes = event
        reworded = None if yes else fact.reworded(place)
        if reworded is None:
            return yes
        self._is_reworded = True
        if depth < _DEEPEST_REWORDING:
            return self._ask(reworded, place, depth + 1)
        self._waiting.append((reworded, place))
        return True

    def _remember(self, fact: Fact, blocks: Iterable[Block], *, answer: bool) -> None:
        """Never after a rewording, whose answer rests on marks that this fact does not watch."""
        version = fact.version
        if fact not in self._memory or self._memory[fact].version != version:
            self._memory[fact] = _Memory(version, {})
        self._memory[fact].answers.update(dict.fromkeys(blocks, answer))
