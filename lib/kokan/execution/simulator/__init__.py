"""The simulator: it lifts assembly to Kokan IR, and runs that on either engine."""

from __future__ import annotations

from typing import Final

from kokan.execution.engines import Invocation, Outcome
from kokan.execution.meter import Meter
from kokan.execution.simulator.assembler import assemble
from kokan.execution.simulator.lifter import lift
from kokan.native.llvm_function import Guards
from kokan.runtime.linking import Runtime
from kokan.runtime.threads import stop_at_threads
from kokan.support.files import Source
from kokan.support.host import require_supported_host

COUNTS: Final = ("instructions", "cycles", "loads", "stores", "moves", "spills", "saves")


def simulate(
    source: Source, invocation: Invocation, *, trace: bool = False, target: str | None = None
) -> Outcome:
    require_supported_host("running a program")
    from kokan.execution.launching import launch

    program = assemble(source, target)
    runtime = Runtime(program.module)
    meter = Meter(runtime, invocation.step_limit)
    lift(program, runtime, meter if invocation.counting or invocation.step_limit else None, trace)
    stop_at_threads(runtime, "simulator")
    return Outcome(
        *launch(runtime, meter, invocation, Guards.ARITHMETIC),
        counts=meter.counts(COUNTS) if invocation.counting else None,
    )
