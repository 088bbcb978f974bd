"""Constructors, initialisers that only run time can finish, and C's rarer forms of `main`."""

from __future__ import annotations

from typing import NamedTuple

from kokan.importers.llvm.constants import Constant
from kokan.importers.llvm.linkage import unused_name
from kokan.importers.llvm.reader import LlvmType, Unsupported
from kokan.importers.llvm.values import Values
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import C_MAIN_PARAMETERS, Function, Hook, Moment, takes_c_arguments
from kokan.ir.module import Module
from kokan.ir.signatures import Signature
from kokan.ir.types import I32, I64, PTR
from kokan.ir.values import Global, Relocation, Value, const


class LateStore(NamedTuple):
    variable: Global
    offset: int
    type: LlvmType
    value: Constant


def add_hooks(module: Module, moment: Moment, priority: int, functions: Constant) -> None:
    """`functions` is one address, or an array of them."""
    for entry in functions if isinstance(functions, list) else [functions]:
        function = entry.symbol if isinstance(entry, Relocation) and not entry.addend else None
        if not (isinstance(function, Function) and takes_c_arguments(function)):
            raise Unsupported(f"a {moment.value} that is no function of argc, argv and envp")
        module.hooks.append(Hook(moment, function, priority))


def add_late_stores(module: Module, stores: list[LateStore]) -> None:
    """A constructor makes them, before any other runs."""
    function = Function(unused_name(module, "kokan.initialise"), Signature(None, ()), internal=True)
    module.add(function)
    values = Values(module, function)
    build = values.build
    build.enter(function.new_block("entry"))
    for variable, offset, type, constant in stores:
        values.store(ops.STORE, type, build.offset(variable, offset), values.constant(type, constant))
    build.do(ops.RET)
    module.hooks.insert(0, Hook(Moment.START, function, 0))


def complete_main(module: Module) -> None:
    """Kokan would parse the parameters of `main(int argc)` or `void main()` from the command line.

    Course compilers whose only integer is i64 give argc that type.
    """
    program = module.functions.get("main")
    if not (program and program.blocks):
        return
    result, types = program.signature.result, program.signature.params
    count, has_wide_argc = len(types), types in ((I64, PTR), (I64, PTR, PTR))
    is_complete = count >= 2 or (count == 0 and result is I32)
    if not has_wide_argc and (is_complete or not takes_c_arguments(program)):
        return
    main = Function("main", Signature(I32, C_MAIN_PARAMETERS[: max(count, 2)]))
    main.traits, program.traits, program.internal = program.traits, frozenset(), True
    module.rename(program, unused_name(module, "main.body"))
    module.add(main)
    build = Builder.define(main, ("argc", "argv", "envp"))
    arguments: list[Value] = [*main.params[:count]]
    if has_wide_argc:
        arguments[0] = build.resize(arguments[0], I64)
    status = build.call(program, *arguments).dest
    build.do(ops.RET, build.resize(status, I32) if status and status.type.is_int else const(I32, 0))
