"""Turns a function's calls of itself into a loop, where nothing is left to do after them.

One associative and commutative operation may be left, as in `return n * f(n - 1)`. It moves before the jump,
and its results gather in an accumulator, which every real return then takes in.
"""

from __future__ import annotations

from typing import Final, NamedTuple

from kokan.analysis.control.second_returns import calls_returning_twice
from kokan.analysis.manager import Changed
from kokan.analysis.memory.library import known_callee
from kokan.analysis.memory.origins import address_stays_here
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr, copy
from kokan.ir.ops import Op
from kokan.ir.signatures import ByValue, Results
from kokan.ir.values import Value, Var, const
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.form.ssa import rename_into_ssa
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks
from kokan.transforms.utils.phi_operands import PhiOperands

_NEUTRAL: Final = {ops.ADD: 0, ops.MUL: 1, ops.AND: -1, ops.OR: 0, ops.XOR: 0}
_MOST_JUMPS: Final = 8  # between the call and the return


class _TailCall(NamedTuple):
    block: Block
    call: Instr
    last_step: Instr | None  # the operation on its result


@function_pass("tail-recursion", Form.SSA)
def tail_recursion(function: Function, context: Context) -> Changed:
    operands = PhiOperands()
    calls = [found for block in function.blocks if (found := _tail_call(function, block, operands))]
    if not calls or _needs_its_frames(function, context):
        return Changed.NOTHING
    op = next((call.last_step.op for call in calls if call.last_step), None)
    calls = [call for call in calls if call.last_step is None or call.last_step.op is op]
    for call in calls:
        context.remark(call.call, "is now a jump to the top of the function")
    context.count("calls", len(calls))
    variables = _make_loop(function, calls, op)
    context.changed(Changed.CFG)
    remove_unreachable_blocks(context.analyses)
    rename_into_ssa(context.analyses, variables)
    propagate_copies(function)
    return Changed.CFG


def _tail_call(function: Function, block: Block, operands: PhiOperands) -> _TailCall | None:
    """Computations that cannot trap may follow the call, if they do not need its result."""
    after: list[Instr] = []
    for call in reversed(block.instrs[:-1]):
        if not call.op.computes or call.op.traps:
            break
        after.append(call)
    else:
        return None
    if known_callee(call) is not function:
        return None
    users = [instr for instr in after if call.dest in instr.args]
    if not users:
        return _TailCall(block, call, None) if _returns(block, call.dest, operands) else None
    step = users[0]
    is_alone = len(users) == 1 == step.args.count(call.result) and not any(step.dest in i.args for i in after)
    return (
        _TailCall(block, call, step)
        if is_alone and step.op in _NEUTRAL and _returns(block, step.dest, operands)
        else None
    )


def _returns(block: Block, value: Value | None, operands: PhiOperands) -> bool:
    """Whether the end of the block leads straight to a return, of that value if of any."""
    for _ in range(_MOST_JUMPS):
        last = block.terminator
        if last.op is not ops.JUMP:
            return last.op is ops.RET and (not last.args or last.args[0] is value)
        source, block = block, last.blocks[0]
        if len(block.instrs) > 1:
            return False
        value = next((phi.dest for phi in block.phis if operands[phi][source] is value), value)
    return False


def _needs_its_frames(function: Function, context: Context) -> bool:
    """A callee may use its caller's memory, or a copy that the call itself makes."""
    signature, users = function.signature, context.get(DefUse).users
    return (
        signature.variadic
        or any(isinstance(mark, ByValue | Results) for mark in signature.marks)
        or any(instr.op is ops.ALLOCA for instr in function.instructions())
        or bool(calls_returning_twice(function))
        or not all(address_stays_here(slot, users) for slot in function.slots)
    )


def _make_loop(function: Function, calls: list[_TailCall], op: Op | None) -> list[Var]:
    """Assigns the parameters again, and returns the variables that SSA form must be repaired for."""
    top, build, operands = function.entry, Builder(function), PhiOperands()
    total = function.new_var("total", function.signature.result) if op and function.signature.result else None
    for block, call, step in calls:
        for successor in block.successors():
            operands.forget_edge(block, successor)
        build.instrs = block.instrs = [i for i in block.instrs[:-1] if i is not call and i is not step]
        build.like(call)
        if total and step:
            build.assign(total, step.op, total, next(arg for arg in step.args if arg is not call.dest))
        # All are read before any is assigned, since an argument may be another parameter.
        arguments = [build.value(ops.COPY, arg.type, arg) for arg in call.args[1:]]
        build.instrs += [copy(p, a, call.position) for p, a in zip(function.params, arguments, strict=True)]
        build.jump(top)
    operands.write_back()
    for block in function.blocks:
        ret = block.terminator
        if op and total and ret.op is ops.RET:
            build.instrs, build.position = [], ret.position
            ret.args = [build.binary(op, total, ret.args[0])]
            block.instrs[-1:-1] = build.instrs
    function.isolate_entry()
    # The parameters count as assigned here, so that phis join them with the new values.
    starts = [copy(param, param) for param in function.params]
    function.entry.instrs[:0] = starts + (
        [copy(total, const(total.type, _NEUTRAL[op]))] if op and total else []
    )
    return [*function.params, *filter(None, [total])]
