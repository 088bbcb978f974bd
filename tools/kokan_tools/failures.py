"""Turns whatever stopped a tool into a short message and an exit status."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from kokan.support.errors import KokanError, SourceError, UsageError
from kokan.support.terminal import paint

_INTERRUPTED: Final = 128 + signal.SIGINT
_LONGEST_SUMMARY: Final = 300
# By how the full name of a function starts; the first match counts. The other packages serve every phase.
_PHASES: Final = {
    "kokan.ir.parser": "reading Kokan IR",
    "kokan.ir.verifier": "verifying",
    "kokan.ir.printer": "printing",
    "kokan.ir.linker": "linking",
    "kokan.native.objects.link_executable": "linking",
    "kokan.support.toolchains.link": "linking",
    "kokan.driver.compiling._link": "linking",
    "kokan.driver.command_line": "reading the options",
    "kokan.importers": "importing",
    "kokan.pipeline": "optimising",
    "kokan.codegen": "generating code",
    "kokan.native": "generating native code",
    "kokan.execution": "running",
    "kokan.report": "writing the report",
    "kokan.testing.random_programs": "making a program",
    "kokan.testing.reduction": "reducing",
    "kokan.testing": "comparing runs",
    "kokan.driver.compiling._compile": "compiling",
}


def status_of(tool: str, work: Callable[[], int | None]) -> int:
    """Does the work. If that fails, it says why."""
    try:
        return work() or 0
    except BrokenPipeError:
        return 0
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        with suppress(OSError):  # standard error may be full too
            _complain(tool, error)
        return 2 if isinstance(error, UsageError) else 1


def _complain(tool: str, error: Exception) -> None:
    is_deliberate = isinstance(error, KokanError) and error.__cause__ is None
    if os.environ.get("KOKAN_TRACEBACK") not in (None, "", "0") and not is_deliberate:
        import traceback

        traceback.print_exception(error)
    message = str(error) if isinstance(error, SourceError) else f"{tool}: error: {_describe(error)}"
    print(message.replace("error:", paint("error:", "red"), 1), file=sys.stderr)


def _describe(error: Exception) -> str:
    if isinstance(error, KokanError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:  # the system refused something: no fault of ours
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    summary = f"{type(error).__name__}: {error}".splitlines()[0][:_LONGEST_SUMMARY]
    return (
        f"a fault in Kokan, while {_phase(error)}: {summary}\n"
        "To reduce the input, delete functions and statements for as long as this message stays.\n"
        "Please report it with what remains, and with what KOKAN_TRACEBACK=1 shows."
    )


def _phase(error: Exception) -> str:
    """That of the innermost call that belongs to one."""
    from traceback import walk_tb

    for frame, _line in reversed(list(walk_tb(error.__traceback__))):
        function = f"{frame.f_globals.get('__name__')}.{frame.f_code.co_name}"
        for start, phase in _PHASES.items():
            if function.startswith(start):
                return phase
    return "handling the options and files"
