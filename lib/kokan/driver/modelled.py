"""Builds a project for a modelled CPU, whose back end needs the whole program at once.

An object is optimised Kokan IR. Linking joins the objects, compiles them, and writes a shell script
that hands the assembly to kokan-sim.
"""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from typing import Final

from kokan.codegen.compiler import compile_module
from kokan.codegen.machine.description import load_target
from kokan.codegen.options import Options
from kokan.ir.linker import link_modules
from kokan.ir.module import Module
from kokan.ir.parser import parse_module
from kokan.runtime.start_up import require_main
from kokan.support.errors import KokanError, UsageError
from kokan.support.files import read_bytes, source_from_bytes
from kokan.support.host import Libraries

_ARCHIVE: Final = b"!<arch>\n"
_MEMBER_HEADER_BYTES: Final = 60
_ARCHIVE_TABLES: Final = (b"/", b"//", b"/SYM64/")
_END_OF_ASSEMBLY: Final = "END OF ASSEMBLY"


def object_file(module: Module, target: str) -> str:
    load_target(target)  # a misspelt name should stop the first file, not the link
    return str(module)


def assembly(module: Module, target: str, allocator: str | None) -> str:
    return str(compile_module(module, load_target(target), Options(allocator)))


def executable(line: list[str], target: str, allocator: str | None) -> str:
    if "-shared" in line:
        raise UsageError("a modelled CPU has no shared libraries")
    folders = [os.path.abspath(word[2:]) for word in line if word.startswith("-L")]
    modules: list[tuple[str, Module]] = []
    shared = []
    for word in line:
        if word.startswith("-l"):
            archives = (os.path.join(folder, f"lib{word[2:]}.a") for folder in folders)
            if archive := next(filter(os.path.exists, archives), None):
                _add_file(modules, archive)
            else:
                shared.append(word[2:])
        elif not word.startswith("-"):
            _add_file(modules, word)
    program = link_modules(modules)
    require_main(program)
    flags = shlex.join(Libraries(shared, folders).linker_flags())
    return (
        f'#!/bin/sh\nexec {shlex.quote(_simulator())} /dev/fd/9 {flags} $KOKAN_SIM_OPTIONS -- "$@" '
        f"9<<'{_END_OF_ASSEMBLY}'\n{assembly(program, target, allocator)}{_END_OF_ASSEMBLY}\n"
    )


def _simulator() -> str:
    return shutil.which("kokan-sim", path=os.path.dirname(os.path.abspath(sys.argv[0]))) or "kokan-sim"


def _add_file(modules: list[tuple[str, Module]], path: str) -> None:
    """Of an archive, only the members that define something that is still missing."""
    data = read_bytes(path)
    if not data.startswith(_ARCHIVE):
        modules.append(_read_object(path, data))
        return
    spare = [_read_object(f"{path}({name})", member) for name, member in _members(path, data)]
    while needed := _first_needed(modules, spare):
        spare.remove(needed)
        modules.append(needed)


def _first_needed(
    modules: list[tuple[str, Module]], spare: list[tuple[str, Module]]
) -> tuple[str, Module] | None:
    named = {"main"} | {s.name for _, module in modules for s in module.symbols() if not s.internal}
    missing = named.difference(*(_exports(module) for _, module in modules))
    return next((entry for entry in spare if not missing.isdisjoint(_exports(entry[1]))), None)


def _exports(module: Module) -> list[str]:
    return [s.name for s in module.symbols() if (s.is_defined or s.alias_of) and not s.internal]


def _read_object(name: str, data: bytes) -> tuple[str, Module]:
    if data.startswith(b"\x7fELF"):
        raise KokanError(f"{name} is native code; compile it with the same --target as the rest")
    return name, parse_module(source_from_bytes(data, name))


def _members(path: str, data: bytes) -> Iterator[tuple[str, bytes]]:
    at = len(_ARCHIVE)
    while at < len(data):
        header = data[at : at + _MEMBER_HEADER_BYTES]
        name, size = header[:16].rstrip(), header[48:58].strip()
        if not size.isdigit():
            raise KokanError(f"{path} is a damaged archive")
        at += _MEMBER_HEADER_BYTES
        if name not in _ARCHIVE_TABLES:
            yield os.fsdecode(name.rstrip(b"/")), data[at : at + int(size)]
        at += int(size) + int(size) % 2
