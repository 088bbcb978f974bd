"""kokan-sim"""

from __future__ import annotations

import click

from kokan.execution.engines import Engine, Invocation
from kokan.execution.simulator import simulate
from kokan.support.files import read_source
from kokan.support.host import Libraries
from kokan_tools.common import input_file, tool
from kokan_tools.running import program_arguments, report_counts, run_options, takes_program_arguments


@takes_program_arguments
@tool("kokan-sim", "kokan-llc program.kir --target switch | kokan-sim --stats - -- 4 20")
@input_file
@run_options
@click.option("--trace", is_flag=True, help="Show each instruction, and its result, as it runs.")
@click.option("--target", metavar="FILE.yaml", help="Where the description is, if it has moved.")
def main(
    file: str,
    libraries: tuple[str, ...],
    library_folders: tuple[str, ...],
    engine: Engine,
    stats: str | None,
    max_steps: int | None,
    timeout: float | None,
    trace: bool,
    target: str | None,
) -> int:
    """Runs assembly for a modelled CPU, as native code with your rights, and counts exactly."""
    invocation = Invocation(
        program_arguments(),
        engine,
        counting=bool(stats),
        step_limit=max_steps,
        time_limit=timeout,
        libraries=Libraries(libraries, library_folders),
    )
    outcome = simulate(read_source(file), invocation, trace=trace, target=target)
    report_counts(outcome.counts, stats)
    return outcome.status
