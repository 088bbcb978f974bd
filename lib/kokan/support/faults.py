"""Faults in Kokan itself, as short messages that say where they happened."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from kokan.support.errors import InternalError, KokanError

_LONGEST_SUMMARY: Final = 300


def is_fault(error: BaseException | None) -> bool:
    """Whether it is a mistake in some code, rather than in the input or in the surroundings."""
    return isinstance(error, Exception | SystemExit) and not isinstance(
        error, KokanError | BrokenPipeError | MemoryError
    )


@contextmanager
def phase(name: str, subject: object, check_options: str | None = None) -> Iterator[None]:
    """`check_options` are those with which kokan-check would meet the same fault."""
    try:
        yield
    except Exception as error:
        if not is_fault(error) or isinstance(error, OSError):
            raise
        summary = f"{type(error).__name__}: {error}".strip()[:_LONGEST_SUMMARY]
        raise InternalError(f"{name} failed on {subject}: {summary}", check_options) from error
