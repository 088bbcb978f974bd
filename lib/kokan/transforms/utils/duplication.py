"""Copies code: a block for one of its predecessors, or a whole region."""

from __future__ import annotations

from kokan.analysis.control.second_returns import returns_twice
from kokan.analysis.memory.library import allocates
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, copy, jump
from kokan.ir.values import Var
from kokan.transforms.utils.cfg_edit import redirect
from kokan.transforms.utils.phi_operands import PhiOperands


def can_duplicate(block: Block, limit: int) -> bool:
    """A call that allocates is an object of the alias analysis, and a `setjmp` a place to come back to.

    Either stays one of a kind.
    """
    return len(block.instrs) <= limit and not any(allocates(i) or returns_twice(i) for i in block.instrs)


def duplicate_for(
    function: Function,
    operands: PhiOperands,
    source: Block,
    block: Block,
    hint: str,
    going_to: Block | None = None,
) -> tuple[Block, list[Var]]:
    """The copy, not yet placed, and the variables that now need `rename_into_ssa`.

    The edge from `source` must not be a back edge, where the phis could read each other.
    """
    twin = function.new_block(hint)
    twin.instrs = [copy(phi.result, operands[phi][source], phi.position) for phi in block.phis]
    twin.instrs += [instr.clone(instr.dest) for instr in block.instrs]
    if going_to is not None:
        twin.instrs[-1] = jump(going_to, block.terminator.position)
    for successor in twin.successors():
        operands.add_edge(twin, successor, like=block)
    redirect(source, block, twin)
    operands.forget_edge(source, block)
    return twin, [instr.dest for instr in twin.instrs if instr.dest is not None]


def duplicate_region(function: Function, blocks: list[Block]) -> tuple[dict[Block, Block], list[Var]]:
    """Each block's copy, not yet placed, and the variables that now need `rename_into_ssa`.

    The copies' phis still name the predecessors outside the region, which the caller must lead to them.
    """
    twins = {block: function.new_block(block.name) for block in blocks}
    for block, twin in twins.items():
        twin.phis = [phi.clone(phi.dest) for phi in block.phis]
        twin.instrs = [instr.clone(instr.dest) for instr in block.instrs]
        for instr in (*twin.phis, twin.terminator):
            instr.blocks = [twins.get(named, named) for named in instr.blocks]
        for successor in block.successors():
            for phi in successor.phis if successor not in twins else ():
                phi.args.append(phi.incoming(block))
                phi.blocks = [*phi.blocks, twin]
    return twins, [i.dest for block in blocks for i in block.phis + block.instrs if i.dest is not None]
