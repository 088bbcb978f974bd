"""kokan-opt"""

from __future__ import annotations

import os

import click

from kokan.support.files import write_output
from kokan_tools.common import (
    FILE,
    REPORT,
    input_file,
    jobs_option,
    output_file,
    pipeline_options,
    requested_pipeline,
    tool,
)
from kokan_tools.reading import read_program, with_program


@tool("kokan-opt", "kokan-opt program.kir -p 'lcm,dce' --remarks")
@input_file
@pipeline_options
@output_file
@jobs_option
@click.option("-S", is_flag=True, hidden=True, expose_value=False)  # LLVM's; the output is always text
@click.option("--disable-output", is_flag=True, help="Print no IR.")
@click.option("--profile", type=FILE, help="Counts from kokan-run --profile on the same IR, for the passes.")
@click.option("--list-passes", is_flag=True, help="List the passes, their options and the pipelines.")
@click.option("--print-after-all", is_flag=True, help="Show the module after each pass.")
@click.option("--print-changed", is_flag=True, help="Show what each pass changed, as a diff.")
@click.option("--remarks", is_flag=True, help="Say what was moved or removed, and what was not.")
@click.option("--verify-each", is_flag=True, help="Verify the IR after each pass.")
@click.option("--verify-analyses", is_flag=True, help="Compare each cached analysis with a fresh one.")
@click.option("--time-passes", is_flag=True, help="Show the time that each pass took.")
@click.option("--stats", type=REPORT, help="Write each pass's time and counters as JSON.")
def main(
    file: str,
    passes: tuple[str, ...],
    level: str | None,
    load: tuple[str, ...],
    output: str,
    profile: str | None,
    disable_output: bool,
    list_passes: bool,
    stats: str | None,
    time_passes: bool,
    jobs: int | None,
    **watch: bool,
) -> None:
    """Runs passes over Kokan IR, C, LLVM IR or Bril, and prints Kokan IR. With none, it only verifies."""
    pipeline = requested_pipeline(passes, level, load)
    output = os.devnull if disable_output else output
    if not (pipeline or list_passes or stats or profile):
        write_output(output, str(read_program(file)))
        return

    from kokan.pipeline import reporting
    from kokan.pipeline.spec import parse_pipeline, profile_step

    if list_passes:
        write_output("-", reporting.catalogue())
        return
    steps = ([profile_step(profile)] if profile else []) + parse_pipeline(pipeline)
    text, statistics = with_program(
        file, lambda source: reporting.optimise(source, steps, reporting.Watch(**watch), jobs)
    )
    if time_passes:
        reporting.write_statistics(statistics, "-")
    if stats:
        reporting.write_statistics(statistics, stats)
    write_output(output, text)
