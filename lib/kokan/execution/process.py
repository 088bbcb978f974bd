"""Runs a loaded program in a child process, so that nothing it does can take the tool down."""

from __future__ import annotations

import ctypes
import os
import select
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import IO, NamedTuple, NoReturn

from kokan.execution.host import host_address, libc
from kokan.runtime import TRAP_STATUS
from kokan.support import limits
from kokan.support.files import encode

_FATAL = (signal.SIGSEGV, signal.SIGBUS, signal.SIGILL, signal.SIGFPE, signal.SIGABRT, signal.SIGTERM)
_SA_ONSTACK, _SA_RESETHAND = 0x08000000, 0x80000000
_PR_SET_PDEATHSIG = 1
_SECONDS_TO_FLUSH = 0.1


class Exit(NamedTuple):
    """`output` and `errors` are empty unless they were captured."""

    status: int
    output: bytes = b""
    errors: bytes = b""


def trap(message: str) -> NoReturn:
    """Ends the child as the run-time helper `fail` does."""
    libc().fflush(None)
    os.write(2, encode(message + "\n"))
    os._exit(TRAP_STATUS)


def run_isolated(
    main: Callable[[int, int], int],
    arguments: Sequence[str],
    *,
    capture: bool = False,
    stdin: bytes | None = None,
    seconds: float | None = None,
) -> Exit:
    with ExitStack() as stack:
        streams: dict[int, IO[bytes]] = {
            descriptor: stack.enter_context(tempfile.TemporaryFile(buffering=0))
            for descriptor, wanted in enumerate((stdin is not None, capture, capture))
            if wanted
        }
        if stdin is not None:
            os.pwrite(streams[0].fileno(), stdin, 0)
        sys.stdout.flush()
        sys.stderr.flush()
        alive, held_by_child = os.pipe()
        stack.callback(os.close, alive)
        child = os.fork()
        if child == 0:
            _child(main, arguments, streams)
        os.close(held_by_child)
        status, complaint = _supervise(child, alive, seconds)
        if complaint:
            os.write(streams[2].fileno() if capture else 2, f"error: {complaint}\n".encode())
        return Exit(status, *(_contents(streams[n]) for n in (1, 2) if capture))


def _contents(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    return stream.read()


def _supervise(child: int, alive: int, seconds: float | None) -> tuple[int, str | None]:
    finished = False
    try:
        finished = bool(select.select([alive], [], [], seconds)[0])
    finally:
        if not finished:  # out of time, or interrupted
            os.kill(child, signal.SIGTERM)
            select.select([alive], [], [], _SECONDS_TO_FLUSH)
            os.kill(child, signal.SIGKILL)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if not finished:
        return TRAP_STATUS, f"the program exceeded the time limit of {seconds:g} s"
    if status >= 0:
        return status, None
    if -status == signal.SIGPIPE:
        raise BrokenPipeError
    if -status in (signal.SIGSEGV, signal.SIGBUS):
        return TRAP_STATUS, "the program crashed: a bad memory access or a stack overflow"
    return TRAP_STATUS, f"the program crashed: {signal.strsignal(-status)}"


def _child(
    main: Callable[[int, int], int], arguments: Sequence[str], streams: dict[int, IO[bytes]]
) -> NoReturn:
    def run() -> None:
        _signal_stack = _flush_on_fatal_signals()
        words = [os.fsencode(word) for word in ("program", *arguments)]
        argv = (ctypes.c_char_p * (len(words) + 2))(*words)  # then a null and an empty environment
        try:
            libc().exit(main(len(words), ctypes.addressof(argv)) & 0xFF)
        except MemoryError:
            trap("error: out of memory")

    try:
        libc().prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and stops us
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        for descriptor, stream in streams.items():
            os.dup2(stream.fileno(), descriptor)
        threading.stack_size(limits.STACK_BYTES)
        thread = threading.Thread(target=run)
        thread.start()
        thread.join()
    finally:
        trap("error: the engine could not run the program")


class _SignalStack(ctypes.Structure):
    _fields_ = (("base", ctypes.c_void_p), ("flags", ctypes.c_int), ("size", ctypes.c_size_t))


class _SignalAction(ctypes.Structure):
    _fields_ = (
        ("handler", ctypes.c_void_p),
        ("mask", ctypes.c_char * 128),
        ("flags", ctypes.c_uint),
        ("restorer", ctypes.c_void_p),
    )


def _flush_on_fatal_signals() -> object:
    """Keeps the output printed so far, and returns memory that must stay allocated.

    Python cannot run in a handler, so the handler is C's `fcloseall`, which takes no arguments. It
    runs once and on a stack of its own; the fault then happens again and ends the process.
    """
    memory = ctypes.create_string_buffer(1 << 17)
    libc().sigaltstack(ctypes.byref(_SignalStack(ctypes.addressof(memory), 0, len(memory))), None)
    action = _SignalAction(host_address("fcloseall"), b"", _SA_ONSTACK | _SA_RESETHAND)
    for number in _FATAL:
        libc().sigaction(number, ctypes.byref(action), None)
    return memory
