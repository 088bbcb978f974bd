"""Shows the regions that the register allocators work with."""

from __future__ import annotations

from collections.abc import Iterator

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.intervals import Intervals
from kokan.analysis.control.tree_subgraphs import TreeSubgraphs
from kokan.analysis.dataflow.live_ranges import LiveRanges
from kokan.analysis.manager import Analyses
from kokan.ir.functions import Form
from kokan.transforms.declare import listed, printer


@printer("intervals")
def show_intervals(analyses: Analyses) -> Iterator[str]:
    """The derived sequence, with each interval's members in interval order."""
    intervals = analyses.get(Intervals)
    for level in intervals.levels[1:]:
        yield from (f"{interval}: {listed(interval.members)}" for interval in level)
    if not intervals.reducible:
        yield f"irreducible: the limit graph has {len(intervals.levels[-1])} nodes"


@printer("tree-subgraphs")
def show_trees(analyses: Analyses) -> Iterator[str]:
    """Each tree subgraph, in walk order."""
    return (f"tree: {listed(walk)}" for walk in analyses.get(TreeSubgraphs).walks)


@printer("live-ranges", Form.NORMAL)
def show_live_ranges(analyses: Analyses) -> Iterator[str]:
    """The blocks of each live range. A variable may have several."""
    cfg = analyses.get(Cfg)
    return (f"{own.variable}: {listed(own.blocks(cfg))}" for own in analyses.get(LiveRanges).ranges)
