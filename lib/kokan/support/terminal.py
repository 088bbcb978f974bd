"""Colour, warnings, tables and progress, all on standard error."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

_Item = TypeVar("_Item")

_COLOURS = {"red": "1;31", "green": "32", "cyan": "36", "bold": "1"}
_PATIENCE_SECONDS = 1.0


def paint(text: str, colour: str) -> str:
    if not sys.stderr.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    return f"\033[{_COLOURS[colour]}m{text}\033[0m"


def warn(text: str, place: str = "") -> None:
    prefix = f"{place}: " if place else ""
    print(f"{prefix}{paint('warning:', 'cyan')} {text}", file=sys.stderr)


def table(heading: Sequence[str], rows: Sequence[Sequence[object]], *, bold: bool = True) -> str:
    """The first column is set left and the others right."""
    cells = [list(heading), *([f"{c:,}" if isinstance(c, int) else str(c) for c in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells]
    return "\n".join([paint(lines[0], "bold") if bold else lines[0], *lines[1:]])


def progress(items: Sequence[_Item], activity: str, wanted: bool = True) -> Iterator[_Item]:
    """Yields the items. On a terminal, a job that proves slow shows how far it has come."""
    watching = wanted and sys.stderr.isatty()
    start, shown = time.monotonic(), False
    try:
        for number, item in enumerate(items):
            if watching and time.monotonic() - start > _PATIENCE_SECONDS:
                print(f"{activity} {number}/{len(items)}\033[K\r", end="", file=sys.stderr, flush=True)
                shown = True
            yield item
    finally:
        if shown:
            print("\033[K", end="", file=sys.stderr, flush=True)


def fill_closed_streams() -> None:
    """Otherwise the next file to be opened would take the place of a standard stream that is closed.

    Input and output are opened the wrong way round, so that using them still fails. Messages just vanish.
    """
    for descriptor, access in enumerate((os.O_WRONLY, os.O_RDONLY, os.O_WRONLY)):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, access), True)  # it gets the lowest free number
    if sys.stdout is None:
        sys.stdout = os.fdopen(1, "w", closefd=False)
    if sys.stderr is None:
        sys.stderr = os.fdopen(2, "w", errors="backslashreplace", closefd=False)


def flush_standard_streams() -> None:
    """Before a fork, or an exit that skips Python's own clean-up. A stream may be closed or full."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):
            stream.flush()
