"""kokan-grade"""

from __future__ import annotations

import sys
from functools import partial

import click

from kokan.codegen.options import PLUGIN_ALLOCATORS, TECHNIQUES
from kokan.support.children import ending_new_children
from kokan.support.errors import UsageError
from kokan.support.files import write_output
from kokan.support.jobs import cores
from kokan.testing.grade_sheets import Sheet, grade_all
from kokan.testing.grading import Treatment, find_programs, grade
from kokan_tools.common import (
    ALLOCATOR,
    FILE,
    Choice,
    output_file,
    pipeline_options,
    regalloc_option,
    requested_pipeline,
    tool,
)

_RUNS_AND_COMPILATIONS = 5  # of each program


@tool("kokan-grade", "kokan-grade programs/ --load mine.py -p sroa,mine --baseline sroa")
@click.argument("places", nargs=-1, required=True, type=FILE, metavar="FOLDER_OR_FILE...")
@pipeline_options
@click.option(
    "--baseline",
    metavar="PASSES",
    help="The pipeline to compare with.  [default: none; the same, with --regalloc]",
)
@click.option("--target", help="Count on this modelled CPU.  [default: switch, with --regalloc]")
@regalloc_option
@click.option(
    "--baseline-regalloc",
    type=ALLOCATOR,
    help="The allocator to compare with. The description's choice if not given.",
)
@click.option(
    "--registers", type=click.IntRange(1), help="Allocate only this many of each class, on both sides."
)
@click.option(
    "--disable",
    multiple=True,
    type=Choice(TECHNIQUES),
    metavar="NAME",
    help="As for kokan-llc, on both sides.",
)
@click.option("--count", metavar="NAME", help="Any count of --stats.  [default: work; cycles on a target]")
@click.option(
    "--format", type=Choice(["table", "json", "csv"]), help="[default: by the suffix of -o, or table]"
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, 1e5, min_open=True),
    default=30,
    show_default=True,
    help="Seconds for each run.",
)
@click.option(
    "-j", "--jobs", type=click.IntRange(1, 256), metavar="N", help="Programs at a time.  [default: the cores]"
)
@output_file
def main(
    places: tuple[str, ...],
    passes: tuple[str, ...],
    level: str | None,
    load: tuple[str, ...],
    baseline: str | None,
    target: str | None,
    regalloc: str | None,
    baseline_regalloc: str | None,
    registers: int | None,
    disable: tuple[str, ...],
    count: str | None,
    format: str | None,
    timeout: float,
    jobs: int | None,
    output: str,
) -> int:
    """Grades a pass, a pipeline or an allocator on programs, which it runs as native code with your rights.

    For each it says whether the result is right, and sets what it executes beside a baseline. A program takes
    its arguments from a comment "ARGS: ...", and its input from NAME.in. It exits with 1 if any result is
    wrong, or none is right.
    """
    pipeline = requested_pipeline(passes, level, load)
    if not (pipeline or regalloc):
        raise UsageError("say what to grade: passes with -p or -O, or an allocator with --regalloc")
    if PLUGIN_ALLOCATORS and not (regalloc or baseline_regalloc):
        print(
            f"note: your allocator is not used without --regalloc {min(PLUGIN_ALLOCATORS)}", file=sys.stderr
        )
    if regalloc or baseline_regalloc or registers or disable:
        target = target or "switch"
    if baseline is None:
        baseline = pipeline if regalloc else ""
    count = count or ("cycles" if target else "work")
    treatment = Treatment(pipeline, target, regalloc, registers, disable)
    usual = treatment._replace(pipeline=baseline, allocator=baseline_regalloc)
    for own in (treatment, usual):
        own.check(count)
    programs = find_programs(places)

    grade_one = partial(grade, treatment=treatment, baseline=usual, count=count, seconds=timeout)
    with ending_new_children():
        grades = grade_all(programs, grade_one, jobs or cores(), _RUNS_AND_COMPILATIONS * timeout)
    sheet = Sheet(count, grades)
    writers = {"json": sheet.as_json, "csv": sheet.as_csv}
    write_output(output, writers.get(format or output.rpartition(".")[2].lower(), sheet.as_table)())
    return int(bool(sheet.tally()["wrong"]) or sheet.mean is None)
