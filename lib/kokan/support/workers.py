"""Forks of this process that share a job. They inherit its data, so only results travel."""

from __future__ import annotations

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn

from kokan.support.children import die_with_parent, ending_new_children
from kokan.support.terminal import flush_standard_streams


class WorkerFailed(Exception):
    """It does not say why. The caller does the job alone, and meets the fault where one process would."""


@contextmanager
def workers(count: int, work: Callable[[int, Connection], None]) -> Iterator[list[Connection]]:
    """Runs `work(number, connection)` in each. None outlives the block, or this process."""
    flush_standard_streams()
    parent, children, connections = os.getpid(), [], []
    on_broken_pipe = signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    on_child = signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it were ignored, none could be waited for
    try:
        with ending_new_children():
            for number in range(count):
                ours, theirs = Pipe()
                connections.append(ours)
                child = os.fork()
                if child == 0:
                    _become_worker(parent, connections, partial(work, number, theirs))
                children.append(child)
                theirs.close()
            yield connections
    except (EOFError, OSError) as fault:
        raise WorkerFailed from fault
    finally:
        for child in children:
            os.kill(child, signal.SIGKILL)
        for child in children:
            os.waitpid(child, 0)
        for connection in connections:
            connection.close()
        signal.signal(signal.SIGPIPE, on_broken_pipe)
        signal.signal(signal.SIGCHLD, on_child)


def _become_worker(parent: int, inherited: list[Connection], work: Callable[[], None]) -> NoReturn:
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and ends us
        die_with_parent()
        for connection in inherited:
            connection.close()
        if os.getppid() == parent:
            work()
    finally:
        os._exit(0)
