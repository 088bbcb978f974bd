"""Dead-code elimination: keeps what an effect depends on, and deletes the rest.

Values that only feed each other round a loop go, and so do unused pure calls that are sure to return.
"""

from __future__ import annotations

from kokan.analysis.manager import Changed
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr
from kokan.ir.values import Value
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.edit import delete_instructions


@function_pass("dce", Form.SSA, uses_summaries="calls")
def dce(function: Function, context: Context, *, calls: bool = True) -> Changed:
    """Dead-code elimination. With calls=false it keeps every call, and needs no alias analysis."""
    instrs = list(function.instructions())
    roots = [instr for instr in instrs if instr.op.effect]
    if calls and any(instr.op is ops.CALL for instr in roots):
        roots = [instr for instr in roots if not context.get(Aliases).is_removable(instr)]
    needed = _needed_values(roots, context.get(DefUse).definition)
    kept = set(roots)
    dead = dict.fromkeys(i for i in instrs if i.dest not in needed and i not in kept)
    for instr in dead if context.wants_remarks else ():
        context.remark(instr, "removed: nothing uses it")
    delete_instructions(function, dead)
    slots = len(function.slots)
    function.slots = [slot for slot in function.slots if slot in needed]
    context.count("removed", len(dead))
    return context.changed(Changed.INSTRUCTIONS.when(dead or len(function.slots) < slots))


def _needed_values(roots: list[Instr], definition: dict[Value, Instr]) -> set[Value]:
    needed: set[Value] = set()
    pending = list(roots)
    while pending:
        for arg in pending.pop().args:
            if arg not in needed:
                needed.add(arg)
                if arg in definition:
                    pending.append(definition[arg])
    return needed
