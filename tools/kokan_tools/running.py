"""What the tools that run a program share: `FILE -- ARGS`, limits and statistics."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from kokan.execution.engines import Invocation
from kokan.support.errors import UsageError
from kokan.support.files import read_bytes, write_output
from kokan.support.host import Libraries
from kokan.support.terminal import table, warn
from kokan_tools.common import FILE, REPORT, Choice, keeping_aside, kept_aside, library_options, stack

if TYPE_CHECKING:
    from kokan.execution.meter import Counts


def _at_double_dash(arguments: list[str]) -> tuple[list[str], list[str]]:
    """click would take the first word after `--` for the file."""
    end = arguments.index("--") if "--" in arguments else len(arguments)
    return arguments[:end], arguments[end + 1 :]


takes_program_arguments = keeping_aside(_at_double_dash, "[-- ARGS...]")
program_arguments = kept_aside

run_options = stack(
    library_options,
    click.option("--stdin", "input_path", type=FILE, help="What the program reads."),
    click.option("--engine", type=Choice(["jit", "interp"]), default="jit", show_default=True),
    click.option("--stats", type=REPORT, help="Write the counts as JSON; '-' shows a table."),
    click.option("--max-steps", type=click.IntRange(1, 1 << 62), help="Trap after this many steps."),
    click.option(
        "--timeout", type=click.FloatRange(0, 1e7, min_open=True), help="Trap after this many seconds."
    ),
)


@contextmanager
def invocation_from(file: str, options: Mapping[str, Any]) -> Iterator[Invocation]:
    """From the values of `run_options`. Enter it once the program's text has been read."""
    with _program_input(file, options["input_path"]) as stdin:
        yield Invocation(
            program_arguments(),
            options["engine"],
            counting=bool(options["stats"]),
            stdin=stdin,
            step_limit=options["max_steps"],
            time_limit=options["timeout"],
            libraries=Libraries(options["libraries"], options["library_folders"]),
        )


@contextmanager
def _program_input(file: str, input_path: str | None) -> Iterator[bytes | None]:
    """None stands for this tool's own standard input."""
    if file == "-" == input_path:
        raise UsageError("standard input cannot be both the program and what it reads")
    if input_path or file != "-" or os.isatty(0) or sys.platform != "linux":
        yield read_bytes(input_path) if input_path and input_path != "-" else None
        return
    from kokan.execution.spent_input import watching_standard_input

    with watching_standard_input() as was_read:
        yield None
        if was_read():
            warn(
                "the program found no input, since the pipe held its own text; give it some with --stdin FILE"
            )


def report_counts(counts: Counts | None, path: str | None) -> None:
    if counts is None or path is None:
        return
    if path != "-":
        write_output(path, json.dumps(counts.as_json(), indent=2) + "\n")
        return
    busiest = sorted(counts.functions.items(), key=lambda entry: -sum(entry[1].values()))
    rows = [[name, *own.values()] for name, own in (*busiest, ("total", counts.total))]
    print(table(["function", *counts.total], rows), file=sys.stderr)
