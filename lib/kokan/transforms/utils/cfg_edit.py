"""Edits to the control-flow graph that keep phis in step with the edges."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence

from kokan.analysis.control.cfg import Cfg, Edge
from kokan.analysis.control.loops import Loops
from kokan.analysis.manager import Analyses, Changed
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr, jump
from kokan.ir.values import Const, Var, const
from kokan.transforms.utils.phi_operands import PhiOperands


def redirect(source: Block, old: Block, new: Block) -> None:
    """Changes the terminator alone. The phis at both targets are the caller's business."""
    terminator = source.terminator
    terminator.blocks = [new if target is old else target for target in terminator.blocks]


def rename_predecessor(block: Block, old: Block, new: Block) -> None:
    for phi in block.phis:
        phi.blocks = [new if edge is old else edge for edge in phi.blocks]


def forget_predecessors(block: Block, gone: Container[Block]) -> None:
    for phi in block.phis:
        phi.args = [arg for arg, edge in zip(phi.args, phi.blocks, strict=True) if edge not in gone]
        phi.blocks = [edge for edge in phi.blocks if edge not in gone]


def taken_target(terminator: Instr, value: Const) -> Block:
    """Where a branch or a switch goes when its operand is the constant."""
    if terminator.op is ops.BRANCH:
        return terminator.blocks[0 if value.bits else 1]
    cases = terminator.cases
    return terminator.blocks[cases.index(value.bits) + 1 if value.bits in cases else 0]


def jump_instead(block: Block, target: Block) -> None:
    """Keeps just one of the block's outgoing edges."""
    for successor in block.successors():
        if successor is not target:
            forget_predecessors(successor, (block,))
    block.terminator.become(ops.JUMP, [], blocks=(target,))


def fold_constant_branches(blocks: Iterable[Block]) -> list[Block]:
    """Each branch or switch on a constant becomes a jump. Returns the blocks that had one."""
    operands, folded = PhiOperands(), []
    for block in blocks:
        terminator = block.terminator
        if terminator.blocks and terminator.args and isinstance(terminator.args[0], Const):
            target = taken_target(terminator, terminator.args[0])
            for successor in block.successors():
                if successor is not target:
                    operands.forget_edge(block, successor)
            terminator.become(ops.JUMP, [], blocks=(target,))
            folded.append(block)
    operands.write_back()
    return folded


def place_blocks(
    function: Function,
    *,
    before: Mapping[Block, Sequence[Block]] | None = None,
    after: Mapping[Block, Sequence[Block]] | None = None,
) -> None:
    """Puts new blocks into the function, each next to an old one."""
    before, after = before or {}, after or {}
    function.blocks = [
        block for old in function.blocks for block in (*before.get(old, ()), old, *after.get(old, ()))
    ]


def split_edges(function: Function, edges: Iterable[Edge]) -> dict[Edge, Block]:
    """Puts an empty block on each edge."""
    middles: dict[Edge, Block] = {}
    after: dict[Block, list[Block]] = {}
    for source, target in edges:
        middle = middles[source, target] = function.new_block(f"{source}.{target}"[:60])
        middle.instrs.append(jump(target, source.terminator.position))
        after.setdefault(source, []).append(middle)
    for source in after:
        terminator = source.terminator
        terminator.blocks = [middles.get((source, target), target) for target in terminator.blocks]
    for target in {target for _, target in middles}:
        for phi in target.phis:
            phi.blocks = [middles.get((source, target), source) for source in phi.blocks]
    place_blocks(function, after=after)
    return middles


def split_critical_edges(analyses: Analyses) -> dict[Edge, Block]:
    cfg = analyses.get(Cfg)
    middles = split_edges(analyses.function, [e for e in cfg.edges() if cfg.is_critical(*e)])
    analyses.invalidate(Changed.CFG.when(middles))
    return middles


def rejoin_empty_edges(function: Function, middles: Mapping[Edge, Block]) -> None:
    """Undoes `split_edges` wherever nothing was put into the new block."""
    unused = {m: edge for edge, m in middles.items() if len(m.instrs) == 1 and not m.phis}
    for source in {source for source, _ in unused.values()}:
        terminator = source.terminator
        terminator.blocks = [unused[b][1] if b in unused else b for b in terminator.blocks]
    for target in {target for _, target in unused.values()}:
        for phi in target.phis:
            phi.blocks = [unused[b][0] if b in unused else b for b in phi.blocks]
    function.blocks = [block for block in function.blocks if block not in unused]


def gather_edges(function: Function, target: Block, sources: Sequence[Block], hint: str) -> Block:
    """A new block, not yet placed, through which the sources now reach the target."""
    funnel = function.new_block(hint)
    funnel.instrs.append(jump(target, sources[0].terminator.position))
    for source in sources:
        redirect(source, target, funnel)
    operands = PhiOperands()
    values = [[operands[phi][source] for source in sources] for phi in target.phis]
    forget_predecessors(target, set(sources))
    for phi, incoming in zip(target.phis, values, strict=True):
        merged = incoming[0]
        if len(set(incoming)) > 1:
            merged = function.new_var(phi.result.name, phi.result.type)
            funnel.phis.append(Instr(ops.PHI, merged, incoming, blocks=list(sources)))
        phi.args.insert(0, merged)
        phi.blocks = [funnel, *phi.blocks]
    return funnel


def insert_preheaders(analyses: Analyses) -> Changed:
    """Gives every reducible loop a block that runs once, just before the loop starts."""
    function = analyses.function
    before = {
        loop.header: [gather_edges(function, loop.header, loop.outside_predecessors, f"{loop.header}.pre")]
        for loop in analyses.get(Loops).outer_first
        if loop.reducible and loop.preheader is None
    }
    place_blocks(function, before=before)
    analyses.invalidate(Changed.CFG.when(before))
    return Changed.CFG.when(before)


def remove_unreachable_blocks(analyses: Analyses) -> int:
    """Returns how many went. The cached graph must be up to date."""
    function, reached = analyses.function, analyses.get(Cfg).index
    if len(reached) == len(function.blocks):
        return 0
    dead = {block for block in function.blocks if block not in reached}
    function.blocks = [block for block in function.blocks if block in reached]
    for successor in {s for block in dead for s in block.successors() if s in reached}:
        forget_predecessors(successor, dead)
    zero_unassigned_variables(function)
    analyses.invalidate(Changed.INSTRUCTIONS)
    return len(dead)


def zero_unassigned_variables(function: Function) -> None:
    """In normal form a variable can outlive its last assignment. It then always reads as zero."""
    if function.form is Form.SSA:
        return
    assigned = {instr.dest for instr in function.instructions()} | set(function.params)
    for instr in function.instructions():
        instr.args = [
            const(arg.type, 0) if isinstance(arg, Var) and arg not in assigned else arg for arg in instr.args
        ]
