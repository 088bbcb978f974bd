"""Three ways to answer a question: plain (section 3), sparse (section 6), and all at once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Final, NamedTuple

from kokan.analysis.dataflow.demand.events import BOTTOM
from kokan.analysis.dataflow.demand.problems import Fact
from kokan.analysis.dataflow.demand.shortcuts import ShortcutGraph
from kokan.analysis.dataflow.solver import Direction, gen_kill, solve
from kokan.ir.instructions import Block
from kokan.support.graphs import Graph, reverse_graph

_MOST_REWORDINGS: Final = 16
# Where a question enters a block that it has come to.
_ENTERS_AT: Final = {Direction.FORWARD: BOTTOM + 1, Direction.BACKWARD: 0}


class Event(NamedTuple):
    fact: Fact
    block: Block
    place: int
    reworded: Fact | None = None


class Explanation:
    """For a fact that holds, the events that make it so. Otherwise a path to where it fails."""

    def __init__(self) -> None:
        self.support: list[Event] = []
        self.refutation: Event | None = None  # None if the path runs off the end of the graph
        self.path: list[Block] = []
        self.visited: list[Block] = []
        self.jumps: list[tuple[Block, Block]] = []
        self.holds = False


class View:
    """A function's graph in one direction. Its shortcuts are built when a question first needs them."""

    def __init__(self, graph: Graph[Block]) -> None:
        self.graph = graph

    @cached_property
    def sparse(self) -> ShortcutGraph:
        return ShortcutGraph(self.graph)


class Views(dict[Direction, View]):
    def __init__(self, cfg: Graph[Block]) -> None:
        super().__init__({Direction.FORWARD: View(cfg)})

    def __missing__(self, direction: Direction) -> View:
        return self.setdefault(direction, View(reverse_graph(self[Direction.FORWARD].graph, Block("<exit>"))))


class DemandSolver:
    """With `shorter`, a shortcut that fails is followed as far as the dominator tree allows."""

    def __init__(self, views: Views, *, sparse: bool, shorter: bool = True) -> None:
        self.views, self.sparse, self.shorter = views, sparse, shorter
        self.queries = self.visits = self.shortcuts = 0

    def holds(self, fact: Fact, block: Block, place: int) -> bool:
        self.queries += 1
        event = fact.nearest_event(block, place)
        if event is not None:
            return event[1] != fact.negated
        if fact.known_at != fact.events.edits:
            fact.known, fact.known_at = {}, fact.events.edits
        known = fact.known
        if block not in known:
            asked_by: dict[Block, Block] = {}
            failed = self._propagate(fact, block, asked_by, known, None)
            if failed is None:
                # Only now are the answers that were assumed round a cycle facts.
                known.update(dict.fromkeys(asked_by.values(), True))
            known[block] = failed is None
            while failed is not None and failed is not block:
                known[failed], failed = False, asked_by[failed]
        return known[block] != fact.negated

    def explain(self, fact: Fact, block: Block, place: int) -> Explanation:
        self.queries += 1
        why = Explanation()
        asked: dict[Fact, dict[Block, Block]] = {}
        pending = [Event(fact, block, place, fact)]
        while pending:
            _, block, place, current = pending.pop()
            assert current is not None
            asked_by, settled = asked.setdefault(current, {}), len(why.support)
            why.path = [block]
            if len(asked) > _MOST_REWORDINGS:
                return why
            if event := current.nearest_event(block, place):
                if not self._settle(current, block, event, why):
                    return why
            elif (failed := self._propagate(current, block, asked_by, {}, why)) is not None:
                trail = [why.refutation.block] if why.refutation else []
                while failed is not block and failed not in trail[1:]:
                    trail.append(failed)
                    failed = asked_by.get(failed, block)
                why.path += reversed(trail)
                return why
            fresh = [e for e in dict.fromkeys(why.support[settled:]) if e not in why.support[:settled]]
            why.support[settled:] = fresh
            pending += [event for event in fresh if event.reworded]
        why.holds = True
        return why

    def _settle(self, fact: Fact, block: Block, event: tuple[int, bool], why: Explanation) -> bool:
        place, yes = event
        reworded = None if yes or fact.reword is None else fact.reword(block, place)
        if yes or reworded:
            why.support.append(Event(fact, block, place, reworded))
        else:
            why.refutation = Event(fact, block, place)
        return bool(yes or reworded)

    def _propagate(
        self,
        fact: Fact,
        start: Block,
        asked_by: dict[Block, Block],
        known: dict[Block, bool],
        why: Explanation | None,
    ) -> Block | None:
        """Asks on entering `start`. Returns the block on entering which the first no came, if any."""
        view, enters_at = self.views[fact.direction], _ENTERS_AT[fact.direction]
        predecessors, touched = view.graph.predecessors, [marks.places for marks in fact.marks]
        shortcuts, table = {}, 0
        if self.sparse:
            graph = view.sparse
            shortcuts = graph.shortcuts
            for marks in fact.marks:
                table |= marks.level_table(graph.level)
        pending, before = [start], len(asked_by)
        try:
            while pending:
                block = pending.pop()
                sources: Sequence[Block] = predecessors[block]
                if block in shortcuts:
                    target, low, high = shortcuts[block]
                    blocking = (table & (1 << high) - 1).bit_length() - 1
                    if blocking > low:
                        stops_short = self.shorter and blocking < graph.level[block]
                        target = graph.stages.highest_after(block, blocking - 1) if stops_short else block
                    if target is not block:
                        sources = (target,)
                        self.shortcuts += 1
                        if why:
                            why.jumps.append((block, target))
                if not sources and not fact.at_boundary:
                    return block
                for source in sources:
                    if source in asked_by:
                        continue
                    asked_by[source] = block
                    for places in touched:
                        if source in places:
                            event = fact.nearest_event(source, enters_at)
                            assert event is not None
                            if not (self._settle(fact, source, event, why) if why else event[1]):
                                return block
                            break
                    else:
                        if source not in known:
                            pending.append(source)
                        elif not known[source]:
                            return block
            return None
        finally:
            self.visits += len(asked_by) - before
            if why:
                why.visited += list(asked_by)[before:]


class ExhaustiveSolver:
    """The bit-vector baseline: solves for all the facts, which must share a direction, everywhere."""

    def __init__(self, views: Views, facts: Sequence[Fact]) -> None:
        self._number = {fact: number for number, fact in enumerate(facts)}
        graph = views[facts[0].direction if facts else Direction.FORWARD].graph
        gen, kill, boundary = dict.fromkeys(graph.order, 0), dict.fromkeys(graph.order, 0), 0
        for fact, number in self._number.items():
            boundary |= fact.at_boundary << number
            for block in {block for marks in fact.marks for block in marks.places}:
                event = fact.nearest_event(block, _ENTERS_AT[fact.direction])
                (gen if event and event[1] else kill)[block] |= 1 << number
        self.queries = self.visits = self.shortcuts = 0
        transfer = gen_kill(gen, kill)

        def counted(block: Block, true: int) -> int:
            self.visits += 1
            return transfer(block, true)

        everything = (1 << len(facts)) - 1
        self._entering = solve(
            graph, Direction.FORWARD, counted, all_paths=everything, boundary=boundary
        ).at_entry

    def holds(self, fact: Fact, block: Block, place: int) -> bool:
        self.queries += 1
        event = fact.nearest_event(block, place)
        true = event[1] if event else bool(self._entering[block] >> self._number[fact] & 1)
        return true != fact.negated
