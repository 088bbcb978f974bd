"""E-path partial redundancy elimination (Dhamdhere).

An eliminatability path runs from a computation to another that it makes redundant, through blocks
where the expression is available or anticipated. Insertions go on the edges that join such a path.
"""

from __future__ import annotations

from kokan.analysis.dataflow.solver import Direction, solve
from kokan.transforms.redundancy.pre import placement
from kokan.transforms.redundancy.pre.problem import Placement, RedundancyProblem


@placement("e-path")
def place(problem: RedundancyProblem) -> Placement:
    cfg, available, anticipated = problem.cfg, problem.available(), problem.anticipated()
    suffix = solve(  # the part of a path where the expression is anticipated but not yet available
        cfg,
        Direction.FORWARD,
        lambda block, on_path: on_path & ~problem.anticipates[block],
        along_edge=lambda source, target, on_path: (
            (on_path | available.at_exit[source]) & anticipated.at_entry[target] & ~available.at_entry[target]
        ),
    )
    return Placement(
        insert={
            (p, s): suffix.at_entry[s] & ~(available.at_exit[p] | suffix.at_exit[p]) for p, s in cfg.edges()
        },
        delete={
            b: suffix.at_entry[b] & problem.anticipates[b] | available.at_entry[b] & problem.exposed[b]
            for b in cfg.order
        },
    )
