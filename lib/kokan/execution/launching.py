"""Completes a module for one engine, loads it, and starts it in a child process."""

from __future__ import annotations

import os
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

from kokan.execution.child import Entry
from kokan.execution.host import call_on_large_stack, free_thread_locals_last, load_libraries, resolve_imports
from kokan.execution.interpreter import interpret
from kokan.execution.interpreter.gates import Gates
from kokan.execution.meter import Meter
from kokan.execution.process import Exit, run_isolated
from kokan.ir.module import Module
from kokan.native.jit import NativeCode
from kokan.native.llvm_function import Guards
from kokan.native.llvm_text import to_llvm
from kokan.native.objects import DEFAULT_LEVEL, compile_object, link_executable
from kokan.runtime.atomics import lower_atomics
from kokan.runtime.linking import Runtime
from kokan.runtime.lowering import lower_to_helpers
from kokan.runtime.second_returns import protect_second_returns
from kokan.runtime.start_up import ENTRY, add_entry, require_main
from kokan.runtime.threads import emulate_thread_locals, stop_at_threads
from kokan.runtime.variadic import pass_lists_to_variadics
from kokan.runtime.whole_program import supply_static_library
from kokan.support.files import write_output
from kokan.support.scratch import temporary_folder

if TYPE_CHECKING:
    from kokan.execution.engines import Invocation

# Past this many instructions, good code takes longer to generate than most programs take to run.
_LARGEST_TO_OPTIMISE = 3000


def launch(runtime: Runtime, meter: Meter, invocation: Invocation, guards: Guards = Guards.ALL) -> Exit:
    module, native = runtime.module, invocation.engine == "jit"
    add_entry(runtime)
    supply_static_library(runtime)
    if native:
        emulate_thread_locals(runtime)
        free_thread_locals_last()
    else:
        runtime.stand_in("vfork", "c.vfork")
        stop_at_threads(runtime, "interpreter")
        lower_atomics(runtime)
    protect_second_returns(module)
    if not native:
        pass_lists_to_variadics(runtime)
    lower_to_helpers(runtime, check_divisors=native)
    runtime.link()
    imports = resolve_imports(module, meter.allocate(), load_libraries(invocation.libraries))
    entry: Entry
    if native:
        for function in module.definitions():
            function.internal = function.name != ENTRY
        code = NativeCode(runtime, imports, _jit_level(module, invocation), guards)
        entry = partial(call_on_large_stack, code.address(ENTRY))
    else:
        gates = Gates(module)
        code, entry = gates.code, partial(interpret, module, imports, gates)
    with closing(code):
        return _isolated(entry, invocation, "; --engine interp can say where" if native else "")


def launch_executable(module: Module, invocation: Invocation) -> Exit:
    require_main(module)
    executable = link_executable(compile_object(to_llvm(module), DEFAULT_LEVEL), invocation.libraries)
    return launch_file(executable, invocation)


def launch_file(executable: bytes, invocation: Invocation, emulator: str | None = None) -> Exit:
    with temporary_folder() as folder:
        path = os.path.join(folder, "program")
        write_output(path, executable, executable=True)
        command = [emulator, "-0", "program", path] if emulator else ["program"]
        return _isolated(lambda *_: os.execv(emulator or path, [*command, *invocation.arguments]), invocation)


def _isolated(entry: Entry, invocation: Invocation, after_a_crash: str = "") -> Exit:
    return run_isolated(
        entry,
        invocation.arguments,
        capture=invocation.capture,
        stdin=invocation.stdin,
        seconds=invocation.time_limit,
        after_a_crash=after_a_crash,
    )


def _jit_level(module: Module, invocation: Invocation) -> int:
    if invocation.jit_level is not None:
        return invocation.jit_level
    size = sum(len(block.instrs) for function in module.definitions() for block in function.blocks)
    return int(size <= _LARGEST_TO_OPTIMISE)
