"""Blocks that always run equally often, provided that every loop ends."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, TypeAlias

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators
from kokan.analysis.control.loops import Loop, Loops
from kokan.analysis.manager import Analyses, Changed
from kokan.ir.instructions import Block
from kokan.support.graphs import Ancestors, DominatorTree, Graph, reverse_graph

_Node: TypeAlias = Block | Loop | str


class ControlEquivalence:
    """`parent` maps a block to its immediate dominator, where each one runs whenever the other does."""

    invalidated_by: ClassVar[Changed] = Changed.CFG

    def __init__(self, analyses: Analyses) -> None:
        cfg, loops = analyses.get(Cfg), analyses.get(Loops)
        after = DominatorTree(reverse_graph(_acyclic(cfg, loops), "exit"))
        self.parent: dict[Block, Block] = {}
        for block, above in analyses.get(Dominators).parent.items():
            loop = loops.innermost.get(block)
            same_loop = loop is loops.innermost.get(above) and (loop is None or loop.reducible)
            if same_loop and after.dominates(block, above):
                self.parent[block] = above
        self.ancestors = Ancestors(self.parent, cfg.index)


def _acyclic(cfg: Cfg, loops: Loops) -> Graph[_Node]:
    """Going round a loop again becomes going to a node, the loop itself, that leads to its exits."""

    def target(source: Block, block: Block) -> _Node:
        return loops.innermost[block] if cfg.retreats(source, block) else block

    successors: dict[_Node, Sequence[_Node]] = {
        block: [target(block, successor) for successor in cfg.successors[block]] for block in cfg.order
    }
    for loop in loops.outer_first:
        successors[loop] = list(dict.fromkeys(target(*edge) for edge in loop.exits))
    return Graph(cfg.entry, successors)
