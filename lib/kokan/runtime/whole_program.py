"""What a linker does, for the engines and the modelled CPUs, where the module is the whole program."""

from __future__ import annotations

import re
from typing import Final

from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.values import Relocation, Symbol, Trait, Value
from kokan.runtime.linking import Runtime

# glibc keeps these out of its shared library, so helpers stand in for them.
STATIC_ONLY: Final = ("atexit", "at_quick_exit", "pthread_atfork")
_INSTALLS_HANDLER: Final = re.compile(r"_*(\w+_|s)?signal|_*sigaction|sigset")


def settle_symbols(module: Module) -> None:
    """Nothing can replace a weak definition now, and an alias gives way to what it names."""
    targets: dict[Value, Relocation] = {}
    for symbol in module.symbols():
        if symbol.is_defined:
            symbol.traits &= {Trait.THREAD_LOCAL, Trait.RETURNS_TWICE}
        elif symbol.alias_of:
            targets[symbol] = symbol.alias_of
            module.remove(symbol)
            if symbol.name == "main":
                _make_main(module, symbol.alias_of.symbol)
    if targets:
        _follow_aliases(module, targets)


def _make_main(module: Module, body: Symbol) -> None:
    module.rename(body, "main")
    body.internal = False


def _follow_aliases(module: Module, targets: dict[Value, Relocation]) -> None:
    for variable in module.globals.values():
        for offset, (symbol, addend) in variable.relocations.items():
            if target := targets.get(symbol):
                variable.relocations[offset] = Relocation(target.symbol, target.addend + addend)
    for index, hook in enumerate(module.hooks):
        if (target := targets.get(hook.function)) and isinstance(target.symbol, Function):
            module.hooks[index] = hook._replace(function=target.symbol)
    for function in module.definitions():
        build = Builder(function)
        for instr in function.instructions():
            instr.args = [build.offset(*targets[arg]) if arg in targets else arg for arg in instr.args]
        function.entry.instrs[:0] = build.instrs


def supply_static_library(runtime: Runtime) -> None:
    for name in STATIC_ONLY:
        runtime.stand_in(name, f"c.{name}")


def may_handle_signals(module: Module) -> bool:
    """If so, any function whose address is taken may be called between any two instructions."""
    return any(not f.blocks and _INSTALLS_HANDLER.fullmatch(f.name) for f in module.functions.values())
