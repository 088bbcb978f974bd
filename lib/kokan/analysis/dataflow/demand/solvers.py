"""Answers yes or no, and remembers what each question found out on its way."""

from __future__ import annotations

from typing import Final, NamedTuple, TypeAlias

from kokan.analysis.dataflow.demand.problems import Event, Fact
from kokan.analysis.dataflow.demand.propagation import OUTSIDE, propagate, way_back
from kokan.analysis.dataflow.demand.routes import PlainRoutes
from kokan.ir.instructions import Block

MOST_WORDINGS: Final = 16

Question: TypeAlias = tuple[Fact, int]  # and the place that it is asked at


class _Memory(NamedTuple):
    version: int  # of the fact's marks
    answers: dict[Block, bool]  # to a question that comes to the block


class DemandSolver:
    def __init__(self, routes: PlainRoutes) -> None:
        self.routes = routes
        self._memory: dict[Fact, _Memory] = {}

    def holds(self, fact: Fact, place: int) -> bool:
        questions = [(fact, place)]  # a rewording adds to them
        asked: dict[Fact, dict[Block, Block]] = {}
        for wording, place in questions:
            block = wording.places.block_at(place)
            if event := wording.nearest_event(block, place):
                agreed = _accepts(wording, event, questions)
            else:
                agreed = self._holds_on_entering(wording, block, asked.setdefault(wording, {}), questions)
            if not agreed or (len(questions) > MOST_WORDINGS and has_too_many_wordings(questions)):
                return fact.negated
        if asked and len(questions) == 1:
            # Only now are the answers that were assumed round a cycle known to be right.
            self._memory[fact].answers.update(dict.fromkeys(asked[fact], True))
        return not fact.negated

    def _holds_on_entering(
        self, fact: Fact, start: Block, asked_by: dict[Block, Block], questions: list[Question]
    ) -> bool:
        known = self._known(fact)

        def answer_of(block: Block) -> bool:
            if block in known:
                return known[block]
            event = fact.nearest_event(block, fact.far_end(block))
            return event is not None and _accepts(fact, event, questions)

        settling = [marks.blocks(fact.places) for marks in fact.marks if marks]
        visited = len(asked_by)
        refuter = propagate(start, self.routes.targets(fact), [known, *settling], answer_of, asked_by)
        self.routes.visits += len(asked_by) - visited - (refuter is OUTSIDE)
        if refuter is not None:
            known.update(dict.fromkeys(way_back(refuter, start, asked_by), False))
        return refuter is None

    def _known(self, fact: Fact) -> dict[Block, bool]:
        version = 0
        for marks in fact.marks:
            version += marks.version
        memory = self._memory.get(fact)
        if memory is None or memory.version != version:
            memory = self._memory[fact] = _Memory(version, {OUTSIDE: fact.at_boundary})
        return memory.answers


def _accepts(fact: Fact, event: Event, questions: list[Question]) -> bool:
    """A no that rewords the question passes for now, and leaves the new question to be asked."""
    place, yes = event
    if not yes and (reworded := fact.reworded(place)):
        questions.append((reworded, place))
        return True
    return yes


def has_too_many_wordings(questions: list[Question]) -> bool:
    return len({fact for fact, _ in questions}) > MOST_WORDINGS
