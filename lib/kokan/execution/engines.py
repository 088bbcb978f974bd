"""Runs a module on the JIT or the interpreter."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

from kokan.analysis.profile import Profile
from kokan.execution.host import define_atexit, resolve_imports
from kokan.execution.meter import Counts, Meter
from kokan.execution.operation_counts import OPERATIONS, EdgeMeter, meter_operations
from kokan.execution.process import Exit, run_isolated
from kokan.ir.clone import clone_module
from kokan.ir.module import Module
from kokan.runtime.linking import Runtime
from kokan.runtime.lowering import add_c_main, lower_to_helpers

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
    return Outcome(
        *launch(runtime, meter, invocation),
        counts=meter.counts(OPERATIONS) if invocation.counting else None,
        profile=edges.profile(meter.readings()) if edges else None,
    )


def launch(runtime: Runtime, meter: Meter, invocation: Invocation) -> Exit:
    """Completes the runtime's module and runs it."""
    module, native = runtime.module, invocation.engine == "jit"
    add_c_main(runtime)
    define_atexit(module)
    lower_to_helpers(runtime, check_divisors=native)
    runtime.link()
    imports = resolve_imports(module, meter.allocate())
    run = partial(
        run_isolated,
        arguments=invocation.arguments,
        capture=invocation.capture,
        stdin=invocation.stdin,
        seconds=invocation.time_limit,
    )
    if not native:
        from kokan.execution.interpreter import Interpreter

        return run(lambda argc, argv: Interpreter(module, imports).run_main(argc, argv))

    from kokan.native.jit import NativeProgram

    size = sum(len(block.instrs) for function in module.definitions() for block in function.blocks)
    level = int(size <= _LARGEST_TO_OPTIMISE) if invocation.jit_level is None else invocation.jit_level
    program = NativeProgram(runtime, imports, level)
    try:
        return run(program)
    finally:
        program.close()
