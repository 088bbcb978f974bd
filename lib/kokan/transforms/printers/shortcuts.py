"""Shows the graph that sparse demand-driven analysis works on."""

from __future__ import annotations

from collections.abc import Iterator

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.demand.shortcuts import ShortcutGraph
from kokan.analysis.manager import Analyses
from kokan.transforms.declare import listed, printer


@printer("shortcuts")
def show_shortcuts(analyses: Analyses) -> Iterator[str]:
    """Each block's rank, its shortcut edge, and the virtual edges that lead to it."""
    graph = ShortcutGraph(analyses.get(Cfg))
    for block in analyses.function.blocks:
        line = f"{block}: rank {graph.level[block]}"
        if block in graph.shortcuts:
            line += f"; shortcut to {graph.shortcuts[block].target}"
        sources = dict.fromkeys(source for loop in graph.follows.get(block, ()) for source in loop.sources)
        if virtual := [source for source in sources if source not in graph.graph.predecessors[block]]:
            line += f"; virtual edge from {listed(virtual)}"
        yield line
