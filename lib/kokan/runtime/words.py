"""Bit fields for a back end that has only whole words."""

from __future__ import annotations

from kokan.analysis.manager import ModuleAnalyses
from kokan.ir.functions import Form
from kokan.ir.module import Module
from kokan.transforms.declare import Context
from kokan.transforms.memory.dse import dse
from kokan.transforms.memory.lower_fields import expand_field_accesses
from kokan.transforms.redundancy.cse import cse
from kokan.transforms.scalar.dce import dce
from kokan.transforms.scalar.peephole import peephole
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks


def share_words(module: Module) -> None:
    """Spelled out one by one, fields would load and store their word again and again."""
    analyses = ModuleAnalyses(module)
    packed = [f for f in module.definitions() if f.form is Form.SSA and expand_field_accesses(f)]
    for function in module.definitions() if packed else ():
        remove_unreachable_blocks(analyses.of(function))
    for function in packed:
        context = Context(analyses.of(function))
        for tidy in (cse, peephole, dse, dce):
            context.changed(tidy(function, context))
