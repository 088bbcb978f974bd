"""The control-flow graph."""

from __future__ import annotations

from typing import ClassVar, TypeAlias

from kokan.analysis.manager import Analyses, Changed
from kokan.ir.instructions import Block
from kokan.support.graphs import Graph

Edge: TypeAlias = tuple[Block, Block]


class Cfg(Graph[Block]):
    """The reachable blocks. Two branches from one block to another are one edge."""

    invalidated_by: ClassVar[Changed] = Changed.CFG

    def __init__(self, analyses: Analyses) -> None:
        function = analyses.function
        super().__init__(function.entry, {block: block.successors() for block in function.blocks})

    def edges(self) -> list[Edge]:
        return [(block, target) for block in self.order for target in self.successors[block]]

    def is_critical(self, source: Block, target: Block) -> bool:
        """Whether neither end is a place for code that must run on this edge alone."""
        return len(self.successors[source]) > 1 and len(self.predecessors[target]) > 1

    def retreats(self, source: Block, target: Block) -> bool:
        """Every cycle has such an edge, and without them the graph is acyclic."""
        return self.index[target] <= self.index[source]
