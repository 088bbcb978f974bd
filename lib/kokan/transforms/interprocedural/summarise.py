"""Builds the summaries of functions afresh.

Summaries stay true whatever correct passes do, so they are kept from pass to pass. But code that has
been simplified may have sharper ones, and this is how a pipeline asks for those.
"""

from __future__ import annotations

from kokan.analysis.manager import Changed
from kokan.analysis.memory.effects import Summaries
from kokan.ir.module import Module
from kokan.transforms.declare import ModuleContext, module_pass


@module_pass("summarise")
def summarise(module: Module, context: ModuleContext) -> Changed:
    context.analyses.invalidate()
    context.analyses.get(Summaries)
    return Changed.NOTHING
