"""Runs a loaded program in a child process, so that nothing it does can take the tool down."""

from __future__ import annotations

import fcntl
import os
import select
import signal
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from typing import IO, Final, NamedTuple

from kokan.execution.child import FAULTS, STOP, Entry, become_program
from kokan.runtime import TRAP_STATUS

_SECONDS_TO_FLUSH: Final = 0.1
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
            lifeline = fcntl.fcntl(held_by_child, fcntl.F_DUPFD, _OUT_OF_THE_WAY)
            become_program(entry, arguments, {n: file.fileno() for n, file in streams.items()}, lifeline)
        os.close(held_by_child)
        status, complaint = _supervise(child, alive, seconds, capture)
        if complaint:
            os.write(streams[2].fileno() if capture else 2, f"error: {complaint}\n".encode())
        return Exit(status, *(_contents(streams[n]) for n in (1, 2) if capture))


def _contents(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    return stream.read()


def _supervise(child: int, alive: int, seconds: float | None, capture: bool) -> tuple[int, str | None]:
    finished = False
    try:
        finished = bool(select.select([alive], [], [], seconds)[0])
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
    if -status == signal.SIGPIPE and not capture and _nobody_reads_output():
        raise BrokenPipeError
    if -status in (signal.SIGSEGV, signal.SIGBUS):
        return TRAP_STATUS, "the program crashed: a bad memory access or a stack overflow"
    if -status in FAULTS:
        return TRAP_STATUS, f"the program crashed: {signal.strsignal(-status)}"
    return _SIGNALLED - status, f"a signal ended the program: {signal.strsignal(-status)}"


def _nobody_reads_output() -> bool:
    watcher = select.poll()
    watcher.register(1, select.POLLERR)
    return bool(watcher.poll(0))
