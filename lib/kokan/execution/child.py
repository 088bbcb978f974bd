"""Turns a fork of Python into the process that C promises a program."""

from __future__ import annotations

import ctypes
import os
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Final, NoReturn, TypeAlias

from kokan.execution.host import StackArea, libc
from kokan.runtime import TRAP_STATUS
from kokan.support.files import encode

Entry: TypeAlias = Callable[[int, int, int], None]  # takes argc, argv and envp

FAULTS: Final = (signal.SIGSEGV, signal.SIGBUS, signal.SIGILL, signal.SIGFPE, signal.SIGABRT)
STOP: Final = signal.SIGRTMAX  # how the parent ends a run; unlike SIGTERM, programs leave it alone

_SET_BY_PYTHON: Final = (signal.SIGINT, signal.SIGPIPE, signal.SIGXFSZ)
_SA_ONSTACK, _SA_RESETHAND = 0x08000000, 0x80000000
_PR_SET_PDEATHSIG: Final = 1
_LC_ALL: Final = 6


def trap(message: str) -> NoReturn:
    """Ends the child as the run-time helper `fail` does."""
    libc().fflush(None)
    with suppress(OSError):
        os.write(2, encode(message + "\n"))
    os._exit(TRAP_STATUS)


def become_program(
    entry: Entry, arguments: Sequence[str], streams: dict[int, int], lifeline: int
) -> NoReturn:
    """`streams` has the files for the standard descriptors. `lifeline` stays open until the end."""
    try:
        libc().prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        for standard, file in streams.items():
            os.dup2(file, standard)
        _close_pythons_files(lifeline)
        for number in _SET_BY_PYTHON:
            signal.signal(number, signal.SIG_DFL)
        _keep_alive = _flush_on_faults()
        _undo_pythons_locale()
        words = [os.fsencode(word) for word in ("program", *arguments)]
        buffers = [ctypes.create_string_buffer(word) for word in words]  # a program may write to them
        argv = (ctypes.c_void_p * (len(words) + 1))(*map(ctypes.addressof, buffers))
        for name in ("program_invocation_name", "program_invocation_short_name"):
            ctypes.c_void_p.in_dll(libc(), name).value = argv[0]
        entry(len(words), ctypes.addressof(argv), ctypes.c_void_p.in_dll(libc(), "environ").value or 0)
        libc().exit(0)
    except MemoryError:
        trap("error: out of memory")
    finally:
        trap("error: the engine could not run the program")


def _close_pythons_files(lifeline: int) -> None:
    """Those that `exec` would close. The program's first `open` then gives the number that it expects."""
    with suppress(OSError):
        for descriptor in map(int, os.listdir("/proc/self/fd")):
            with suppress(OSError):
                if descriptor > 2 and descriptor != lifeline and not os.get_inheritable(descriptor):
                    os.close(descriptor)


def _undo_pythons_locale() -> None:
    """Python adopts the user's locale; if that is "C", it also sets LC_CTYPE in the environment."""
    libc().setlocale(_LC_ALL, b"C")
    if os.environ.get("LC_CTYPE") in ("C.UTF-8", "C.utf8", "UTF-8"):
        with suppress(OSError), open("/proc/self/environ", "rb") as file:
            original = dict(entry.partition(b"=")[::2] for entry in file.read().split(b"\0"))
            if b"LC_CTYPE" in original:
                os.environb[b"LC_CTYPE"] = original[b"LC_CTYPE"]
            else:
                del os.environ["LC_CTYPE"]


class _SignalAction(ctypes.Structure):
    _fields_ = (
        ("handler", ctypes.c_void_p),
        ("mask", ctypes.c_char * 128),
        ("flags", ctypes.c_uint),
        ("restorer", ctypes.c_void_p),
    )


def _flush_on_faults() -> object:
    """Keeps the output printed so far, and returns what must stay allocated.

    The handler runs once, and on a stack of its own, since the fault may be an overflow.
    """
    flush, send = libc().fcloseall, libc()["raise"]  # unlike fflush, fcloseall waits for no lock

    def flush_and_die(number: int) -> None:
        flush()
        send(number)

    handler = ctypes.CFUNCTYPE(None, ctypes.c_int)(flush_and_die)
    stack = ctypes.create_string_buffer(1 << 18)
    libc().sigaltstack(ctypes.byref(StackArea(ctypes.addressof(stack), 0, len(stack))), None)
    action = _SignalAction(ctypes.cast(handler, ctypes.c_void_p), b"", _SA_ONSTACK | _SA_RESETHAND)
    for number in (*FAULTS, STOP):
        libc().sigaction(number, ctypes.byref(action), None)
    return handler, stack
