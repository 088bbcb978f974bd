"""A whole pass of one's own: kokan-opt --load shifts.py -p shifts"""

from kokan.api import Changed, Const, Context, Function, const, function_pass, ops


@function_pass("shifts")
def shifts(function: Function, context: Context, *, largest: int = 63) -> Changed:
    """Turns a multiplication by a power of two into a shift by at most `largest` bits."""
    changed = Changed.NOTHING
    for block in function.blocks:
        for instr in block.instrs:
            factor = instr.args[1] if instr.op is ops.MUL else None
            if isinstance(factor, Const) and factor.bits.bit_count() == 1 and factor.bits <= 1 << largest:
                context.remark(instr, "is now a shift")
                context.count("replaced")
                instr.op, instr.args[1] = ops.SHL, const(factor.type, factor.bits.bit_length() - 1)
                changed = Changed.INSTRUCTIONS
    return changed
