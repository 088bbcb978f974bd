"""The C library of this process, which programs call on every engine."""

from __future__ import annotations

import ctypes
import mmap
from collections.abc import Mapping
from functools import cache

from kokan.ir.module import Module
from kokan.runtime.linking import referenced_symbols
from kokan.support import limits
from kokan.support.errors import KokanError


@cache
def libc() -> ctypes.CDLL:
    ctypes.CDLL("libm.so.6", ctypes.RTLD_GLOBAL)
    return ctypes.CDLL(None)


def host_address(name: str) -> int | None:
    try:
        return ctypes.cast(libc()[name], ctypes.c_void_p).value
    except (AttributeError, ValueError):
        return None


def resolve_imports(module: Module, provided: Mapping[str, int]) -> dict[str, int]:
    """The address of everything that the module uses and does not define."""
    used = [symbol for function in module.definitions() for symbol in referenced_symbols(function)]
    addresses = {}
    for symbol in used + module.named_outside_code():
        if not symbol.is_defined:
            address = provided.get(symbol.name) or host_address(symbol.name)
            if address is None:
                raise KokanError(f"{symbol} is not defined, and the C library does not have it")
            addresses[symbol.name] = address
    return addresses


class StackArea(ctypes.Structure):
    """C's `stack_t`."""

    _fields_ = (("base", ctypes.c_void_p), ("flags", ctypes.c_int), ("size", ctypes.c_size_t))


class _Context(ctypes.Structure):
    """C's `ucontext_t`, with more than enough room for the registers."""

    _fields_ = (
        ("flags", ctypes.c_ulong),
        ("link", ctypes.c_void_p),
        ("stack", StackArea),
        ("registers", ctypes.c_char * 8192),
    )


def call_on_large_stack(function: int, *arguments: int) -> None:
    """A new thread would bring a large stack too, but signals go to the first one."""
    memory = mmap.mmap(-1, limits.STACK_BYTES, flags=mmap.MAP_PRIVATE)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    libc().mprotect(ctypes.c_void_p(base), ctypes.c_size_t(mmap.PAGESIZE), 0)  # so that an overflow faults
    here, there = _Context(), _Context()
    libc().getcontext(ctypes.byref(there))
    there.link, there.stack = ctypes.addressof(here), StackArea(base, 0, len(memory))
    words = map(ctypes.c_void_p, arguments)
    libc().makecontext(ctypes.byref(there), ctypes.c_void_p(function), len(arguments), *words)
    libc().swapcontext(ctypes.byref(here), ctypes.byref(there))
