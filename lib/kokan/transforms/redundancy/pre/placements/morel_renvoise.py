"""Morel and Renvoise's original partial redundancy elimination.

Its equations run both ways at once, so it iterates by itself. It inserts only at the ends of blocks,
and may place a computation earlier than it has to.
"""

from __future__ import annotations

from kokan.ir.instructions import Block
from kokan.transforms.redundancy.pre import placement
from kokan.transforms.redundancy.pre.problem import Placement, RedundancyProblem


@placement("morel-renvoise")
def place(problem: RedundancyProblem) -> Placement:
    cfg, solution = problem.cfg, problem.available()
    available, held = solution.at_exit, problem.held_but_redundant(solution)
    possible_in, possible_out = _placement_possible(problem, available)
    inserted = {
        block: possible_out[block] & ~available[block] & (~possible_in[block] | problem.stops[block])
        for block in cfg.order
    }
    return Placement(
        insert={edge: inserted[edge[0]] for edge in cfg.edges()},
        delete={block: problem.anticipates[block] & possible_in[block] | held[block] for block in cfg.order},
    )


def _placement_possible(
    problem: RedundancyProblem, available: dict[Block, int]
) -> tuple[dict[Block, int], dict[Block, int]]:
    """The paper's PPIN and PPOUT: the largest solution, from the term that it calls CONST down."""
    cfg, anticipated = problem.cfg, problem.anticipated()
    partially = problem.available(partially=True).at_entry
    possible_in = {
        b: anticipated.at_entry[b] & (partially[b] | ~(problem.anticipates[b] | problem.stops[b]))
        for b in cfg.order
    }
    possible_in[cfg.entry] = 0
    possible_out = dict(anticipated.at_exit)
    pending = dict.fromkeys(cfg.order)
    while pending:
        block, _ = pending.popitem()
        into, out = possible_in[block], possible_out[block]
        for successor in cfg.successors[block]:
            out &= possible_in[successor]
        into &= problem.anticipates[block] | out & ~problem.stops[block]
        for predecessor in cfg.predecessors[block]:
            into &= possible_out[predecessor] | available[predecessor]
        if (into, out) != (possible_in[block], possible_out[block]):
            possible_in[block], possible_out[block] = into, out
            pending.update(dict.fromkeys((*cfg.predecessors[block], *cfg.successors[block])))
    return possible_in, possible_out
