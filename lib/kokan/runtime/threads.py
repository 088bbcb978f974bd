"""Threads on our own engines: the JIT runs them, and the others stop where one would start."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.module import Module
from kokan.ir.types import I64, PTR, Struct
from kokan.ir.values import TRUE, Global, Relocation, Trait, Value
from kokan.runtime.linking import Runtime
from kokan.support.errors import KokanError

_START_A_THREAD: Final = ("pthread_create", "thrd_create", "clone")
_SWITCH_STACKS: Final = ("getcontext", "makecontext", "swapcontext")


def may_start_threads(module: Module) -> bool:
    return any(name in module.functions and not module.functions[name].blocks for name in _START_A_THREAD)


def stop_at_threads(runtime: Runtime, engine: str) -> None:
    """Likewise at the functions that give a program a second stack."""
    _stop_at(runtime, _START_A_THREAD, f"the {engine} cannot run threads; the JIT and executables can")
    _stop_at(runtime, _SWITCH_STACKS, f"the {engine} cannot switch stacks; the JIT and executables can")


def _stop_at(runtime: Runtime, names: Iterable[str], reason: str) -> None:
    for name in names:
        function = runtime.module.functions.get(name)
        if function is not None and not function.blocks:
            function.internal, function.traits = True, frozenset()
            function.signature = function.signature._replace(variadic=False)
            build = Builder.define(function)
            build.call(runtime.helper("trap_if"), TRUE, runtime.string(f"error: {name}: {reason}"))
            build.do(ops.UNREACHABLE)


def emulate_thread_locals(runtime: Runtime) -> None:
    """The JIT's linker has no thread-local storage, so a function asks libgcc for its thread's copies."""
    module = runtime.module
    controls: dict[Value, Global] = {}
    for variable in [g for g in module.globals.values() if Trait.THREAD_LOCAL in g.traits]:
        variable.traits = frozenset()
        if not variable.external:
            controls[variable] = _control_block(runtime, variable)
        elif may_start_threads(module):
            raise KokanError(f"the JIT cannot give each thread its own {variable}, which a library defines")
    for function in module.definitions() if controls else ():
        build = Builder(function)
        own: dict[Value, Value] = {}
        for instr in function.instructions():
            for arg in instr.args:
                if arg in controls and arg not in own:
                    own[arg] = build.call(runtime.helper("thread_local"), controls[arg]).result
            instr.args = [own.get(arg, arg) for arg in instr.args]
        function.entry.instrs[:0] = build.instrs


def _control_block(runtime: Runtime, variable: Global) -> Global:
    """The size, the alignment, a word for libgcc, and the address of the initial contents."""
    data = b"".join(number.to_bytes(I64.size, "little") for number in (variable.layout.size, variable.align))
    name = runtime.names.fresh(f"{variable.name}.control")
    control = runtime.module.globals[name] = Global(name, Struct([I64, I64, PTR, PTR]), data, internal=True)
    control.relocations[control.layout.size - PTR.size] = Relocation(variable)
    return control
