"""Plants divisions by zero where a pass is at work, so that a careless move changes what a run does."""

from functools import cache

from helpers import interpret
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.clone import clone_module
from kokan.ir.types import I64
from kokan.ir.values import Global, const


@cache
def blocks_that_ran(module):
    ran, profile = set(), interpret(module, profile=True).profile
    for function in module.definitions():
        counts = profile.of(function)
        names = {target for _, target in counts.edges}
        ran.update(block for block in function.blocks if block.name in names)
        if counts.calls:
            ran.add(function.entry)
    return ran


def _computation(instr):
    return instr.op, str(instr.args)


def changed_instructions(module, optimised):
    """Those that are no longer in their blocks. Where only phis change, or code is added, the terminator."""
    changed = []
    for function in module.definitions():
        twin = optimised.functions.get(function.name)
        now = {block.name: _lines(block) for block in twin.blocks} if twin else {}
        for block in function.blocks:
            lines = now.get(block.name, [])
            if lines != _lines(block):
                changed += [instr for instr in block.instrs if str(instr) not in lines] or [block.terminator]
    return changed


def moved_instructions(module, optimised):
    """Those whose computation has turned up in a block that did not have it."""
    moved = []
    for function in module.definitions():
        if twin := optimised.functions.get(function.name):
            placed = {computation for _, computation in _placement(twin) - _placement(function)}
            moved += [instr for instr in function.instructions() if _computation(instr) in placed]
    return moved


def _lines(block):
    return [str(instr) for instr in (*block.phis, *block.instrs)]


def _placement(function):
    return {(b.name, _computation(instr)) for b in function.blocks for instr in b.instrs if instr.op.computes}


def twins_of(victim, module):
    """It, and the instructions of its function that compute the same."""
    (function,) = [function for function in module.definitions() if victim in function.instructions()]
    if not victim.op.computes:
        return [victim]
    return [instr for instr in function.instructions() if _computation(instr) == _computation(victim)]


def with_traps(module, victims, prints=()):
    """A copy in which each victim first divides an operand by zero, and each of `prints` first prints.

    So a division is as invariant and as redundant as its victim. The zero is loaded, and no pass can see it.
    """
    planted, victims, prints = clone_module(module), set(victims), set(prints)
    zero = planted.globals["zero"] = Global("zero", I64)
    for original, function in zip(module.definitions(), planted.definitions(), strict=True):
        entry, zeros = Builder(function), {}
        for original_block, block in zip(original.blocks, function.blocks, strict=True):
            build = Builder(function)
            for original_instr, instr in zip(original_block.instrs, block.instrs, strict=True):
                if original_instr in prints:
                    build.do(ops.PRINT, attr=(block.name.encode(),))
                if original_instr in victims:
                    dividend = next((arg for arg in instr.args if arg.type.is_int), const(I64, 7))
                    if dividend.type not in zeros:
                        zeros[dividend.type] = entry.value(ops.LOAD, dividend.type, zero)
                    quotient = build.binary(ops.UDIV, dividend, zeros[dividend.type])
                    instr.args = [quotient if arg is dividend else arg for arg in instr.args]
                build.instrs.append(instr)
            block.instrs = build.instrs
        function.entry.instrs[:0] = entry.instrs
    return planted
