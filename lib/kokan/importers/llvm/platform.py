"""Finds which machine a module was compiled for. Refuses an unknown one, and another layout of data."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Final, NamedTuple

from kokan.ir.platforms import HOST_TRIPLE, architecture_of
from kokan.ir.types import PTR, VA_LIST
from kokan.support.errors import KokanError

if TYPE_CHECKING:
    from kokan.codegen.machine.target import Target

_HOST_TRIPLES: Final = re.compile(r"(x86_64|amd64)(?!.*(windows|mingw|cygwin|uefi|x32))(-.*)?")
_NO_TRIPLE: Final = re.compile(r"(unknown-?)*")
# What each entry of a data layout says, without its preferred alignment; then LLVM's default for it.
_OUR_LAYOUT: Final = {
    "p": ("64:64", "64:64"),
    "i1": ("8", "8"),
    "i8": ("8", "8"),
    "i16": ("16", "16"),
    "i32": ("32", "32"),
    "i64": ("64", "32"),
    "i128": ("128", "128"),  # LLVM adds this entry to the layouts of clang before 18
    "f32": ("32", "32"),
    "f64": ("64", "64"),
    "v64": ("64", "64"),
    "a": ("0", "0"),
}
# The byte order that we have; names, native widths and the stack; and types that no value here may have.
_NO_CONCERN: Final = re.compile(r"e|m:.|n[\d:]+|ni[:\d]*|S\d+|s\d*:.*|F[in]\d+|[AGP]0|p[1-9]\d*:.*|f\d+:.*")
_NATURAL_VECTOR: Final = re.compile(r"v(\d+):\1(:\d+)?")  # aligned to its size


class CPlatform(NamedTuple):
    """What the importer must know of the machine that the C was compiled for."""

    triple: str | None = None
    target: Target | None = None  # none for the host

    @property
    def list_bytes(self) -> int:
        """Of a `va_list`, which is a pointer on a described machine."""
        return PTR.size if self.target else VA_LIST.size


def platform_of(name: str, triple: str, data_layout: str, wanted: Target | None) -> CPlatform:
    """A module that names no machine is for the one that is wanted, or else for any."""
    if _NO_TRIPLE.fullmatch(triple):
        platform = CPlatform(wanted.machine.platform.toolchain().triple if wanted else None, wanted)
    elif _HOST_TRIPLES.fullmatch(triple) and wanted is None:
        platform = CPlatform(HOST_TRIPLE)
    else:
        platform = _described(name, triple, wanted)
    if data_layout and (entry := _foreign_entry(data_layout)):
        machine = platform.target.name if platform.target else "x86-64"
        raise KokanError(f'{name}: the data layout "{data_layout}" is not that of {machine}: it has {entry}')
    return platform


def _described(name: str, triple: str, wanted: Target | None) -> CPlatform:
    from kokan.codegen.machine.description import target_for

    target = wanted or target_for(triple)
    if (
        target is None
        or target.machine.platform.architecture != architecture_of(triple)
        or "-linux" not in triple
    ):
        readable = (
            f"{wanted.name} code is wanted"
            if wanted
            else "Kokan reads x86-64 code, and that of its real targets"
        )
        raise KokanError(f"{name} was compiled for {triple}; {readable}")
    platform = target.machine.platform
    library = platform.zig.rpartition("-")[2]
    return CPlatform(platform.zig if triple.rpartition("-")[2].startswith(library) else platform.gcc, target)


def _foreign_entry(data_layout: str) -> str | None:
    stated = {key: default for key, (_, default) in _OUR_LAYOUT.items()}
    for entry in data_layout.split("-"):
        key, *numbers = re.sub("^([pa])0:", r"\1:", entry).split(":")
        if key == "p" and numbers[3:] not in ([], ["64"]):  # the width of an index
            return entry
        if key in stated:
            stated[key] = ":".join(numbers[: 2 if key == "p" else 1])
        elif not (_NO_CONCERN.fullmatch(entry) or _NATURAL_VECTOR.fullmatch(entry)):
            return entry
    return next(
        (f"{key}:{stated[key]}" for key, (ours, _) in _OUR_LAYOUT.items() if stated[key] != ours), None
    )
