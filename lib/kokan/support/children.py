"""Ends the processes that a tool started, and those that they started, if a signal ends the tool.

They have no process group of their own to be signalled by: in one, they could not read the terminal, and
would miss what is sent to the whole job. So they are looked up in /proc.
"""

from __future__ import annotations

import os
import signal
import sys
import time
from collections import defaultdict
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Final

from kokan.support.endings import if_killed

_PR_SET_PDEATHSIG: Final = 1
_PR_SET_CHILD_SUBREAPER: Final = 36
_SECONDS_TO_END: Final = 1.0
_PAUSE: Final = 0.005


def ending_new_children() -> AbstractContextManager[None]:
    """Children from before the block are spared: a shell that ran `exec` may have left us its own."""
    if sys.platform != "linux":
        return nullcontext()
    spared = _descendants(set()) if _has_children() else set()
    return if_killed(lambda: _end_descendants(spared))


def die_with_parent() -> None:
    if sys.platform == "linux":
        _set_for_this_process(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _set_for_this_process(setting: int, value: int) -> None:
    import ctypes

    ctypes.CDLL(None).prctl(setting, value, 0, 0, 0)


def _has_children() -> bool:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def _end_descendants(spared: set[int]) -> None:
    """SIGTERM comes first, so that a compiler can remove its own temporary files."""
    _set_for_this_process(_PR_SET_CHILD_SUBREAPER, 1)  # an orphan then becomes our child, and stays in sight
    for number in (signal.SIGTERM, signal.SIGKILL):
        deadline = time.monotonic() + _SECONDS_TO_END
        told: set[int] = set()
        while (remaining := _descendants(spared)) and time.monotonic() < deadline:
            for process in remaining - told:
                with suppress(OSError):
                    os.kill(process, number)
            told |= remaining
            time.sleep(_PAUSE)
            for process in remaining:
                with suppress(ChildProcessError):
                    os.waitpid(process, os.WNOHANG)


def _descendants(spared: set[int]) -> set[int]:
    children = _children_by_parent()
    found, waiting = set(), [os.getpid()]
    while waiting:
        new = children[waiting.pop()] - spared
        found |= new
        waiting += new
    return found


def _children_by_parent() -> defaultdict[int, set[int]]:
    children: defaultdict[int, set[int]] = defaultdict(set)
    processes = os.listdir("/proc") if os.path.isdir("/proc") else []
    for process in filter(str.isdigit, processes):
        with suppress(OSError, IndexError), open(f"/proc/{process}/stat", "rb") as file:
            parent = file.read().rpartition(b")")[2].split()[1]  # after "number (name) state"
            children[int(parent)].add(int(process))
    return children
