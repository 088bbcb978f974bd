"""Notices when a program reads from a standard input that its own text has used up."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kokan.execution.host import host_address, libc

_CLOSE_ON_EXEC = 1


@contextmanager
def watching_standard_input() -> Iterator[Callable[[], bool]]:
    """Yields a function that tells whether anything has read.

    Standard input becomes an empty file in memory. Linux notes the time of any read of such a file, even one
    that finds nothing.
    """
    # Not every build of Python has os.memfd_create, and not every system allows it.
    descriptor = libc().memfd_create(b"input", _CLOSE_ON_EXEC) if host_address("memfd_create") else -1
    if descriptor < 0:
        yield lambda: False
        return
    with open(descriptor, "rb") as empty:
        os.utime(empty.fileno(), (0, 0))
        os.dup2(empty.fileno(), 0)
        yield lambda: os.fstat(empty.fileno()).st_atime > 0
