"""The platform that a module's C was compiled for. Its types and its library's structs hold only there."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Final

from kokan.ir.module import Module
from kokan.support.errors import KokanError

TRIPLE: Final = re.compile(r"\w+(-[\w.]+)*", re.ASCII)
HOST: Final = "x86_64"
HOST_TRIPLE: Final = "x86_64-linux-gnu"


def architecture_of(triple: str) -> str:
    return triple.partition("-")[0]


def foreign_platform(module: Module) -> str | None:
    """Its triple, if that is not the host's."""
    return module.platform if module.platform and architecture_of(module.platform) != HOST else None


def platform_of(module: Module) -> str | None:
    """C that names no platform was imported when the host was the only one."""
    is_from_c = any(f.imported and f.source.endswith((".c", ".h")) for f in module.functions.values())
    return module.platform or (HOST_TRIPLE if is_from_c else None)


def require_platform(module: Module, architecture: str, user: str, option: str = "") -> None:
    """`option` is what makes kokan-import compile for the architecture."""
    triple = platform_of(module)
    if triple and architecture_of(triple) != architecture:
        remedy = f"with {option}" if option else "without --target"
        raise KokanError(
            f"the module was imported for {triple}, but {user} needs {architecture} code; import it {remedy}"
        )


def common_platform(files: Sequence[tuple[str, str | None]]) -> str | None:
    """Each file comes with its triple, if it has one."""
    stated = [(file, triple) for file, triple in files if triple]
    for file, triple in stated:
        if triple != stated[0][1]:
            raise KokanError(
                f"cannot link {stated[0][0]}, which is for {stated[0][1]}, with {file}, for {triple}"
            )
    return stated[0][1] if stated else None
