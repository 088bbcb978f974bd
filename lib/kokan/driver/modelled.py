"""Builds a project for a modelled CPU, whose back end needs the whole program at once.

An object is optimised Kokan IR. Linking joins the objects, compiles them, and writes a shell script
that hands the assembly to kokan-sim.
"""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from typing import Final, TypeAlias

from kokan.codegen.compiler import compile_module
from kokan.codegen.machine.description import load_target
from kokan.codegen.options import Options
from kokan.driver import archives
from kokan.driver.link_line import LinkLine, read_link_line
from kokan.execution.host import load_libraries, resolve_imports
from kokan.ir.linker import link_modules
from kokan.ir.module import Module
from kokan.ir.parser import parse_module, readable
from kokan.runtime.start_up import require_main
from kokan.runtime.whole_program import STATIC_ONLY
from kokan.support.errors import KokanError
from kokan.support.files import read_bytes, source_from_bytes
from kokan.support.host import Libraries

_END_OF_ASSEMBLY: Final = "END OF ASSEMBLY"
_Object: TypeAlias = tuple[str, Module]  # with its name


def object_file(module: Module, target: str, allocator: str | None) -> str:
    assembly(Module(), target, allocator)  # a misspelt name should stop the first file, not the link
    return readable(str(module))


def assembly(module: Module, target: str, allocator: str | None) -> str:
    return str(compile_module(module, load_target(target), Options(allocator)))


def executable(line: list[str], target: str, allocator: str | None) -> str:
    link = read_link_line(line)
    program, libraries = link_modules(_objects(link)), Libraries(link.shared_libraries, link.folders)
    require_main(program)
    _require_imports(program, libraries)
    flags = shlex.join(libraries.linker_flags())
    return (
        f'#!/bin/sh\nexec {shlex.quote(_simulator())} /dev/fd/9 {flags} $KOKAN_SIM_OPTIONS -- "$@" '
        f"9<<'{_END_OF_ASSEMBLY}'\n{assembly(program, target, allocator)}{_END_OF_ASSEMBLY}\n"
    )


def _simulator() -> str:
    return shutil.which("kokan-sim", path=os.path.dirname(os.path.realpath(sys.argv[0]))) or "kokan-sim"


def _objects(link: LinkLine) -> list[_Object]:
    """Of the archives, only the members that define something that is still missing."""
    taken: list[_Object] = []
    spare: list[_Object] = []
    for path, whole in link.files:
        data = read_bytes(path)
        if archives.is_archive(data):
            held = [_read_object(f"{path}({name})", member) for name, member in archives.members(path, data)]
            (taken if whole else spare).extend(held)
        else:
            taken.append(_read_object(path, data))
        while needed := _first_needed(taken, spare, link.wanted):
            spare.remove(needed)
            taken.append(needed)
    return taken


def _require_imports(program: Module, libraries: Libraries) -> None:
    """A build system asks whether a function exists by linking a call of it."""
    ours = [*STATIC_ONLY, *(symbol.name for symbol in program.symbols() if symbol.alias_of)]
    resolve_imports(program, dict.fromkeys(ours, 0), load_libraries(libraries))


def _first_needed(modules: list[_Object], spare: list[_Object], wanted: set[str]) -> _Object | None:
    named = wanted | {s.name for _, module in modules for s in module.symbols() if not s.internal}
    missing = named.difference(*(_exports(module) for _, module in modules))
    return next((entry for entry in spare if not missing.isdisjoint(_exports(entry[1]))), None)


def _exports(module: Module) -> list[str]:
    return [s.name for s in module.symbols() if (s.is_defined or s.alias_of) and not s.internal]


def _read_object(name: str, data: bytes) -> _Object:
    if data.startswith(b"\x7fELF"):
        raise KokanError(f"{name} is native code; compile it with the same --target as the rest")
    return name, parse_module(source_from_bytes(data, name))
