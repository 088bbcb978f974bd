"""kokan-stress"""

from __future__ import annotations

import click
from click.core import ParameterSource

from kokan.support.errors import UsageError
from kokan.support.files import write_output
from kokan.testing.random_programs import random_program
from kokan.testing.random_themes import THEMES, themed_text
from kokan_tools.common import output_file, tool


@tool("kokan-stress", "kokan-stress --seed 7 | kokan-check -O2")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option(
    "--size",
    type=click.IntRange(1, 100_000),
    default=24,
    show_default=True,
    help="Statements in main; the number of small functions grows with it.",
)
@click.option(
    "--theme",
    type=click.Choice(THEMES),
    help="Keep to one kind of code, at a fixed size. The threads are in C.",
)
@output_file
def main(seed: int, size: int, theme: str | None, output: str) -> None:
    """Writes a random program that ends and prints checksums. A seed always gives the same one."""
    if theme and click.get_current_context().get_parameter_source("size") is ParameterSource.COMMANDLINE:
        raise UsageError("--size does not go with --theme, whose programs have a fixed size")
    write_output(output, themed_text(theme, seed) if theme else str(random_program(seed, size)))
