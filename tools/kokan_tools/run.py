"""kokan-run"""

from __future__ import annotations

import click

from kokan.execution.engines import Engine, Invocation, run_module
from kokan.ir.parser import read_module
from kokan.support.files import write_output
from kokan.support.host import Libraries
from kokan_tools.common import FILE, input_file, tool
from kokan_tools.running import program_arguments, report_counts, run_options, takes_program_arguments


@takes_program_arguments
@tool("kokan-run", "kokan-import gcd.bril | kokan-run --stats - -- 4 20")
@input_file
@run_options
@click.option("--profile", type=FILE, help="Write how often each edge was taken.")
def main(
    file: str,
    libraries: tuple[str, ...],
    library_folders: tuple[str, ...],
    engine: Engine,
    stats: str | None,
    max_steps: int | None,
    timeout: float | None,
    profile: str | None,
) -> int:
    """Runs Kokan IR, as native code with your rights. Exits with its status, or 70 after a trap."""
    invocation = Invocation(
        program_arguments(),
        engine,
        counting=bool(stats),
        step_limit=max_steps,
        time_limit=timeout,
        libraries=Libraries(libraries, library_folders),
    )
    outcome = run_module(read_module(file), invocation, profile=bool(profile))
    report_counts(outcome.counts, stats)
    if profile and outcome.profile:
        write_output(profile, outcome.profile.to_json())
    return outcome.status
