"""The C library of this process, which programs call on every engine."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from functools import cache

from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.module import Function, Module
from kokan.ir.types import I32, PTR, Signature
from kokan.ir.values import NULL, Global
from kokan.runtime.linking import referenced_symbols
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
    used += [r.symbol for variable in module.globals.values() for r in variable.relocations.values()]
    addresses = {}
    for symbol in used:
        if symbol.external if isinstance(symbol, Global) else not module.functions[symbol.name].blocks:
            address = provided.get(symbol.name) or host_address(symbol.name)
            if address is None:
                raise KokanError(f"{symbol} is not defined, and the C library does not have it")
            addresses[symbol.name] = address
    return addresses


def define_atexit(module: Module) -> None:
    """glibc keeps `atexit` out of its shared library; it is a call of `__cxa_atexit`."""
    function = module.functions.get("atexit")
    if function is None or function.blocks or function.signature != Signature(I32, (PTR,)):
        return
    signature = Signature(I32, (PTR, PTR, PTR))
    register = module.functions.setdefault("__cxa_atexit", Function("__cxa_atexit", signature))
    function.params, function.internal = [function.new_var("handler", PTR)], True
    build = Builder(function)
    build.enter(function.new_block("entry"))
    build.do(ops.RET, build.call(register, function.params[0], NULL, NULL, signature=signature).result)
