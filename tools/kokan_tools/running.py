"""What the tools that run a program share: `FILE -- ARGS`, limits and statistics."""

from __future__ import annotations

import json
import sys
from typing import TYPE_CHECKING

import click

from kokan.support.files import write_output
from kokan.support.terminal import table
from kokan_tools.common import FILE, Choice, stack

if TYPE_CHECKING:
    from kokan.execution.meter import Counts

_ARGUMENTS = "kokan.arguments"


def takes_program_arguments(command: click.Command) -> click.Command:
    """Keeps what follows `--` from click, which would take the first of it for the file."""
    parse = command.parse_args

    def parse_args(ctx: click.Context, args: list[str]) -> list[str]:
        end = args.index("--") if "--" in args else len(args)
        ctx.meta[_ARGUMENTS] = args[end + 1 :]
        return parse(ctx, args[:end])

    command.parse_args = parse_args  # type: ignore[method-assign]
    pieces = command.collect_usage_pieces
    command.collect_usage_pieces = lambda ctx: [*pieces(ctx), "[-- ARGS...]"]  # type: ignore[method-assign]
    return command


def program_arguments() -> list[str]:
    return list(click.get_current_context().meta[_ARGUMENTS])


run_options = stack(
    click.option("--engine", type=Choice(["jit", "interp"]), default="jit", show_default=True),
    click.option("--stats", type=FILE, help="Write the counts as JSON; '-' shows a table."),
    click.option("--max-steps", type=click.IntRange(1, 1 << 62), help="Trap after this many steps."),
    click.option(
        "--timeout", type=click.FloatRange(0, 1e7, min_open=True), help="Trap after this many seconds."
    ),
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
