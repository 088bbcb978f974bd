"""Where a question goes from a block: to its predecessors, or along a shortcut."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Final

from kokan.analysis.dataflow.demand.problems import Fact
from kokan.analysis.dataflow.demand.propagation import OUTSIDE, Targets
from kokan.analysis.dataflow.demand.shortcuts import ShortcutGraph
from kokan.analysis.dataflow.solver import Direction
from kokan.ir.instructions import Block
from kokan.support.graphs import Graph, reverse_graph

# Building the shortcuts takes about as long as this many visits for each block.
_VISITS_WORTH_A_GRAPH: Final = 32
# Where a fact's events are denser than one in this many blocks, checking a shortcut costs more than it saves.
_BLOCKS_WORTH_A_SHORTCUT: Final = 64


class View:
    """A function's graph in one direction. Each part is built when a question first needs it."""

    def __init__(self, graph: Graph[Block]) -> None:
        self.graph = graph

    @cached_property
    def predecessors(self) -> dict[Block, list[Block]]:
        """In reverse postorder, so that the way to the start is tried before any way round a loop."""
        return {**self.graph.predecessors, self.graph.entry: [OUTSIDE]}

    @cached_property
    def sparse(self) -> ShortcutGraph:
        return ShortcutGraph(self.graph)


class Views(dict[Direction, View]):
    def __init__(self, cfg: Graph[Block]) -> None:
        super().__init__({Direction.FORWARD: View(cfg)})

    def __missing__(self, direction: Direction) -> View:
        return self.setdefault(direction, View(reverse_graph(self[Direction.FORWARD].graph, Block("<exit>"))))


class PlainRoutes:
    """Section 3: always to the predecessors."""

    def __init__(self, views: Views) -> None:
        self.views = views
        self.visits = self.shortcuts = 0

    def targets(self, fact: Fact) -> Targets:
        return self.views[fact.direction].predecessors.__getitem__


class SparseRoutes(PlainRoutes):
    """Section 6. With `shorter`, a shortcut that fails is followed as far as the dominator tree allows."""

    def __init__(self, views: Views, *, shorter: bool) -> None:
        super().__init__(views)
        self.shorter = shorter

    def targets(self, fact: Fact) -> Targets:
        view = self.views[fact.direction]
        graph, predecessors = view.sparse, view.predecessors
        table = 0
        for marks in fact.marks:
            table |= marks.level_table(fact.places, graph.level)

        def targets(block: Block) -> Sequence[Block]:
            if block in graph.shortcuts:
                parent, low, high = graph.shortcuts[block]
                # The paper's `check`, but it also tells which level is in the way.
                deepest_event = (table & (1 << high) - 1).bit_length() - 1
                if deepest_event > low:
                    stops_short = self.shorter and deepest_event < graph.level[block]
                    parent = graph.stages.highest_after(block, deepest_event - 1) if stops_short else block
                if parent is not block:
                    self.shortcuts += 1
                    return (parent,)
            return predecessors[block]

        return targets


class PatientRoutes(SparseRoutes):
    """Kokan's addition: plain until the visits have cost as much as building the shortcuts would."""

    def targets(self, fact: Fact) -> Targets:
        view = self.views[fact.direction]
        blocks, events = len(view.graph.order), sum(map(len, fact.marks))
        if self.visits < _VISITS_WORTH_A_GRAPH * blocks or _BLOCKS_WORTH_A_SHORTCUT * events > blocks:
            return view.predecessors.__getitem__
        return super().targets(fact)
