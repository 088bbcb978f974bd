"""kokan-check"""

from __future__ import annotations

import sys

import click

from kokan.execution.engines import Invocation
from kokan.pipeline.spec import parse_pipeline
from kokan.support.files import read_bytes, write_output
from kokan.support.host import Libraries
from kokan.testing.differential import engines_for, first_difference
from kokan.testing.reduction import shrink
from kokan_tools.common import (
    ALLOCATOR,
    FILE,
    input_file,
    library_options,
    output_file,
    pipeline_options,
    requested_pipeline,
    tool,
)
from kokan_tools.reading import read_program
from kokan_tools.running import program_arguments, takes_program_arguments

_SECONDS = click.FloatRange(0, 1e7)


@takes_program_arguments
@tool("kokan-check", "kokan-check program.kir -O2 -o reduced.kir -- 4 20")
@input_file
@pipeline_options
@output_file
@click.option(
    "--target", "targets", multiple=True, help="A target to try, or 'none'.  [default: all that can run it]"
)
@click.option("--regalloc", "allocators", multiple=True, type=ALLOCATOR, help="[default: all, and your own]")
@library_options
@click.option("--stdin", "input_path", type=FILE, help="What the program reads.")
@click.option("--timeout", type=_SECONDS, default=60, show_default=True, help="Seconds for each run.")
@click.option(
    "--shrink", "patience", type=_SECONDS, default=120, show_default=True, help="Seconds to shrink for."
)
def main(
    file: str,
    passes: tuple[str, ...],
    level: str | None,
    load: tuple[str, ...],
    output: str,
    targets: tuple[str, ...],
    allocators: tuple[str, ...],
    libraries: tuple[str, ...],
    library_folders: tuple[str, ...],
    input_path: str | None,
    timeout: float,
    patience: float,
) -> int:
    """Runs a program before and after a pipeline, on every engine, as its users would run it.

    On a difference it names the first pass or the engine at fault, writes the smallest input that it
    finds to show it, and exits with 1.
    """
    steps = parse_pipeline(requested_pipeline(passes, level, load))
    module = read_program(file, targets[0] if len(targets) == 1 and targets != ("none",) else None)
    engines = engines_for(module, targets, allocators)
    invocation = Invocation(
        program_arguments(),
        stdin=read_bytes(input_path) if input_path else None,
        time_limit=timeout,
        libraries=Libraries(libraries, library_folders),
    )
    trial, difference = first_difference(module, invocation, steps, engines)
    if difference is None:
        print(
            f"ok: {len(engines)} engines agree{', before and after the pipeline' * bool(steps)}",
            file=sys.stderr,
        )
        return 0
    print(f"kokan-check: {difference}", file=sys.stderr)
    reduced, remaining = shrink(trial, difference, patience)
    write_output(output, f"; {str(remaining).splitlines()[0]}\n{reduced}")
    return 1
