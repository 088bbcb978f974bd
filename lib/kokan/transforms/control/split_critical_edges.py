"""Puts an empty block on each edge from a block with several exits to one with several entries."""

from __future__ import annotations

from kokan.analysis.manager import Changed
from kokan.ir.functions import Function
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.cfg_edit import split_critical_edges


@function_pass("split-critical-edges")
def split(function: Function, context: Context) -> Changed:
    middles = split_critical_edges(context.analyses)
    context.count("edges", len(middles))
    return Changed.CFG.when(middles)
