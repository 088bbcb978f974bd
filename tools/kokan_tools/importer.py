"""kokan-import"""

from __future__ import annotations

from itertools import islice

import click

from kokan.importers import import_files
from kokan.importers.c import COptions
from kokan.importers.c_flags import front_end_flags
from kokan.ir.parser import readable
from kokan.support.files import write_output
from kokan.support.formats import Format
from kokan_tools.common import FILE, Choice, keeping_aside, kept_aside, output_file, tool

_FORMATS = {"bril": Format.BRIL, "llvm": Format.LLVM, "c": Format.C, "kir": Format.IR}


def _for_clang(arguments: list[str]) -> tuple[list[str], list[str]]:
    own, flags, words = [], [], iter(arguments)
    for word in words:
        if word == "--":
            own += [word, *words]
        elif word in ("-o", "--output", "--from", "--clang", "--target"):
            own += [word, *islice(words, 1)]
        elif (found := front_end_flags(word, words)) is None:
            own.append(word)
        else:
            flags += found
    return own, flags


@keeping_aside(_for_clang, "[C OPTIONS]")
@tool("kokan-import", "kokan-import a.c b.c -I include -o program.kir")
@click.argument("files", nargs=-1, type=FILE)
@click.option("--from", "format", type=Choice(list(_FORMATS)), help="Detected if not given.")
@click.option("--clang", metavar="COMMAND", help="The C compiler. Else clang on PATH, else ziglang's.")
@click.option(
    "--target", metavar="NAME", help="A real machine to compile C for, such as riscv64. Else this one."
)
@output_file
def main(
    files: tuple[str, ...], format: str | None, clang: str | None, target: str | None, output: str
) -> None:
    """Translates C, LLVM IR or Bril to Kokan IR, linking several files into one module.

    For C it takes a compiler's options: -I DIR, -D NAME[=VALUE], -U NAME, -include FILE, -isystem DIR,
    -std=, -pthread, -W..., -f... and -m....
    """
    kind = _FORMATS[format] if format else None
    module = import_files(files or ("-",), kind, COptions(clang=clang, flags=kept_aside(), target=target))
    write_output(output, readable(str(module)))
