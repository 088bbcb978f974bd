"""Removes tests whose outcome is already known.

A test that the dominating branches decide becomes a constant. A test that is decided on some of the
edges into its block is threaded: each such edge gets a copy of the block that skips the test.
"""

from __future__ import annotations

from typing import NamedTuple

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators
from kokan.analysis.control.loops import Loop, Loops
from kokan.analysis.manager import Changed
from kokan.analysis.values.conditions import Conditions
from kokan.analysis.values.def_use import DefUse
from kokan.analysis.values.induction import Inductions
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.semantics import fold
from kokan.ir.types import I1
from kokan.ir.values import Const, Value, const
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.form.ssa import rename_into_ssa
from kokan.transforms.utils.cfg_edit import (
    fold_constant_branches,
    place_blocks,
    remove_unreachable_blocks,
    taken_target,
)
from kokan.transforms.utils.duplication import can_duplicate, duplicate_for
from kokan.transforms.utils.phi_operands import PhiOperands


class _Thread(NamedTuple):
    source: Block
    block: Block
    target: Block


@function_pass("thread-branches", Form.SSA)
def thread_branches(function: Function, context: Context, *, limit: int = 12, rounds: int = 1) -> Changed:
    """Decides tests from dominating tests, and threads edges past blocks of up to `limit` instructions.
    A further round can take an edge that was threaded past the next test too."""
    changed = Changed.NOTHING
    for _ in range(rounds):
        decided, threaded = _one_round(function, context, limit)
        changed = max(changed, context.changed(Changed.CFG.when(decided or threaded)))
        if not threaded:
            break
    return changed


def _one_round(function: Function, context: Context, limit: int) -> tuple[int, int]:
    cfg, loops = context.get(Cfg), context.get(Loops)
    conditions = Conditions(context.get(DefUse).definition)
    operands, threads, decided = PhiOperands(), [], 0
    for block in context.get(Dominators).walk(conditions):
        if len(cfg.predecessors[block]) == 1:
            conditions.take_edge(cfg.predecessors[block][0], block)
        if loop := loops.headed_by(block):
            _assume_on_every_trip(loop, conditions, context)
        decided += _apply_known_outcomes(block, conditions, context) if conditions else 0
        for join in cfg.successors[block]:
            # A copy of a loop's header would be a second way into the loop.
            worth_trying = len(cfg.predecessors[join]) > 1 and len(cfg.successors[join]) > 1
            possible = worth_trying and not loops.headed_by(join) and can_duplicate(join, limit)
            if possible and (target := _target_from(block, join, conditions, operands)):
                threads.append(_Thread(block, join, target))
    context.count("decided", decided)
    context.count("threaded", len(threads))
    if threads or decided:
        _thread(function, context, sorted(threads, key=lambda thread: cfg.index[thread.block]))
    return decided, len(threads)


def _assume_on_every_trip(loop: Loop, conditions: Conditions, context: Context) -> None:
    """What a test says of a counter's next value holds at the top, if it does of the start too."""
    if len(loop.outside_predecessors) != 1 or not loop.header.phis:
        return
    for test in context.get(Inductions).exit_tests(loop):
        if test.tested is test.induction.increment.dest:
            mark = conditions.mark()
            conditions.take_edge(loop.outside_predecessors[0], loop.header)
            holds_at_first = conditions.decide(test.stays, test.induction.start, test.bound)
            conditions.rewind(mark)
            if holds_at_first:
                conditions.relate(test.stays, test.induction.phi.result, test.bound)


def _apply_known_outcomes(block: Block, conditions: Conditions, context: Context) -> int:
    changes = 0
    for instr in block.instrs:
        if instr.op.compares and (outcome := conditions.decide(instr.op, *instr.args)) is not None:
            context.remark(instr, "removed: an earlier test decides it")
            instr.become(ops.COPY, [const(I1, outcome)])
            conditions.bind(instr.dest, instr.args[0])
            changes += 1
        elif not conditions.keys().isdisjoint(instr.args):
            instr.args = [conditions.constant(arg) for arg in instr.args]
            changes += 1
    return changes


def _target_from(source: Block, block: Block, conditions: Conditions, operands: PhiOperands) -> Block | None:
    """Where the block is sure to go when it is entered from `source`."""
    mark = conditions.mark()
    conditions.take_edge(source, block)
    values: dict[Value, Value] = {
        phi.result: conditions.constant(operands[phi][source]) for phi in block.phis
    }
    for instr in block.instrs:
        args = [values.get(arg) or conditions.constant(arg) for arg in instr.args]
        if instr.op.computes and (known := _evaluate(instr, args, conditions)):
            values[instr.result] = known
    conditions.rewind(mark)
    return taken_target(block.terminator, args[0]) if isinstance(args[0], Const) else None


def _evaluate(instr: Instr, args: list[Value], conditions: Conditions) -> Const | None:
    constants = [arg for arg in args if isinstance(arg, Const)]
    if len(constants) == len(args):
        return fold(instr.op, instr.result.type, constants, instr.attr)
    outcome = conditions.decide(instr.op, *args) if instr.op.compares else None
    return None if outcome is None else const(I1, outcome)


def _thread(function: Function, context: Context, threads: list[_Thread]) -> None:
    copies: dict[Block, list[Block]] = {}
    operands, duplicated = PhiOperands(), []
    for source, block, target in threads:
        context.remark(block.terminator, f"skipped on the way from {source}")
        twin, variables = duplicate_for(function, operands, source, block, block.name, going_to=target)
        copies.setdefault(source, []).append(twin)
        duplicated += variables
    operands.write_back()
    place_blocks(function, after=copies)
    fold_constant_branches(function.blocks)
    context.changed(Changed.CFG)
    remove_unreachable_blocks(context.analyses)
    rename_into_ssa(context.analyses, duplicated)
    propagate_copies(function)
