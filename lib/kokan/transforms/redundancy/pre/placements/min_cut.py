"""Profile-guided partial redundancy elimination by a minimum cut (after Xue and Cai).

Every path from where an expression is lost to where it is needed must compute it somewhere. With the
profile's counts as capacities, the cheapest such places are a minimum cut. This may add work to paths
that the profile seldom took, so what can trap stays where lazy code motion, which runs first, put it.
"""

from __future__ import annotations

from typing import Final

from kokan.analysis.control.cfg import Edge
from kokan.ir.instructions import Block
from kokan.support.bits import members
from kokan.support.flow import latest_minimum_cut
from kokan.transforms.redundancy.pre import placement
from kokan.transforms.redundancy.pre.placements import lcm
from kokan.transforms.redundancy.pre.problem import Placement, RedundancyProblem

_LOST: Final = Block("lost")
_NEEDED: Final = Block("needed")


@placement("min-cut", needs_profile=True, after=lcm.place)
def place(problem: RedundancyProblem) -> Placement:
    available, wanted = problem.available(), problem.anticipated(partially=True)
    essential: dict[int, list[Edge]] = {}
    for source, target in problem.cfg.edges():
        for number in members(wanted.at_entry[target] & ~available.at_exit[source] & ~problem.trapping):
            essential.setdefault(number, []).append((source, target))
    insert: dict[Edge, int] = {}
    for number, edges in essential.items():
        for edge in _cheapest_insertions(problem, 1 << number, edges):
            insert[edge] = insert.get(edge, 0) | 1 << number
    afterwards = problem.available(inserted=insert).at_entry
    return Placement(
        insert, {block: problem.exposed[block] & afterwards[block] for block in problem.cfg.order}
    )


def _cheapest_insertions(problem: RedundancyProblem, bit: int, edges: list[Edge]) -> list[Edge]:
    def start(block: Block) -> Block:
        return _LOST if problem.stops[block] & bit or block is problem.cfg.entry else block

    capacity: dict[Edge, int] = {}
    for source, target in edges:
        arc = start(source), target
        capacity[arc] = capacity.get(arc, 0) + problem.counts[source, target]
        if problem.anticipates[target] & bit:  # cutting this arc leaves the computation in place
            runs = sum(problem.counts[p, target] for p in problem.cfg.predecessors[target])
            capacity[target, _NEEDED] = runs
    beyond = latest_minimum_cut(capacity, _LOST, _NEEDED)
    return [(source, target) for source, target in edges if target in beyond and start(source) not in beyond]
