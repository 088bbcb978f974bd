"""The C library of this process, which programs call on every engine."""

from __future__ import annotations

import ctypes
import ctypes.util
import mmap
import os
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Final

from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.runtime.linking import referenced_symbols
from kokan.support import limits
from kokan.support.errors import KokanError
from kokan.support.host import Libraries

_KEYS_LEFT_FOR_THE_PROGRAM: Final = 960  # of 1024


@cache
def libc() -> ctypes.CDLL:
    """With what a C compiler links by itself: the mathematics, and libgcc for complex arithmetic."""
    for name in ("libm.so.6", "libgcc_s.so.1"):
        ctypes.CDLL(name, ctypes.RTLD_GLOBAL)
    return ctypes.CDLL(None)


@cache
def free_thread_locals_last() -> None:
    """A thread's destructors run in the order of their keys, and the program's may use thread-locals.

    So libgcc, which keeps those for the JIT, is made to take its key while the low ones are occupied.
    """
    keys = [ctypes.c_uint() for _ in range(_KEYS_LEFT_FOR_THE_PROGRAM)]
    occupied = [key for key in keys if libc().pthread_key_create(ctypes.byref(key), None) == 0]
    size_and_alignment = (ctypes.c_size_t * 4)(1, 1)
    libc()["__emutls_get_address"](size_and_alignment)
    for key in occupied:
        libc().pthread_key_delete(key)


def host_address(name: str, library: ctypes.CDLL | None = None) -> int | None:
    try:
        return ctypes.cast((library or libc())[name], ctypes.c_void_p).value
    except (AttributeError, ValueError):
        return None


def load_libraries(libraries: Libraries) -> list[ctypes.CDLL]:
    loaded = []
    for name in reversed(libraries.names):  # a linker takes a library before those that it needs
        candidates = (os.path.abspath(os.path.join(folder, f"lib{name}.so")) for folder in libraries.folders)
        path = next(filter(os.path.exists, candidates), None) or ctypes.util.find_library(name)
        if path is None:
            raise KokanError(f"cannot find a shared library for -l{name}")
        try:
            loaded.append(ctypes.CDLL(path, ctypes.RTLD_GLOBAL))
        except OSError as error:
            raise KokanError(f"cannot load -l{name}: {error}") from None
    return loaded[::-1]


def resolve_imports(
    module: Module, provided: Mapping[str, int], libraries: Sequence[ctypes.CDLL] = ()
) -> dict[str, int]:
    """The address of everything that the module uses and does not define."""
    used = [symbol for function in module.definitions() for symbol in referenced_symbols(function)]
    addresses = dict(provided)
    for symbol in used + module.named_outside_code():
        if not symbol.is_defined and symbol.name not in addresses:
            # Python's executable holds the copies of the C library's variables that are in use.
            order = (*libraries, libc()) if isinstance(symbol, Function) else (libc(), *libraries)
            address = next(filter(None, (host_address(symbol.name, library) for library in order)), None)
            if address is None:
                raise KokanError(
                    f"{symbol} is not defined, and the C library does not have it; name others with -l"
                )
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
