"""Dominators and dominance frontiers (Cytron, Ferrante, Rosen, Wegman and Zadeck)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Analyses, Changed
from kokan.ir.instructions import Block
from kokan.support.graphs import DominatorTree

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

    def iterated_frontier(
        self, blocks: Iterable[Block], wanted: Callable[[Block], object] = bool
    ) -> list[Block]:
        """Where definitions in the blocks meet others. The search stops at unwanted joins."""
        frontiers = self.frontiers
        found = []
        seen = set()
        pending = list(blocks)
        while pending:
            for join in frontiers[pending.pop()]:
                if join not in seen:
                    seen.add(join)
                    if wanted(join):
                        found.append(join)
                        pending.append(join)
        return found
