"""Loop rotation: `while (c) body` becomes `if (c) do body while (c)`.

The test runs as often as before. But the body is now sure to run once the loop is entered, so its
invariants can move to the pre-header without being computed for a loop that makes no trip.
"""

from __future__ import annotations

from kokan.analysis.control.loops import Loop, Loops
from kokan.analysis.manager import Changed
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.form.ssa import rename_into_ssa
from kokan.transforms.utils.cfg_edit import insert_preheaders, place_blocks
from kokan.transforms.utils.duplication import can_duplicate, duplicate_for
from kokan.transforms.utils.phi_operands import PhiOperands


@function_pass("rotate-loops", Form.SSA)
def rotate_loops(function: Function, context: Context, *, limit: int = 24) -> Changed:
    """Turns while loops into guarded do-while loops, if the header has at most `limit` instructions."""
    if not any(_is_while_loop(loop, limit) for loop in context.get(Loops).outer_first):
        return Changed.NOTHING
    insert_preheaders(context.analyses)
    loops = [loop for loop in context.get(Loops).outer_first if _is_while_loop(loop, limit)]
    guards: dict[Block, list[Block]] = {}
    operands, duplicated = PhiOperands(), []
    for loop, preheader in [(loop, loop.outside_predecessors[0]) for loop in loops]:
        context.remark(loop.header.terminator, "moved to the end of its loop")
        guard, variables = duplicate_for(function, operands, preheader, loop.header, f"{loop.header}.guard")
        guards[loop.header] = [guard]
        duplicated += variables
    operands.write_back()
    place_blocks(function, before=guards)
    _move_tests_down(function, loops)
    context.changed(Changed.CFG)
    rename_into_ssa(context.analyses, duplicated)
    propagate_copies(function)
    context.count("rotated", len(loops))
    return Changed.CFG


def _is_while_loop(loop: Loop, limit: int) -> bool:
    def leaves(block: Block) -> bool:
        return any(target not in loop for target in block.terminator.blocks)

    header = loop.header
    tests_first = header.terminator.op is ops.BRANCH and leaves(header)
    tests_last = all(
        leaves(latch) or (len(latch.instrs) == 1 and header is not latch and _follows_exit(loop, latch))
        for latch in loop.latches
    )
    return loop.reducible and tests_first and not tests_last and can_duplicate(header, limit)


def _follows_exit(loop: Loop, latch: Block) -> bool:
    return any(latch in source.terminator.blocks for source, _ in loop.exits)


def _move_tests_down(function: Function, loops: list[Loop]) -> None:
    """Only for the reader: the text then lists the blocks in the order that they run."""
    place = {block: number for number, block in enumerate(function.blocks)}
    last = {loop.header: max(place[latch] for latch in loop.latches) + 0.5 for loop in loops}
    function.blocks.sort(key=lambda block: last.get(block, place[block]))
