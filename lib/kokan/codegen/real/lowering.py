"""Takes a module to the IR that selection for a real machine starts from."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Final

from kokan.analysis.manager import Analyses, ModuleAnalyses
from kokan.codegen.machine.target import STACK_ALIGNMENT, Target
from kokan.codegen.real.atomics import lower_atomics
from kokan.codegen.real.calling import Calling
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.signatures import Extension
from kokan.ir.types import PTR
from kokan.ir.values import TRUE, Const, Value, const
from kokan.runtime.linking import Runtime, address_taken
from kokan.runtime.lowering import is_nonzero, lower_to_helpers, trap_if
from kokan.runtime.second_returns import protect_second_returns
from kokan.runtime.start_up import add_c_main
from kokan.runtime.words import share_words
from kokan.support.errors import KokanError
from kokan.transforms.utils.cfg_edit import rename_predecessor

# The library functions whose last parameter is a va_list.
_TAKES_A_LIST: Final = re.compile(r"(__isoc\d\d_)?v(f|s|sn|d|as)?w?(printf|scanf)|v(syslog|errx?|warnx?)")


def lower_module(
    module: Module, target: Target, prepare: Callable[[Analyses], None]
) -> dict[Function, dict[Value, Extension]]:
    """`prepare` does what every target needs. Gives each function's parameters that arrive extended."""
    runtime = Runtime(module)
    _refuse_reserved_names(module)
    if module.platform is None:
        _hand_lists_over(runtime)
    share_words(module)
    main = module.functions.get("main")
    if main and (main.blocks or main.alias_of):
        add_c_main(runtime)
    lower_to_helpers(runtime, is_host=False)
    protect_second_returns(module)
    runtime.link()
    calling = Calling(runtime, target, set(address_taken(module)))
    extended: dict[Function, dict[Value, Extension]] = {}
    # Each step may call for further helpers, which need the same steps.
    while pending := [function for function in module.definitions() if function not in extended]:
        for function in pending:
            analyses = ModuleAnalyses(module).of(function)
            prepare(analyses)
            lower_atomics(runtime, function, target)
            _guard_divisions(runtime, function)
            _round_allocations(function)
            extended[function] = calling.extended_parameters(function)
            calling.apply(function)
        runtime.link()
    return extended


def _refuse_reserved_names(module: Module) -> None:
    for symbol in module.symbols():
        if symbol.name.startswith(".") and not symbol.internal:
            raise KokanError(
                f"{symbol} is public, but an assembler keeps names that start with a dot for itself"
            )


def _hand_lists_over(runtime: Runtime) -> None:
    """IR for no platform gives `vprintf` the address of its list, where this library takes the list."""
    functions = runtime.module.functions
    for wrapper in [f for f in functions.values() if _TAKES_A_LIST.fullmatch(f.name)]:
        name, signature = wrapper.name, wrapper.signature
        if wrapper.blocks or wrapper.alias_of or signature.params[-1:] != (PTR,):
            continue
        runtime.rename(wrapper, f"kokan.{name}")
        functions[name], wrapper.internal = Function(name, signature), True
        build = Builder.define(wrapper)
        *others, address = wrapper.params
        call = build.call(functions[name], *others, build.value(ops.LOAD, PTR, address))
        build.do(ops.RET, *filter(None, [call.dest]))


def _guard_divisions(runtime: Runtime, function: Function) -> None:
    """A division by zero traps in the IR, whatever the machine makes of it."""
    blocks, traps = [], []
    for first in function.blocks:
        blocks.append(block := first)
        instrs, block.instrs, tested = block.instrs, [], set()
        for instr in instrs:
            if instr.op.traps and not is_nonzero(instr.args[1]) and instr.args[1] not in tested:
                tested.add(instr.args[1])
                build, trap = Builder(function, block.instrs), function.new_block("by.zero")
                build.position = instr.position
                blocks.append(block := function.new_block(first.name))
                build.branch(build.binary(ops.EQ, instr.args[1], 0), trap, block)
                build.instrs = trap.instrs
                trap_if(runtime, build, TRUE, instr, "division by zero")
                build.do(ops.UNREACHABLE)
                traps.append(trap)
            block.instrs.append(instr)
        for successor in block.successors() if block is not first else ():
            rename_predecessor(successor, first, block)
    function.blocks = blocks + traps


def _round_allocations(function: Function) -> None:
    """So that the stack pointer stays aligned."""
    for block in function.blocks:
        for instr in [instr for instr in block.instrs if instr.op is ops.ALLOCA]:
            build, size = Builder(function), instr.args[0]
            if isinstance(size, Const):
                instr.args = [const(size.type, size.bits + -size.bits % STACK_ALIGNMENT)]
            else:
                instr.args = [
                    build.binary(ops.AND, build.binary(ops.ADD, size, STACK_ALIGNMENT - 1), -STACK_ALIGNMENT)
                ]
            at = block.instrs.index(instr)
            block.instrs[at:at] = build.instrs
