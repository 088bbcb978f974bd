"""Replaces small patterns of branches by one instruction: a select, or a switch.

A branch whose arms only choose one value becomes a select, which later rules may turn into a minimum
or into the condition itself. A chain of tests of one value against constants becomes a switch.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Changed
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Const, Value
from kokan.transforms.control.diamonds import diamond_at
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks
from kokan.transforms.utils.phi_operands import PhiOperands


@function_pass("merge-branches", Form.SSA)
def merge_branches(function: Function, context: Context) -> Changed:
    cfg, def_use = context.get(Cfg), context.get(DefUse)
    operands = PhiOperands()
    chains = _Chains(cfg, def_use.definition, def_use.use_counts, operands)
    switches = sum(chains.form_switch(block) for block in cfg.order)
    operands.write_back()
    context.changed(Changed.CFG.when(switches))
    remove_unreachable_blocks(context.analyses)
    selects = sum(_form_select(function, block, operands) for block in function.blocks)
    operands.write_back()
    context.changed(Changed.CFG.when(selects))
    remove_unreachable_blocks(context.analyses)
    context.count("switches", switches)
    context.count("selects", selects)
    return Changed.CFG.when(switches or selects)


def _form_select(function: Function, block: Block, operands: PhiOperands) -> bool:
    branch = block.terminator
    if branch.op is not ops.BRANCH:
        return False
    if all(arm.instrs[0].op is ops.RET and arm.instrs[0].args and not arm.phis for arm in branch.blocks):
        if_true, if_false = (arm.terminator.args[0] for arm in branch.blocks)
        branch.become(ops.RET, [_select(function, block, if_true, if_false, "result")])
        return True
    if diamond := diamond_at(block, operands):
        chosen = _select(function, block, diamond.if_true, diamond.if_false, diamond.phi.result.name)
        diamond.flatten(chosen, operands)
    return diamond is not None


def _select(function: Function, block: Block, if_true: Value, if_false: Value, name: str) -> Value:
    branch, chosen = block.terminator, function.new_var(name, if_true.type)
    block.insert_before_terminator(
        Instr(ops.SELECT, chosen, [branch.args[0], if_true, if_false], position=branch.position)
    )
    return chosen


class _Test(NamedTuple):
    """A switch, or a branch on whether a value equals a constant."""

    value: Value
    cases: dict[int, Block]
    default: Block


class _Chains:
    def __init__(
        self, cfg: Cfg, definition: dict[Value, Instr], uses: Counter[Value], operands: PhiOperands
    ) -> None:
        self.cfg, self.definition, self.uses, self.operands = cfg, definition, uses, operands
        self.absorbed: set[Block] = set()

    def _test(self, block: Block) -> _Test | None:
        branch = block.terminator
        if branch.op is ops.SWITCH:
            return _Test(
                branch.args[0], dict(zip(branch.cases, branch.blocks[1:], strict=True)), branch.blocks[0]
            )
        compare = self.definition.get(branch.args[0]) if branch.op is ops.BRANCH else None
        if compare is None or compare.op not in (ops.EQ, ops.NE):
            return None
        value, case = compare.args
        equal, unequal = branch.blocks if compare.op is ops.EQ else branch.blocks[::-1]
        usable = isinstance(case, Const) and value.type.is_int and equal is not unequal
        return _Test(value, {case.bits: equal}, unequal) if usable and isinstance(case, Const) else None

    def form_switch(self, block: Block) -> bool:
        first = None if block in self.absorbed else self._test(block)
        if first is None:
            return False
        value, cases, default = first
        source_of, last, links = dict.fromkeys(cases.values(), block), block, [block]
        while default not in source_of and (test := self._link(default, value)):
            new = {case: target for case, target in test.cases.items() if case not in cases}
            reached = (*new.values(), test.default)
            if not all(self._agree(target, source_of.get(target, default), default) for target in reached):
                break
            last, default = default, test.default
            self.absorbed.add(last)
            links.append(last)
            cases |= new
            for target in new.values():
                source_of.setdefault(target, last)
        if last is block:
            return False
        source_of.setdefault(default, last)
        for target, source in source_of.items():
            self.operands.add_edge(block, target, like=source)
        targets = [default, *cases.values()]
        taken = Counter[Block]()
        for source in links:
            for target, count in zip(source.terminator.blocks, source.terminator.counts, strict=False):
                taken[target] += count
        block.terminator.become(ops.SWITCH, [value], tuple(cases), targets)
        if taken:
            block.terminator.counts = tuple(taken.pop(target, 0) for target in targets)
        return True

    def _link(self, block: Block, value: Value) -> _Test | None:
        """The test of a block that does nothing else, and that only the chain reaches."""
        *before, branch = block.instrs
        only_tests = all([instr.dest] == branch.args and self.uses[instr.result] == 1 for instr in before)
        is_bare = only_tests and not block.phis and len(self.cfg.predecessors[block]) == 1
        test = self._test(block) if is_bare else None
        return test if test and test.value is value and not any(i.dest is value for i in before) else None

    def _agree(self, target: Block, a: Block, b: Block) -> bool:
        return self.operands.on_edge(a, target) == self.operands.on_edge(b, target)
