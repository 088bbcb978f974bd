"""Shows the graph, its dominators, its loops and liveness."""

from __future__ import annotations

from collections.abc import Iterator

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators
from kokan.analysis.control.loops import Loops
from kokan.analysis.dataflow.liveness import Liveness
from kokan.analysis.manager import Analyses
from kokan.transforms.declare import listed, printer


@printer("cfg")
def show_cfg(analyses: Analyses) -> Iterator[str]:
    """Predecessors and successors, in reverse postorder."""
    cfg = analyses.get(Cfg)
    for block in cfg.order:
        yield f"{block}: from {listed(cfg.predecessors[block])}; to {listed(cfg.successors[block])}"


@printer("dominators")
def show_dominators(analyses: Analyses) -> Iterator[str]:
    """Each block's immediate dominator and dominance frontier."""
    tree = analyses.get(Dominators)
    for block in analyses.function.blocks:
        yield f"{block}: idom {tree.parent.get(block, '-')}; frontier {listed(tree.frontiers[block])}"


@printer("loops")
def show_loops(analyses: Analyses) -> Iterator[str]:
    """The loop forest."""
    for loop in analyses.get(Loops).outer_first:
        kind = "loop" if loop.reducible else "irreducible loop"
        yield f"{'  ' * (loop.depth - 1)}{kind} at {loop.header}: {listed(loop.blocks)}"


@printer("liveness")
def show_liveness(analyses: Analyses) -> Iterator[str]:
    """The variables that are live into and out of each block."""
    liveness = analyses.get(Liveness)
    for block in analyses.function.blocks:
        into, out = (
            listed(sorted(map(str, liveness.decode(live[block]))))
            for live in (liveness.live_in, liveness.live_out)
        )
        yield f"{block}: in {into}; out {out}"
