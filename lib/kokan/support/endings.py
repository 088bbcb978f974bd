"""Leaves no file and no process behind when a signal ends a tool.

Python runs a handler only between two of its own instructions, and one call of LLVM can take a minute. So a
signal keeps its default action, which is immediate, except while there is something to clear away.
"""

from __future__ import annotations

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final

_ENDINGS: Final = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGPIPE")  # not every system has them all

_watched: list[int] = []
_chores: list[Callable[[], None]] = []  # the innermost last


def tidy_on_signals() -> None:
    """For a tool. A program that uses Kokan as a library keeps its signals to itself."""
    numbers = [getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)]
    _watched[:] = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_forget_chores)


@contextmanager
def if_killed(chore: Callable[[], None]) -> Iterator[None]:
    """Enter this before making what the chore clears away, so that no moment is left uncovered."""
    if not _watched:
        yield
        return
    _chores.append(chore)
    _replace_handler(signal.SIG_DFL, _tidy_and_die)
    try:
        yield
    finally:
        _chores.pop()
        if not _chores:
            _replace_handler(_tidy_and_die, signal.SIG_DFL)


def _replace_handler(old: signal._HANDLER, new: signal._HANDLER) -> None:
    # Python would complain of a signal that came just as its handler went, so they wait meanwhile.
    with _held_back():
        for number in _watched:
            if signal.getsignal(number) is old:
                signal.signal(number, new)


@contextmanager
def _held_back() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _watched)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _tidy_and_die(number: int, _frame: object) -> None:
    for watched in _watched:
        signal.signal(watched, lambda *_: None)  # a second Ctrl-C must not cut this short
    try:
        for chore in reversed(_chores):
            chore()
    finally:
        signal.signal(number, signal.SIG_DFL)
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
        signal.raise_signal(number)
        os._exit(128 + number)  # the first process of a container is immune to its own signals


def _forget_chores() -> None:
    """They are the parent's."""
    _chores.clear()
    _replace_handler(_tidy_and_die, signal.SIG_DFL)
