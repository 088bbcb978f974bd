"""Files that must not outlast a tool, even one that a signal ends."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from kokan.support.endings import if_killed


@contextmanager
def temporary_folder() -> Iterator[str]:
    """Its name is chosen before it is made, which `tempfile` would not allow."""
    folder = os.path.join(tempfile.gettempdir(), f"kokan-{os.urandom(8).hex()}")

    def remove() -> None:
        shutil.rmtree(folder, ignore_errors=True)

    with if_killed(remove):
        os.mkdir(folder, 0o700)
        try:
            yield folder
        finally:
            remove()


def removing_if_cut_short(path: str) -> AbstractContextManager[None]:
    """For a file that another program writes in place. If that has not begun, the old file stays."""
    before = _version(path)

    def remove() -> None:
        if os.path.isfile(path) and not os.path.islink(path) and _version(path) != before:
            with suppress(OSError):
                os.unlink(path)

    return if_killed(remove)


def _version(path: str) -> tuple[int, int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
