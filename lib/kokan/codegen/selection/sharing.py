"""Computes once what selection wrote out several times: constants, addresses, extensions and scaled indices.

It is loop-invariant code motion and then common subexpressions, on machine code in SSA form. A constant that
finds no register is made afresh where it is needed, so sharing one costs nothing.
"""

from __future__ import annotations

from collections.abc import Hashable

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators, Scoped
from kokan.analysis.control.loops import Loops
from kokan.codegen.code import MACHINE, MachineFunction, encoding_of, is_constant, template_of
from kokan.codegen.machine.target import Register
from kokan.codegen.weights import Weights
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value
from kokan.transforms.utils.edit import Replacements


def remove_copies(code: MachineFunction) -> None:
    """Those of truncations and of needless extensions."""
    replacements = Replacements()
    for instr in code.function.instructions():
        if instr.op is ops.COPY and not any(isinstance(end, Register) for end in (instr.dest, *instr.args)):
            replacements[instr.result] = instr.args[0]
    replacements.apply(code.function)


def share_computations(code: MachineFunction) -> None:
    shared = _worth_sharing(code)
    _hoist(code, shared)
    replacements, table = Replacements(), Scoped[Hashable, Value]()
    for block in code.analyses.get(Dominators).walk(table):
        for instr in filter(shared.__contains__, block.instrs):
            replacements.rewrite(instr)
            encoding = encoding_of(instr)
            key = encoding.template, *encoding.constants.values(), *instr.args
            if key in table:
                replacements[instr.result] = table[key]
            else:
                table.bind(key, instr.result)
    replacements.apply(code.function)


def _worth_sharing(code: MachineFunction) -> set[Instr]:
    """A constant that is only to be copied somewhere is better made there."""
    copied: set[Value] = set()
    for instr in code.function.instructions():
        if instr.op in (ops.PHI, ops.CALL, ops.RET, ops.COPY):
            copied.update(instr.args)
        elif instr.op is MACHINE and (tied := template_of(instr).tied) is not None:
            copied.add(instr.args[tied])
    shared = set()
    for instr in code.function.instructions():
        if instr.op is not MACHINE or instr.dest is None or isinstance(instr.dest, Register):
            continue
        template = template_of(instr)
        if template.accesses_memory or template.pattern.op.traps:
            continue
        if is_constant(instr, code.target):
            if instr.dest not in copied:
                shared.add(instr)
        elif code.target.stack_pointer not in instr.args:
            shared.add(instr)
    return shared


def _hoist(code: MachineFunction, movable: set[Instr]) -> None:
    analyses = code.analyses
    loops, dominators, frequency = (
        analyses.get(Loops),
        analyses.get(Dominators),
        analyses.get(Weights).of_block,
    )
    home: dict[Value | None, Block] = {}
    for block in analyses.get(Cfg).order:
        home.update((phi.dest, block) for phi in block.phis)
        staying = []
        for instr in block.instrs:
            best, loop = block, loops.innermost.get(block) if instr in movable else None
            while loop and (before := loop.preheader):
                if not all(dominators.dominates(home[arg], before) for arg in instr.args if arg in home):
                    break
                best, loop = min(best, before, key=frequency.__getitem__), loop.parent
            if not isinstance(instr.dest, Register):
                home[instr.dest] = best
            if best is block:
                staying.append(instr)
            else:
                best.insert_before_terminator(instr)
        block.instrs = staying
