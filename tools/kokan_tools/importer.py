"""kokan-import"""

from __future__ import annotations

import click

from kokan.importers import import_files
from kokan.importers.c import COptions
from kokan.support.files import write_output
from kokan.support.formats import Format
from kokan_tools.common import FILE, Choice, output_file, tool


@tool("kokan-import", "kokan-import a.c b.c -I include -o program.kir")
@click.argument("files", nargs=-1, type=FILE)
@click.option("--from", "format", type=Choice(["bril", "llvm", "c"]), help="Detected if not given.")
@click.option("-I", "include_dirs", multiple=True, metavar="DIR", help="Look for C headers here.")
@click.option("-D", "defines", multiple=True, metavar="NAME[=VALUE]", help="Define a C macro.")
@click.option("--clang", metavar="COMMAND", help="The C compiler. Else clang on PATH, else ziglang's.")
@output_file
def main(
    files: tuple[str, ...],
    format: str | None,
    include_dirs: tuple[str, ...],
    defines: tuple[str, ...],
    clang: str | None,
    output: str,
) -> None:
    """Translates C, LLVM IR or Bril to Kokan IR, linking several files into one module."""
    kind = Format[format.upper()] if format else None
    module = import_files(files or ("-",), kind, COptions(include_dirs, defines, clang))
    write_output(output, str(module))
