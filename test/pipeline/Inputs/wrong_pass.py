"""A deliberate miscompile, for kokan-check to find."""

from kokan.api import function_pass, ops


@function_pass("wrong")
def wrong(function, context):
    for block in function.blocks:
        for instr in block.instrs:
            if instr.op is ops.XOR:
                instr.op = ops.OR
