"""kokan-stress"""

from __future__ import annotations

import click

from kokan.support.files import write_output
from kokan.testing.random_programs import random_program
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
@output_file
def main(seed: int, size: int, output: str) -> None:
    """Writes a random program that ends and prints checksums. A seed always gives the same one."""
    write_output(output, str(random_program(seed, size)))
