"""Intervals and the derived sequence (Allen; Maruyama, sections 2 and 4).

interval: the largest subgraph with one entry, its head, in which every cycle goes through the head
derived graph: the graph whose nodes are the intervals of another
limit graph: the derived graph that derives itself; it has one node unless the program is irreducible
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.liveness import UsesAndSets
from kokan.analysis.dataflow.solver import Direction, solve
from kokan.analysis.manager import Analyses, Changed
from kokan.ir.instructions import Block
from kokan.support.graphs import Graph


class Interval:
    """`members` are in interval order: each follows all that lead to it. At level 0 it is one block."""

    __slots__ = ("exits", "head", "level", "members")

    def __init__(self, head: Block, level: int, members: list[Interval], exits: list[Block]) -> None:
        self.head = head
        self.level = level
        self.members = members
        self.exits = exits  # the heads of its successors

    def descendants(self, level: int) -> Iterator[Interval]:
        pending = [self]
        while pending:
            interval = pending.pop()
            if interval.level == level:
                yield interval
            else:
                pending += reversed(interval.members)

    def __repr__(self) -> str:
        return f"I{self.level}({self.head})" if self.level else str(self.head)


class Intervals:
    """`levels[0]` holds the blocks, `levels[1]` the first-order intervals, and the last the limit graph."""

    invalidated_by: ClassVar[Changed] = Changed.CFG
    most_levels: ClassVar[float] = math.inf

    def __init__(self, analyses: Analyses) -> None:
        cfg = analyses.get(Cfg)
        self.levels = [[Interval(block, 0, [], list(cfg.successors[block])) for block in cfg.order]]
        while len(self.levels) <= self.most_levels:
            derived = _partition(self.levels[-1])
            if len(self.levels) > 1 and len(derived) == len(self.levels[-1]):
                break
            self.levels.append(derived)

    @property
    def reducible(self) -> bool:
        return len(self.levels[-1]) == 1


class InnerIntervals(Intervals):
    """Each level costs a pass over the graph, so a very deep nest stops short, as an irreducible one does."""

    most_levels = 12


def _partition(nodes: list[Interval]) -> list[Interval]:
    """The nodes are in reverse postorder, so a node's forward predecessors are placed before it."""
    predecessors: dict[Block, list[Block]] = {node.head: [] for node in nodes}
    for node in nodes:
        for target in node.exits:
            predecessors[target].append(node.head)
    owner: dict[Block, Interval] = {}
    intervals = []
    for node in nodes:
        first, *others = [owner.get(source) for source in predecessors[node.head]] or [None]
        if first is None or any(other is not first for other in others):
            intervals.append(first := Interval(node.head, node.level + 1, [], []))
        first.members.append(node)
        owner[node.head] = first
    for interval in intervals:
        targets = (target for member in interval.members for target in member.exits)
        interval.exits = list(dict.fromkeys(t for t in targets if owner[t] is not interval))
    return intervals


class IntervalLiveness:
    """Liveness in two passes over the derived sequence. It has the fields of `Liveness`."""

    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        cfg, levels = analyses.get(Cfg), analyses.get(InnerIntervals).levels
        local = UsesAndSets(cfg)
        self.number, self.variables = local.number, local.variables
        self._use: dict[Interval, int] = {}
        self._set: dict[tuple[Interval, Block], int] = {}  # on every path to that exit
        for node in levels[0]:
            block = node.head
            self._use[node] = local.use[block] | local.phi_use[block] & ~local.set[block]
            self._set.update({(node, target): local.set[block] for target in node.exits})
        for level in levels[1:]:
            for interval in level:
                self._sum_up(interval)
        self.live_in = self._solve_limit_graph(levels[-1])
        for level in reversed(levels[1:]):
            for interval in level:
                self._hand_down(interval)
        self.live_out = dict(local.phi_use)
        for source, target in cfg.edges():
            self.live_out[source] |= self.live_in[target]

    def _sum_up(self, interval: Interval) -> None:
        """Going round a loop adds no use and skips no assignment, so back edges are ignored."""
        use, set_before = 0, {interval.head: 0}
        for member in interval.members:
            before = set_before[member.head]
            use |= self._use[member] & ~before
            for target in member.exits:
                set_before[target] = set_before.get(target, -1) & (before | self._set[member, target])
        self._use[interval] = use
        self._set.update({(interval, target): set_before[target] for target in interval.exits})

    def _solve_limit_graph(self, limit: list[Interval]) -> dict[Block, int]:
        node = {interval.head: interval for interval in limit}
        return solve(
            Graph(limit[0].head, {interval.head: interval.exits for interval in limit}),
            Direction.BACKWARD,
            lambda head, active: active | self._use[node[head]],
            along_edge=lambda head, target, active: active & ~self._set[node[head], target],
        ).at_entry

    def _hand_down(self, interval: Interval) -> None:
        """The head's activity is the interval's own, which settles every back edge."""
        for member in reversed(interval.members[1:]):
            active = self._use[member]
            for target in member.exits:
                active |= self.live_in[target] & ~self._set[member, target]
            self.live_in[member.head] = active
