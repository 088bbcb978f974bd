"""Removes branches that have no choice, goes past empty blocks, and joins straight lines of blocks."""

from __future__ import annotations

from collections import Counter

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Changed
from kokan.analysis.memory.library import promises
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Trait, Value
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.cfg_edit import (
    fold_constant_branches,
    jump_instead,
    remove_unreachable_blocks,
    zero_unassigned_variables,
)
from kokan.transforms.utils.edit import Replacements
from kokan.transforms.utils.phi_operands import PhiOperands


@function_pass("simplify-cfg")
def simplify_cfg(function: Function, context: Context) -> Changed:
    before = len(function.blocks)
    changed = context.changed(Changed.CFG.when(_fold_branches(function) | _end_after_noreturn(function)))
    remove_unreachable_blocks(context.analyses)
    changed = max(changed, context.changed(Changed.CFG.when(_bypass_empty_blocks(context))))
    remove_unreachable_blocks(context.analyses)
    changed = max(
        changed, context.changed(Changed.CFG.when(_join_straight_lines(function, context.get(Cfg))))
    )
    context.count("blocks", before - len(function.blocks))
    return changed


def _end_after_noreturn(function: Function) -> bool:
    operands, changed = PhiOperands(), False
    for block in function.blocks:
        for number, instr in enumerate(block.instrs if block.terminator.op is not ops.UNREACHABLE else ()):
            if instr.op is ops.CALL and promises(instr, Trait.NORETURN):
                for successor in block.successors():
                    operands.forget_edge(block, successor)
                block.instrs[number + 1 :] = [Instr(ops.UNREACHABLE, None, [], position=instr.position)]
                changed = True
                break
    if changed:
        operands.write_back()
        zero_unassigned_variables(function)
    return changed


def _fold_branches(function: Function) -> bool:
    on_constants = fold_constant_branches(function.blocks)
    without_choice = [block for block in function.blocks if _jump_if_no_choice(block)]
    return bool(on_constants or without_choice)


def _jump_if_no_choice(block: Block) -> bool:
    terminator = block.terminator
    has_no_choice = terminator.op is not ops.JUMP and len(block.successors()) == 1
    if has_no_choice:
        jump_instead(block, terminator.blocks[0])
    return has_no_choice


def _bypass_empty_blocks(context: Context) -> bool:
    """Works upwards, so that a nest of empty branches folds away in one sweep."""
    operands, changed = PhiOperands(), False
    relays = _relays(context, operands)
    for block in reversed(context.get(Cfg).order):
        if bypasses := _bypasses_from(block, relays):
            changed |= _go_straight(block, bypasses, operands)
            _jump_if_no_choice(block)
    operands.write_back()
    return changed


def _bypasses_from(block: Block, relays: dict[Block, Block]) -> dict[Block, Block]:
    """Its empty successors, each with its target."""
    bypasses = {}
    for empty in block.successors():
        target = empty.terminator.blocks[0] if empty.instrs[0].op is ops.JUMP else empty
        if target is not empty and (not empty.phis or relays.get(empty) is target):
            bypasses[empty] = target
    return bypasses


def _relays(context: Context, operands: PhiOperands) -> dict[Block, Block]:
    """The empty blocks whose phis only pass values on to the phis of their target, with that target."""
    cfg, relays = context.get(Cfg), {}
    for block in cfg.order:
        if (
            block.phis
            and block.instrs[0].op is ops.JUMP
            and not cfg.retreats(cfg.predecessors[block][-1], block)
        ):
            target, uses = block.terminator.blocks[0], context.get(DefUse).use_counts
            passed = Counter(operands.on_edge(block, target))
            if all(uses[phi.result] == passed[phi.result] for phi in block.phis):
                relays[block] = target
    return relays


def _go_straight(block: Block, bypasses: dict[Block, Block], operands: PhiOperands) -> bool:
    targets, changed = list(block.terminator.blocks), False
    ways_to: dict[Block, list[int]] = {}  # each successor's places among the targets
    for way, successor in enumerate(targets):
        ways_to.setdefault(successor, []).append(way)
    for empty, target in bypasses.items():
        own: dict[Value, Value] = {phi.result: operands[phi][block] for phi in empty.phis}
        values = [own.get(value, value) for value in operands.on_edge(empty, target)]
        if target in ways_to and values != operands.on_edge(block, target):
            continue  # the two edges would become one, and the phis need to tell them apart
        for phi, value in zip(target.phis, values, strict=True):
            operands[phi][block] = value
        operands.forget_edge(block, empty)
        for way in ways_to.pop(empty):
            targets[way] = target
            ways_to.setdefault(target, []).append(way)
        changed = True
    block.terminator.blocks = targets
    return changed


def _join_straight_lines(function: Function, cfg: Cfg) -> bool:
    absorbed: dict[Block, Block] = {}  # each with the block that it is now the end of
    replacements = Replacements()
    for block in cfg.order:
        while block not in absorbed and block.terminator.op is ops.JUMP:
            follower = block.terminator.blocks[0]
            if len(cfg.predecessors[follower]) > 1:
                break
            replacements.update({phi.result: phi.args[0] for phi in follower.phis})
            block.instrs[-1:] = follower.instrs
            absorbed[follower] = block
    if not absorbed:
        return False
    function.blocks = [block for block in function.blocks if block not in absorbed]
    for block in function.blocks:
        for phi in block.phis:
            phi.blocks = [absorbed.get(source, source) for source in phi.blocks]
    replacements.apply(function)
    return True
