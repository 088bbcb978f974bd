"""One iterative solver for every bit-vector problem.

A problem is a direction, a meet, a transfer function and the value at the boundary. Facts that
must hold on all paths start from the full set; facts that may hold on some path start from none.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import IntEnum, auto
from typing import Final, Generic, NamedTuple

from kokan.support.graphs import Graph, Node, depth_first

_PLAIN_SWEEPS: Final = 4


class Direction(IntEnum):
    FORWARD = auto()
    BACKWARD = auto()


class Solution(NamedTuple, Generic[Node]):
    at_entry: dict[Node, int]
    at_exit: dict[Node, int]


def solve(
    graph: Graph[Node],
    direction: Direction,
    transfer: Callable[[Node, int], int],
    *,
    all_paths: int | None = None,
    boundary: int = 0,
    along_edge: Callable[[Node, Node, int], int] | None = None,
) -> Solution[Node]:
    """The meet is union, or intersection if `all_paths` gives the set of all facts.

    `boundary` flows into the nodes that nothing else flows into. `along_edge(source, target, facts)`
    changes the facts that cross an edge; it names the edge as control flows in both directions.
    """
    forward = direction is Direction.FORWARD
    upstream: Mapping[Node, Sequence[Node]] = graph.predecessors if forward else graph.successors
    downstream: Mapping[Node, Sequence[Node]] = graph.successors if forward else graph.predecessors
    order = graph.order if forward else graph.order[::-1]
    inputs: dict[Node, int] = {}
    outputs = dict.fromkeys(order, all_paths or 0)
    stale = set(order)
    for sweep in _sweeps(order, downstream, stale):
        for node in sweep:
            if node not in stale:
                continue
            stale.remove(node)
            met = None
            for neighbour in upstream[node]:
                facts = outputs[neighbour]
                if along_edge is not None:
                    edge = (neighbour, node) if forward else (node, neighbour)
                    facts = along_edge(*edge, facts)
                met = facts if met is None else met | facts if all_paths is None else met & facts
            inputs[node] = met = boundary if met is None else met
            facts = transfer(node, met)
            if facts != outputs[node]:
                outputs[node] = facts
                stale.update(downstream[node])
    return Solution(inputs, outputs) if forward else Solution(outputs, inputs)


def _sweeps(
    order: list[Node], downstream: Mapping[Node, Sequence[Node]], stale: set[Node]
) -> Iterator[list[Node]]:
    """The orders to visit the nodes in, for as long as any is stale.

    In the usual order a fact crosses one back edge in a sweep, so a deep nest of loops would take a sweep
    for each. If a few are not enough, sweeps that follow the facts from either end come in between.
    """
    sweeps = 0
    while stale:
        yield order
        sweeps += 1
        if stale and sweeps >= _PLAIN_SWEEPS:
            start = next(node for node in (order if sweeps % 2 else reversed(order)) if node in stale)
            _, postorder = depth_first(start, downstream)
            yield postorder[::-1]


def gen_kill(gen: Mapping[Node, int], kill: Mapping[Node, int]) -> Callable[[Node, int], int]:
    """The usual transfer function. A node that touches nothing shares its input's memory."""

    def transfer(node: Node, facts: int) -> int:
        if killed := facts & kill[node]:
            facts ^= killed
        generated = gen[node]
        return facts | generated if generated else facts

    return transfer
