"""Replaces branches that compute a minimum, a maximum, a clamp or an absolute value by those operations.

Unlike a select, these are always less work than the branch. So this runs early, before other passes have
moved code into the two ways.
"""

from __future__ import annotations

from typing import Final

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Changed
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.ops import Op
from kokan.ir.semantics import fold
from kokan.ir.values import Const, Value, const
from kokan.transforms.control.diamonds import Diamond, diamond_at
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks
from kokan.transforms.utils.phi_operands import PhiOperands

# What `a op b ? a : b` is.
_EXTREME: Final = {
    **dict.fromkeys((ops.SLT, ops.SLE), ops.SMIN),
    **dict.fromkeys((ops.SGT, ops.SGE), ops.SMAX),
    **dict.fromkeys((ops.ULT, ops.ULE), ops.UMIN),
    **dict.fromkeys((ops.UGT, ops.UGE), ops.UMAX),
}
_OPPOSITE: Final = {ops.SMIN: ops.SMAX, ops.SMAX: ops.SMIN, ops.UMIN: ops.UMAX, ops.UMAX: ops.UMIN}


@function_pass("min-max", Form.SSA)
def min_max(function: Function, context: Context) -> Changed:
    cfg, def_use, replaced = context.get(Cfg), context.get(DefUse), 0
    operands = PhiOperands()
    for block in reversed(cfg.order):  # inner choices first
        branch = block.terminator
        test = def_use.definition.get(branch.args[0]) if branch.op is ops.BRANCH else None
        if test is None or test.op not in _EXTREME or not test.args[0].type.is_int:
            continue
        diamond, build = diamond_at(block, operands, most_instructions=1), Builder(function)
        if diamond is None or any(len(cfg.predecessors[arm]) > 1 for arm in _working_arms(diamond)):
            continue
        build.like(diamond.phi)
        if value := _without_branch(diamond, test, build):
            context.remark(branch, f"is now {build.instrs[-1].op}")
            if def_use.use_counts[test.result] == 1 and test in block.instrs:
                block.instrs.remove(test)
            block.instrs[-1:-1] = build.instrs
            diamond.flatten(value, operands)
            replaced += 1
    operands.write_back()
    context.count("branches", replaced)
    context.changed(Changed.CFG.when(replaced))
    remove_unreachable_blocks(context.analyses)
    return Changed.CFG.when(replaced)


def _working_arms(diamond: Diamond) -> list[Block]:
    return [arm for arm in (diamond.left, diamond.right) if arm is not diamond.top and len(arm.instrs) > 1]


def _without_branch(diamond: Diamond, test: Instr, build: Builder) -> Value | None:
    steps = [arm.instrs[0] for arm in _working_arms(diamond)]
    if_true, if_false = diamond.if_true, diamond.if_false
    # Each reading is `a op b ? kept : other`.
    for op, kept, other in ((test.op, if_true, if_false), (ops.NEGATED[test.op], if_false, if_true)):
        a, b = test.args
        if not steps:
            if kept is a and _is_boundary(other, op, b):
                return build.binary(_EXTREME[op], a, other)
        elif len(steps) == 1 and steps[0].dest is kept and _is_boundary(other, op, b):
            step = steps[0]
            if step.op is _OPPOSITE[_EXTREME[op]] and step.args[0] is a and _clamps(step, other):
                return build.binary(_EXTREME[op], build.binary(step.op, a, step.args[1]), other)
        elif len(steps) == 1 and steps[0].dest is other and kept is a and _EXTREME[op] is ops.SMAX:
            zero = const(a.type, 0)
            if steps[0].op is ops.SUB and steps[0].args == [zero, a] and _is_boundary(zero, op, b):
                return build.value(ops.ABS, a.type, a)
    return None


def _is_boundary(value: Value, op: Op, bound: Value) -> bool:
    """Whether `a op bound` and `a op value` differ at most where `a` equals the value."""
    if not (isinstance(value, Const) and isinstance(bound, Const)) or value.type is not bound.type:
        return value is bound
    distance = (
        value.signed - bound.signed if _EXTREME[op] in (ops.SMIN, ops.SMAX) else value.bits - bound.bits
    )
    return distance in (0, 1 if op in (ops.SGT, ops.UGT, ops.SLE, ops.ULE) else -1)


def _clamps(inner: Instr, limit: Value) -> bool:
    """Whether the inner minimum or maximum leaves alone what lies beyond the outer one's limit."""
    own = inner.args[1]
    both_constant = isinstance(own, Const) and isinstance(limit, Const)
    return (
        both_constant and fold(inner.op, own.type, [c for c in (own, limit) if isinstance(c, Const)]) is limit
    )
