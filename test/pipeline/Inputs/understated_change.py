"""A pass that changes the graph, but says that it changed only instructions."""

from kokan.api import Changed, Form, Loops, function_pass


@function_pass("twice", Form.NORMAL)
def twice(function, context):
    """Unrolls each innermost loop once, keeping its tests."""
    for loop in context.get(Loops).inner_first:
        if loop.children or not loop.reducible:
            continue
        copies = {block: function.new_block(block.name) for block in loop.blocks}
        for block, copy in copies.items():
            copy.instrs = [instr.clone(instr.dest) for instr in block.instrs]
            copy.terminator.blocks = [
                b if b is loop.header else copies.get(b, b) for b in block.terminator.blocks
            ]
        for latch in loop.latches:
            latch.terminator.blocks = [copies[b] if b is loop.header else b for b in latch.terminator.blocks]
        function.blocks += copies.values()
    return Changed.INSTRUCTIONS
