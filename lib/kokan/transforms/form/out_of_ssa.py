"""SSA destruction: makes the form conventional, then names each phi congruence class once.

The swap and lost-copy problems are interference between a phi's resources, which `cssa` removes.
No edge is split.
"""

from __future__ import annotations

from kokan.analysis.manager import Analyses, Changed
from kokan.analysis.values.phi_classes import PhiClasses
from kokan.ir.functions import Form, Function
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.form.cssa import make_conventional
from kokan.transforms.utils.edit import is_self_copy


@function_pass("out-of-ssa")
def destruct_ssa(function: Function, context: Context) -> Changed:
    if function.form is Form.NORMAL:
        return Changed.NOTHING
    context.count("copies", len(make_conventional(context.analyses)))
    _merge_classes(context.analyses)
    function.form = Form.NORMAL
    return context.changed(Changed.INSTRUCTIONS)


def _merge_classes(analyses: Analyses) -> None:
    leader = analyses.get(PhiClasses).leader
    for block in analyses.function.blocks:
        block.phis = []
        for instr in block.instrs:
            instr.args = [leader.get(arg, arg) for arg in instr.args]
            if instr.dest in leader:
                instr.dest = leader[instr.result]
        block.instrs = [instr for instr in block.instrs if not is_self_copy(instr)]
