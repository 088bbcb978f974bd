"""The bit-vector baseline, which solves for all the facts everywhere."""

from __future__ import annotations

from collections.abc import Sequence

from kokan.analysis.dataflow.demand.problems import Fact
from kokan.analysis.dataflow.demand.routes import Views
from kokan.analysis.dataflow.solver import Direction, gen_kill, solve
from kokan.ir.instructions import Block


class ExhaustiveSolver:
    """The facts must share a direction."""

    def __init__(self, views: Views, facts: Sequence[Fact]) -> None:
        self._number = {fact: number for number, fact in enumerate(facts)}
        graph = views[facts[0].direction if facts else Direction.FORWARD].graph
        gen, kill, boundary = dict.fromkeys(graph.order, 0), dict.fromkeys(graph.order, 0), 0
        for fact, number in self._number.items():
            boundary |= fact.at_boundary << number
            for block in {block for marks in fact.marks for block in marks.blocks(fact.places)}:
                event = fact.nearest_event(block, fact.far_end(block))
                (gen if event and event[1] else kill)[block] |= 1 << number
        self.visits = 0
        transfer = gen_kill(gen, kill)

        def counted(block: Block, true: int) -> int:
            self.visits += 1
            return transfer(block, true)

        everything = (1 << len(facts)) - 1
        self._entering = solve(
            graph, Direction.FORWARD, counted, all_paths=everything, boundary=boundary
        ).at_entry

    def holds(self, fact: Fact, place: int) -> bool:
        block = fact.places.block_at(place)
        event = fact.nearest_event(block, place)
        true = event[1] if event else bool(self._entering[block] >> self._number[fact] & 1)
        return true != fact.negated
