"""Dominators and dominance frontiers (Cytron, Ferrante, Rosen, Wegman and Zadeck)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from operator import or_
from typing import ClassVar, Generic, NamedTuple, TypeVar

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Analyses, Changed
from kokan.ir.instructions import Block
from kokan.support.graphs import DominatorTree, LabelledForest

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class Scoped(dict[_Key, _Value], Generic[_Key, _Value]):
    """A table that forgets what `bind` put in when a walk leaves the block that bound it."""

    def __init__(self) -> None:
        super().__init__()
        self._undo: list[tuple[_Key, _Value | None]] = []

    def bind(self, key: _Key, value: _Value) -> None:
        self._undo.append((key, self.get(key)))
        self[key] = value

    def mark(self) -> int:
        return len(self._undo)

    def rewind(self, mark: int) -> None:
        undo = self._undo
        while len(undo) > mark:
            key, previous = undo.pop()
            if previous is None:
                del self[key]
            else:
                self[key] = previous


class _WayIn(NamedTuple):
    """An edge into a join from its sibling in the tree, or from below that. `assigned` is on the way."""

    join: Block
    sibling: Block
    assigned: int


class Dominators(DominatorTree[Block]):
    invalidated_by: ClassVar[Changed] = Changed.CFG

    def __init__(self, analyses: Analyses) -> None:
        super().__init__(analyses.get(Cfg))

    def walk(self, table: Scoped[_Key, _Value]) -> Iterator[Block]:
        """Preorder. At each block the table holds only what the block's dominators bound."""
        marks: dict[Block, int] = {}
        for block in self.preorder:
            if marks:
                table.rewind(marks[self.parent[block]])
            yield block
            marks[block] = table.mark()

    @cached_property
    def frontiers(self) -> dict[Block, list[Block]]:
        """For each block, the joins where its dominance ends."""
        frontiers: dict[Block, list[Block]] = {block: [] for block in self.preorder}
        for join, predecessors in self.graph.predecessors.items():
            if len(predecessors) > 1:
                top = self.parent[join]
                for runner in predecessors:
                    while runner is not top and frontiers[runner][-1:] != [join]:
                        frontiers[runner].append(join)
                        runner = self.parent[runner]
        return frontiers

    def iterated_frontiers(
        self, assigned: Mapping[Block, int], wanted: Mapping[Block, int] | None = None
    ) -> dict[Block, int]:
        """Given the set of variables that each block assigns, the set that needs a phi at each join.

        A join is in the frontier of just the blocks on the way up the tree from its predecessors to its own
        parent. So it gathers what those assign, their phis included, and no frontier is listed: together
        they can be quadratic, as when many loops in a row have the same guard. A variable gets a phi only
        where it is `wanted`.
        """
        merged: dict[Block, int] = {}
        forest: LabelledForest[Block, int] = LabelledForest(or_)
        for parent in reversed(self.preorder):
            children = self.children[parent]
            ways_in = []
            for join in children:
                for source in self.graph.predecessors[join]:
                    if source is not parent:
                        is_child = self.parent[source] is parent
                        sibling, below = (source, 0) if is_child else forest.evaluate(source)
                        ways_in.append(_WayIn(join, sibling, below | assigned.get(sibling, 0)))
            _pass_between_siblings(ways_in, wanted, merged)
            for child in children:
                forest.link(child, parent, assigned.get(child, 0) | merged.get(child, 0))
        return merged


def _pass_between_siblings(
    ways_in: list[_WayIn], wanted: Mapping[Block, int] | None, merged: dict[Block, int]
) -> None:
    """They are in reverse postorder, so the first round settles it unless the graph is irreducible."""
    changed = True
    while changed:
        changed = False
        for join, sibling, assigned in ways_in:
            arriving, known = assigned | merged.get(sibling, 0), merged.get(join, 0)
            if wanted is not None:
                arriving &= wanted[join]
            if arriving | known != known:
                merged[join], changed = arriving | known, True
