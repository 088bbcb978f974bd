"""Gives a call that returns twice its meaning on a machine, where registers and frames are reused."""

from __future__ import annotations

from kokan.analysis.control.second_returns import calls_returning_twice, may_return_twice
from kokan.analysis.dataflow.liveness import Liveness
from kokan.analysis.manager import Analyses, Changed, ModuleAnalyses
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Form
from kokan.ir.instructions import Block, Instr
from kokan.ir.module import Module
from kokan.ir.types import I64, Array
from kokan.ir.values import Var
from kokan.transforms.form.ssa import rename_into_ssa
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks


def protect_second_returns(module: Module) -> None:
    """Each variable that outlives such a call is saved before it and loaded after it."""
    if any(map(may_return_twice, module.functions.values())):
        for function in filter(calls_returning_twice, module.definitions()):
            _protect(ModuleAnalyses(module).of(function))


def _protect(analyses: Analyses) -> None:
    function = analyses.function
    remove_unreachable_blocks(analyses)
    calls = calls_returning_twice(function)
    survivors = [_live_across(analyses.get(Liveness), block, call) for block, call in calls]
    for (block, call), variables in zip(calls, survivors, strict=True):
        build = Builder(function)
        build.position, build.hint = call.position, "saved"
        saved = function.add_slot("saved", Array(len(variables), I64))
        for number, variable in enumerate(variables):
            build.do(ops.STORE_VOLATILE, build.offset(saved, number * I64.size), variable)
        # LLVM would turn a slot into variables, unless it thinks that others know its address.
        build.do(ops.BARRIER, *function.slots)
        build.instrs.append(call)
        for number, variable in enumerate(variables):
            build.assign(variable, ops.LOAD_VOLATILE, build.offset(saved, number * I64.size))
        at = block.instrs.index(call)
        block.instrs[at : at + 1] = build.instrs
    analyses.invalidate(Changed.INSTRUCTIONS)
    if function.form is Form.SSA:
        rename_into_ssa(analyses, [variable for variables in survivors for variable in variables])


def _live_across(liveness: Liveness, block: Block, call: Instr) -> list[Var]:
    live = dict.fromkeys(liveness.decode(liveness.live_out[block]))
    for instr in reversed(block.instrs[block.instrs.index(call) :]):
        if instr.dest in live:
            del live[instr.result]
        if instr is not call:
            live.update(dict.fromkeys(arg for arg in instr.args if isinstance(arg, Var)))
    return list(live)
