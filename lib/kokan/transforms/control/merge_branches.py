"""Replaces small patterns of branches by one instruction: a select, or a switch.

A branch whose arms only choose one value becomes a select, which later rules may turn into a minimum
or into the condition itself. A chain of tests of one value against constants becomes a switch.
"""

from __future__ import annotations

from collections import Counter

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Changed
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Const, Value
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks


@function_pass("merge-branches", Form.SSA)
def merge_branches(function: Function, context: Context) -> Changed:
    cfg, def_use = context.get(Cfg), context.get(DefUse)
    chains = _Chains(cfg, def_use.definition, def_use.use_counts)
    switches = sum(chains.form_switch(block) for block in cfg.order)
    context.changed(Changed.CFG.when(switches))
    remove_unreachable_blocks(context.analyses)
    selects = sum(_form_select(function, block) for block in function.blocks)
    context.changed(Changed.CFG.when(selects))
    remove_unreachable_blocks(context.analyses)
    context.count("switches", switches)
    context.count("selects", selects)
    return Changed.CFG.when(switches or selects)


def _form_select(function: Function, block: Block) -> bool:
    branch = block.terminator
    if branch.op is not ops.BRANCH:
        return False
    if all(arm.instrs[0].op is ops.RET and arm.instrs[0].args and not arm.phis for arm in branch.blocks):
        if_true, if_false = (arm.terminator.args[0] for arm in branch.blocks)
        branch.become(ops.RET, [_select(function, block, if_true, if_false, "result")])
        return True
    # Each arm as the last block before the join, and the join.
    (left, join), (right, other) = (
        (arm, arm.terminator.blocks[0]) if arm.instrs[0].op is ops.JUMP and not arm.phis else (block, arm)
        for arm in branch.blocks
    )
    differing = [p for p in join.phis if p.incoming(left) is not p.incoming(right)] if join is other else []
    if len(differing) != 1:
        return False
    for phi in join.phis:
        value = phi.incoming(left)
        if phi is differing[0]:
            value = _select(function, block, value, phi.incoming(right), phi.result.name)
        _set_incoming(phi, block, value)
    branch.become(ops.JUMP, [], blocks=(join,))
    return True


def _select(function: Function, block: Block, if_true: Value, if_false: Value, name: str) -> Value:
    branch, chosen = block.terminator, function.new_var(name, if_true.type)
    block.insert_before_terminator(
        Instr(ops.SELECT, chosen, [branch.args[0], if_true, if_false], position=branch.position)
    )
    return chosen


def _set_incoming(phi: Instr, source: Block, value: Value) -> None:
    if source in phi.blocks:
        phi.args[phi.blocks.index(source)] = value
    else:
        phi.args.append(value)
        phi.blocks = [*phi.blocks, source]


class _Chains:
    def __init__(self, cfg: Cfg, definition: dict[Value, Instr], uses: Counter[Value]) -> None:
        self.cfg, self.definition, self.uses = cfg, definition, uses
        self.absorbed: set[Block] = set()

    def _test(self, block: Block) -> tuple[Value, int, Block, Block] | None:
        """The value, the constant, and where control goes if they are equal and if not."""
        branch = block.terminator
        compare = self.definition.get(branch.args[0]) if branch.op is ops.BRANCH else None
        if compare is None or compare.op not in (ops.EQ, ops.NE) or self.uses[branch.args[0]] > 1:
            return None
        value, case = compare.args
        equal, unequal = branch.blocks if compare.op is ops.EQ else branch.blocks[::-1]
        usable = isinstance(case, Const) and value.type.is_int and equal is not unequal
        return (value, case.bits, equal, unequal) if usable and isinstance(case, Const) else None

    def form_switch(self, block: Block) -> bool:
        first = None if block in self.absorbed else self._test(block)
        if first is None:
            return False
        value, case, target, default = first
        cases, source_of, last = {case: target}, {target: block}, block
        while (test := self._link(default, value)) and test[1] not in cases:
            if not all(_agree(t, source_of.get(t, default), default) for t in test[2:]):
                break
            last = default
            self.absorbed.add(last)
            _, case, cases[case], default = test
            source_of.setdefault(cases[case], last)
        if last is block:
            return False
        source_of.setdefault(default, last)
        for target, source in source_of.items():
            for phi in target.phis:
                _set_incoming(phi, block, phi.incoming(source))
        block.terminator.become(ops.SWITCH, [value], tuple(cases), [default, *cases.values()])
        return True

    def _link(self, block: Block, value: Value) -> tuple[Value, int, Block, Block] | None:
        """The test of a block that does nothing else, and that only the chain reaches."""
        bare = len(block.instrs) == 2 and not block.phis and len(self.cfg.predecessors[block]) == 1
        test = self._test(block) if bare and block.instrs[0].dest in block.terminator.args else None
        return test if test and test[0] is value else None


def _agree(target: Block, a: Block, b: Block) -> bool:
    return all(phi.incoming(a) is phi.incoming(b) for phi in target.phis)
