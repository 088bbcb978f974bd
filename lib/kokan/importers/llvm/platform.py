"""Refuses a module that was compiled for another machine, or with another layout of data."""

from __future__ import annotations

import re
from typing import Final

from kokan.support.errors import KokanError

_OUR_TRIPLES: Final = re.compile(r"(x86_64|amd64)(?!.*(windows|mingw|cygwin|uefi|x32))(-.*)?|(unknown-?)*")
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
_NO_CONCERN: Final = re.compile(r"e|m:.|n[\d:]+|ni[:\d]*|S\d+|F[in]\d+|[AGP]0|p[1-9]\d*:.*|[fv]\d+:.*")


def require_our_platform(name: str, triple: str, data_layout: str) -> None:
    """A module that states neither is taken to be for the host."""
    if not _OUR_TRIPLES.fullmatch(triple):
        raise KokanError(f"{name} was compiled for {triple}; Kokan reads x86-64 code")
    if data_layout and (entry := _foreign_entry(data_layout)):
        raise KokanError(f'{name}: the data layout "{data_layout}" is not that of x86-64: it has {entry}')


def _foreign_entry(data_layout: str) -> str | None:
    stated = {key: default for key, (_, default) in _OUR_LAYOUT.items()}
    for entry in data_layout.split("-"):
        key, *numbers = re.sub("^([pa])0:", r"\1:", entry).split(":")
        if key == "p" and numbers[3:] not in ([], ["64"]):  # the width of an index
            return entry
        if key in stated:
            stated[key] = ":".join(numbers[: 2 if key == "p" else 1])
        elif not _NO_CONCERN.fullmatch(entry):
            return entry
    return next(
        (f"{key}:{stated[key]}" for key, (ours, _) in _OUR_LAYOUT.items() if stated[key] != ours), None
    )
