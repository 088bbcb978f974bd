"""Runs code for a real machine on qemu."""

from __future__ import annotations

from kokan.execution.engines import Invocation, Outcome
from kokan.execution.launching import launch_file
from kokan.support.errors import KokanError
from kokan.support.toolchains import Platform


def can_emulate(platform: Platform) -> bool:
    try:
        platform.toolchain()
    except KokanError:
        return False
    return platform.emulator() is not None


def emulate(code: str | bytes, platform: Platform, triple: str | None, invocation: Invocation) -> Outcome:
    """`code` is assembly or an object, and `triple` that of the module that it was made from."""
    emulator = platform.emulator()
    if emulator is None:
        raise KokanError(f"running {platform.architecture} code needs qemu-{platform.architecture}")
    executable = platform.toolchain(triple).link(code, invocation.libraries)
    return Outcome(*launch_file(executable, invocation, emulator))
