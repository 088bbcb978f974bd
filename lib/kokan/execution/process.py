"""Runs a loaded program in a child process, so that nothing it does can take the tool down."""

from __future__ import annotations

import fcntl
import math
import os
import select
import signal
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Final, NamedTuple

from kokan.execution.child import FAULTS, STOP, Entry, become_program
from kokan.runtime import TRAP_STATUS
from kokan.support.children import ending_new_children
from kokan.support.terminal import flush_standard_streams

_SECONDS_TO_FLUSH: Final = 0.1
_SHORTEST_PAUSE: Final = 0.0002
_LONGEST_PAUSE: Final = 0.05
_PASSED_ON: Final = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2)
_OUT_OF_THE_WAY: Final = 200  # a descriptor that the program is unlikely to want
_SIGNALLED: Final = 128  # a shell adds the signal's number to this


class Exit(NamedTuple):
    """`output` and `errors` are empty unless they were captured."""

    status: int
    output: bytes = b""
    errors: bytes = b""


def run_isolated(
    entry: Entry,
    arguments: Sequence[str],
    *,
    capture: bool = False,
    stdin: bytes | None = None,
    seconds: float | None = None,
    after_a_crash: str = "",
) -> Exit:
    """`after_a_crash` is advice that follows the message about one."""
    with ExitStack() as stack:
        streams: dict[int, IO[bytes]] = {
            descriptor: stack.enter_context(tempfile.TemporaryFile(buffering=0))
            for descriptor, wanted in enumerate((stdin is not None, capture, capture))
            if wanted
        }
        if stdin is not None:
            os.pwrite(streams[0].fileno(), stdin, 0)
        flush_standard_streams()
        alive, held_by_child = os.pipe()
        stack.callback(os.close, alive)
        stack.enter_context(ending_new_children())
        child = os.fork()
        if child == 0:
            lifeline = fcntl.fcntl(held_by_child, fcntl.F_DUPFD, _OUT_OF_THE_WAY)
            become_program(entry, arguments, {n: file.fileno() for n, file in streams.items()}, lifeline)
        os.close(held_by_child)
        status, complaint = _supervise(child, alive, seconds, capture, after_a_crash)
        if complaint:
            with suppress(OSError):  # the status matters more than a message that cannot be written
                os.write(streams[2].fileno() if capture else 2, f"error: {complaint}\n".encode())
        return Exit(status, *(_contents(streams[n]) for n in (1, 2) if capture))


def _contents(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    return stream.read()


def _supervise(
    child: int, alive: int, seconds: float | None, capture: bool, advice: str
) -> tuple[int, str | None]:
    finished = False
    try:
        with _passing_signals_to(child, () if capture else _PASSED_ON) as received:
            finished = _ends_within(child, alive, seconds)
    finally:
        if not finished:  # out of time, or interrupted
            os.kill(child, STOP)
            select.select([alive], [], [], _SECONDS_TO_FLUSH)
            os.kill(child, signal.SIGKILL)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if not finished:
        return TRAP_STATUS, f"the program exceeded the time limit of {seconds:g} s"
    if status >= 0:
        return status, None
    if -status == signal.SIGINT and signal.SIGINT in received:
        return _SIGNALLED + signal.SIGINT, None  # so that the counts so far are still reported
    if -status == signal.SIGPIPE and not capture and _nobody_reads_output():
        raise BrokenPipeError
    if -status in (signal.SIGSEGV, signal.SIGBUS):
        return TRAP_STATUS, f"the program crashed: a bad memory access or a stack overflow{advice}"
    if -status in FAULTS:
        return TRAP_STATUS, f"the program crashed: {signal.strsignal(-status)}{advice}"
    return _SIGNALLED - status, f"a signal ended the program: {signal.strsignal(-status)}"


def _ends_within(child: int, alive: int, seconds: float | None) -> bool:
    """The lifeline only says when to start looking, since a program may close it and go on."""
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    select.select([alive], [], [], seconds)
    pause = _SHORTEST_PAUSE
    while not os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        if time.monotonic() >= deadline:
            return False
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
    return True


@contextmanager
def _passing_signals_to(child: int, numbers: Sequence[int]) -> Iterator[list[int]]:
    """The program decides what a signal to the tool does. Yields those that have come."""
    received: list[int] = []

    def pass_on(number: int, _: object) -> None:
        received.append(number)
        if not (number == signal.SIGINT and _in_the_foreground()):  # a terminal signals the program too
            os.kill(child, number)

    may_handle = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, pass_on) for number in numbers if may_handle}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _in_the_foreground() -> bool:
    for descriptor in (0, 1, 2):
        with suppress(OSError):
            return os.tcgetpgrp(descriptor) == os.getpgrp()
    return False


def _nobody_reads_output() -> bool:
    watcher = select.poll()
    watcher.register(1, select.POLLERR)
    return bool(watcher.poll(0))
