"""Calls from the interpreter into the C library, and back."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Final, TypeAlias

from kokan.execution.host import host_address
from kokan.execution.interpreter.memory import ADDRESS, Memory
from kokan.ir.types import F32, F64, I1, I8, I16, I32, I64, PTR, Signature, Type

Callee: TypeAlias = Callable[[list[Any]], Any]

_C_TYPES: Final[dict[Type | None, Any]] = {
    None: None,
    I1: ctypes.c_uint8,
    I8: ctypes.c_uint8,
    I16: ctypes.c_uint16,
    I32: ctypes.c_uint32,
    I64: ctypes.c_uint64,
    PTR: ctypes.c_uint64,
    F32: ctypes.c_float,
    F64: ctypes.c_double,
}

# The size of the block that each allocator returns, from its arguments and its result.
_ALLOCATORS: Final[dict[str, Callable[[list[int], int], int]]] = {
    "malloc": lambda args, _: args[0],
    "calloc": lambda args, _: args[0] * args[1],
    "aligned_alloc": lambda args, _: args[1],
    "strdup": lambda _, address: len(ctypes.string_at(address)) + 1,
}
# How many of the leading arguments point at as many bytes as the third one says.
_BLOCK_FUNCTIONS: Final = {"memcpy": 2, "memmove": 2, "memset": 1}


@cache
def _prototype(result: Type | None, params: tuple[Type, ...]) -> Any:
    return ctypes.CFUNCTYPE(_C_TYPES[result], *(_C_TYPES[type] for type in params))


class Foreign:
    def __init__(self, memory: Memory) -> None:
        self.memory = memory
        self._thunks: list[object] = []
        watched = (*_ALLOCATORS, *_BLOCK_FUNCTIONS, "free", "realloc")
        self._names = {host_address(name): name for name in watched}

    def expose(self, callee: Callee, signature: Signature) -> int:
        """An address through which C can call an interpreted function."""

        def thunk(*args: Any) -> Any:
            result = callee(list(args))
            return result & ADDRESS if signature.result is PTR else result

        self._thunks.append(thunk := _prototype(signature.result, signature.params)(thunk))
        return ctypes.cast(thunk, ctypes.c_void_p).value or 0

    def bind(self, address: int, result: Type | None, types: Sequence[Type]) -> Callee:
        self.memory.check(address, 1)
        function = _prototype(result, tuple(types))(address)
        pointers = [index for index, type in enumerate(types) if type is PTR]

        def call(args: list[Any]) -> Any:
            for index in pointers:
                args[index] &= ADDRESS
            return function(*args)

        return self._watch(self._names.get(address, ""), call)

    def _watch(self, name: str, call: Callee) -> Callee:
        memory = self.memory

        def allocate(args: list[Any]) -> int:
            address = call(args)
            return address and memory.adopt(address, _ALLOCATORS[name](args, address))

        def on_blocks(args: list[Any]) -> Any:
            destination = args[0]
            for index in range(_BLOCK_FUNCTIONS[name] if args[2] else 0):
                memory.check(args[index], args[2], writing=index == 0)
            call(args)
            return destination

        def reallocate(args: list[Any]) -> int:
            old, size = memory.block_at(args[0]), args[1]
            if old is None:
                return memory.adopt(call(args), size)
            address = call([0, size])
            if address:
                ctypes.memmove(address, old.start & ADDRESS, min(size, old.end - old.start))
                memory.free(old.start)
            return memory.adopt(address, size)

        if name in _ALLOCATORS or name in _BLOCK_FUNCTIONS:
            return allocate if name in _ALLOCATORS else on_blocks
        special: dict[str, Callee] = {"free": lambda args: memory.free(args[0]), "realloc": reallocate}
        return special.get(name, call)
