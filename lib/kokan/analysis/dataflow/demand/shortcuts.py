"""The graph that every problem shares: Morgan's loop tree, virtual edges, levels and shortcut edges.

A shortcut from v to d is sound if every block on a path from d to v has a level between theirs. Two
things go beyond the paper to keep that true; docs/demand-driven.md has the counterexample. A block
that heads a loop and also dominates an irreducible one gets a node of the tree for each. And a
loop's virtual edges pass on to the loop around it, for exits that lead straight back to its header.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

from kokan.ir.instructions import Block
from kokan.support.graphs import Ancestors, DominatorTree, Graph, UnionFind


class MorganLoop:
    """A reducible loop includes its representative, the header. An irreducible one lies below its."""

    __slots__ = ("parent", "reducible", "representative", "sources", "top_level")

    def __init__(self, representative: Block, reducible: bool) -> None:
        self.representative = representative
        self.reducible = reducible
        self.sources: list[Block] = []  # of its retreating edges
        self.parent: MorganLoop | None = None
        self.top_level = 0


class Shortcut(NamedTuple):
    """It may be taken if the table has no level above `low` and below `high`."""

    target: Block
    low: int
    high: int


class ShortcutGraph:
    def __init__(self, graph: Graph[Block]) -> None:
        self.graph = graph
        self.dominators = DominatorTree(graph)
        self.loop_of: dict[Block, MorganLoop] = {}
        self.loops: list[MorganLoop] = []
        self._build_loop_tree()
        self.follows: dict[Block, list[MorganLoop]] = {}  # the virtual edges, by their targets
        self.level = self._level_blocks()
        self.shortcuts = self._add_shortcuts()

    def _build_loop_tree(self) -> None:
        graph, index = self.graph, self.graph.index
        found: dict[tuple[Block, bool], MorganLoop] = {}
        for head, sources in graph.predecessors.items():
            for source in sources:
                if index[source] >= index[head]:
                    top = self.dominators.common_dominator(head, source)
                    found.setdefault((top, top is head), MorganLoop(top, top is head)).sources.append(source)
        self.loops = sorted(found.values(), key=lambda loop: (-index[loop.representative], loop.reducible))
        collapsed: UnionFind[Block | MorganLoop] = UnionFind()
        for loop in self.loops:
            pending = list(loop.sources)
            if loop.reducible:
                collapsed.merge(loop, loop.representative)
                self.loop_of[loop.representative] = loop
            while pending:
                node = collapsed.find(pending.pop())
                if node is loop or node is loop.representative:
                    continue
                collapsed.merge(loop, node)
                if isinstance(node, Block):
                    self.loop_of[node] = loop
                    pending += graph.predecessors[node]
                else:
                    node.parent = loop
                    pending += (
                        graph.predecessors[node.representative] if node.reducible else [node.representative]
                    )

    def _left_by(self, source: Block, target: Block) -> MorganLoop | None:
        """The outermost loop that the edge leaves."""
        staying, outer = set(), self.loop_of.get(target)
        while outer is not None:
            staying.add(outer)
            outer = outer.parent
        left, loop = None, self.loop_of.get(source)
        while loop is not None and loop not in staying:
            left, loop = loop, loop.parent
        return left

    def _level_blocks(self) -> dict[Block, int]:
        """The longest path from the start, where leaving a loop counts as coming from its deepest block."""
        graph, index, loop_of = self.graph, self.graph.index, self.loop_of
        onward: dict[Block | MorganLoop, list[Block | MorganLoop]] = {
            loop: [loop.parent] if loop.parent else [] for loop in self.loops
        }
        waiting: dict[Block | MorganLoop, int] = dict.fromkeys((*graph.order, *self.loops), 0)
        for block in graph.order:
            loop = loop_of.get(block)
            own = onward[block] = [t for t in graph.successors[block] if index[t] > index[block]]
            if loop is not None:
                for target in own:
                    if (
                        isinstance(target, Block)
                        and loop_of.get(target) is not loop
                        and (left := self._left_by(block, target))
                    ):
                        onward[left].append(target)
                        self.follows.setdefault(target, []).append(left)
                own.append(loop)
        for targets in onward.values():
            for node in targets:
                waiting[node] += 1
        depth: dict[Block | MorganLoop, int] = dict.fromkeys(waiting, 0)
        ready: list[Block | MorganLoop] = [graph.entry]
        for node in ready:
            for after in onward[node]:
                depth[after] = max(depth[after], depth[node] + isinstance(after, Block))
                waiting[after] -= 1
                if not waiting[after]:
                    ready.append(after)
        for loop in self.loops:
            loop.top_level = depth[loop]
        return {block: depth[block] for block in graph.order}

    def region_of(self, block: Block) -> MorganLoop | None:
        """The loop whose blocks it can be reached from without going round; a header's is the outer one."""
        loop = self.loop_of.get(block)
        return loop.parent if loop and loop.representative is block else loop

    def _add_shortcuts(self) -> dict[Block, Shortcut]:
        """To the start, the header, or the highest dominator within an irreducible loop.

        The paper gives a header none. Here it has one that spans the levels of its whole loop.
        """
        graph, level, parent = self.graph, self.level, self.dominators.parent
        shortcuts = {}
        for block in graph.order[1:]:
            region, own = self.region_of(block), self.loop_of.get(block)
            target = region.representative if region else graph.entry
            if region is not None and not region.reducible:
                target = block
                while parent[target] is not region.representative:
                    target = parent[target]
            if target is not block:
                high = own.top_level + 1 if own and own is not region else level[block]
                shortcuts[block] = Shortcut(target, level[target], high)
        return shortcuts

    @cached_property
    def stages(self) -> Ancestors[Block]:
        """The dominators at which a shortcut can stop short: those in no loop that it has left."""
        parent, nearer = self.dominators.parent, {}
        for block in self.shortcuts:
            above, region = parent[block], self.region_of(block)
            while self.loop_of.get(above) is not region and self.region_of(above) is not region:
                above = parent[above]
            nearer[block] = above
        return Ancestors(nearer, self.level)
