"""Runs a module on the JIT or the interpreter, or as an executable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from kokan.analysis.control.profile import Profile
from kokan.execution.meter import Counts, Meter
from kokan.execution.operation_counts import OPERATIONS, EdgeMeter, meter_operations
from kokan.ir.clone import clone_module
from kokan.ir.module import Module
from kokan.ir.platforms import HOST, require_platform
from kokan.runtime.linking import Runtime
from kokan.runtime.whole_program import settle_symbols
from kokan.support.host import NO_LIBRARIES, Libraries, require_supported_host

Engine: TypeAlias = Literal["jit", "interp"]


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
    libraries: Libraries = NO_LIBRARIES


class Outcome(NamedTuple):
    status: int
    output: bytes
    errors: bytes
    counts: Counts | None = None
    profile: Profile | None = None


def run_module(module: Module, invocation: Invocation, *, profile: bool = False) -> Outcome:
    require_supported_host("running a program")
    require_platform(module, HOST, "this machine")
    from kokan.execution.launching import launch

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


def run_executable(module: Module, invocation: Invocation) -> Outcome:
    """Runs what `kokan-llc --target native` writes."""
    require_supported_host("running a program")
    require_platform(module, HOST, "this machine")
    from kokan.execution.launching import launch_executable

    return Outcome(*launch_executable(module, invocation))
