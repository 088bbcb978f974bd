"""Runs a module on the JIT or the interpreter, or as an executable."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

from kokan.analysis.profile import Profile
from kokan.execution.child import Entry
from kokan.execution.host import call_on_large_stack, resolve_imports
from kokan.execution.interpreter import interpret
from kokan.execution.interpreter.gates import Gates
from kokan.execution.meter import Counts, Meter
from kokan.execution.operation_counts import OPERATIONS, EdgeMeter, meter_operations
from kokan.execution.process import Exit, run_isolated
from kokan.ir.clone import clone_module
from kokan.ir.module import Module
from kokan.native.jit import NativeCode
from kokan.native.llvm_function import Guards
from kokan.native.llvm_text import to_llvm
from kokan.native.objects import DEFAULT_LEVEL, compile_object, link_executable
from kokan.runtime.linking import Runtime
from kokan.runtime.lowering import lower_to_helpers
from kokan.runtime.start_up import ENTRY, add_entry, require_main
from kokan.runtime.whole_program import settle_symbols, supply_static_library
from kokan.support.files import write_output

Engine: TypeAlias = Literal["jit", "interp"]

# Past this many instructions, good code takes longer to generate than most programs take to run.
_LARGEST_TO_OPTIMISE = 3000


class Invocation(NamedTuple):
    """How to run a program. Without `capture` and `stdin` it shares this process's streams."""

    arguments: Sequence[str] = ()
    engine: Engine = "jit"
    counting: bool = False
    capture: bool = False
    stdin: bytes | None = None
    step_limit: int | None = None
    time_limit: float | None = None
    jit_level: int | None = None  # chosen by the size of the program if None


class Outcome(NamedTuple):
    status: int
    output: bytes
    errors: bytes
    counts: Counts | None = None
    profile: Profile | None = None


def run_module(module: Module, invocation: Invocation, *, profile: bool = False) -> Outcome:
    runtime = Runtime(clone_module(module))
    meter = Meter(runtime, invocation.step_limit)
    edges = EdgeMeter(runtime.module) if profile else None
    if invocation.counting or invocation.step_limit is not None:
        meter_operations(runtime.module, meter)
    if edges:
        edges.install(meter)
    settle_symbols(runtime.module)
    return Outcome(
        *launch(runtime, meter, invocation),
        counts=meter.counts(OPERATIONS) if invocation.counting else None,
        profile=edges.profile(meter.readings()) if edges else None,
    )


def launch(runtime: Runtime, meter: Meter, invocation: Invocation, guards: Guards = Guards.ALL) -> Exit:
    """Completes the runtime's module and runs it."""
    module, native = runtime.module, invocation.engine == "jit"
    add_entry(runtime)
    supply_static_library(runtime)
    lower_to_helpers(runtime, check_divisors=native)
    runtime.link()
    imports = resolve_imports(module, meter.allocate())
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
        return _isolated(entry, invocation)


def _isolated(entry: Entry, invocation: Invocation) -> Exit:
    arguments, capture, stdin = invocation.arguments, invocation.capture, invocation.stdin
    return run_isolated(entry, arguments, capture=capture, stdin=stdin, seconds=invocation.time_limit)


def _jit_level(module: Module, invocation: Invocation) -> int:
    if invocation.jit_level is not None:
        return invocation.jit_level
    size = sum(len(block.instrs) for function in module.definitions() for block in function.blocks)
    return int(size <= _LARGEST_TO_OPTIMISE)


def run_executable(module: Module, invocation: Invocation) -> Outcome:
    """Runs what `kokan-llc --target native` writes."""
    require_main(module)
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "program")
        write_output(path, link_executable(compile_object(to_llvm(module), DEFAULT_LEVEL)), executable=True)
        return Outcome(*_isolated(lambda *_: os.execv(path, ["program", *invocation.arguments]), invocation))
