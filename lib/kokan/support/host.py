"""The machine that Kokan runs on, and the libraries that a program asks of it."""

from __future__ import annotations

import platform
import sys
from collections.abc import Sequence
from typing import Final, NamedTuple

from kokan.support.errors import KokanError


def require_supported_host(job: str) -> None:
    """C's types, its calling convention and the layout of a `va_list` are all this host's."""
    if sys.platform != "linux" or platform.machine() not in ("x86_64", "AMD64"):
        raise KokanError(f"{job} needs x86-64 Linux, and this is {platform.machine()} {sys.platform}")


class Libraries(NamedTuple):
    """As `-l` and `-L` name them."""

    names: Sequence[str] = ()
    folders: Sequence[str] = ()

    def linker_flags(self) -> list[str]:
        return [*(f"-L{folder}" for folder in self.folders), *(f"-l{name}" for name in self.names)]


NO_LIBRARIES: Final = Libraries()
