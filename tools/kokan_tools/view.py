"""kokan-view"""

from __future__ import annotations

import os

import click

from kokan.analysis.control.profile import read_profile
from kokan.codegen.machine.description import load_target
from kokan.codegen.options import ALLOCATORS
from kokan.ir.parser import read_module
from kokan.pipeline.spec import parse_pipeline
from kokan.report.view import render_page
from kokan.support.errors import UsageError
from kokan.support.files import display_name, write_output
from kokan_tools.common import (
    FILE,
    Choice,
    input_file,
    output_file,
    pipeline_options,
    requested_pipeline,
    tool,
)


@tool("kokan-view", "kokan-view program.kir -O2 --target switch -o program.html")
@input_file
@pipeline_options
@output_file
@click.option("--target", help="Also show the assembly for this machine.")
@click.option("--regalloc", type=Choice(ALLOCATORS), help="The description's choice if not given.")
@click.option("--profile", type=FILE, help="Show the counts of kokan-run --profile on the input.")
def main(
    file: str,
    passes: tuple[str, ...],
    level: str | None,
    load: tuple[str, ...],
    output: str,
    target: str | None,
    regalloc: str | None,
    profile: str | None,
) -> None:
    """Writes one self-contained HTML page that shows what each pass did to each function."""
    if regalloc and not target:
        raise UsageError("--regalloc needs a --target")
    steps = parse_pipeline(requested_pipeline(passes, level, load))
    machine, counts = (load_target(target) if target else None, read_profile(profile) if profile else None)
    title = os.path.basename(display_name(file))
    write_output(
        output,
        render_page(read_module(file), steps, title, target=machine, allocator=regalloc, profile=counts),
    )
