"""Calls from the interpreter into the C library, with an eye on those that allocate, free or copy."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any, Final

from kokan.execution.host import host_address
from kokan.execution.interpreter.gates import Callee, CallShape, Gates
from kokan.execution.interpreter.memory import ADDRESS, Memory

# The size of the block that each allocator returns, from its arguments and its result.
_ALLOCATORS: Final[dict[str, Callable[[list[int], int], int]]] = {
    "malloc": lambda args, _: args[0],
    "calloc": lambda args, _: args[0] * args[1],
    "aligned_alloc": lambda args, _: args[1],
    "strdup": lambda _, address: len(ctypes.string_at(address)) + 1,
}
# How many of the leading arguments point at as many bytes as the third one says.
_BLOCK_FUNCTIONS: Final = {"memcpy": 2, "memmove": 2, "memset": 1}
# These may resize a block of the program's: their first argument, or the one that it points at.
_RESIZE_DIRECTLY: Final = ("reallocarray",)
_RESIZE_INDIRECTLY: Final = ("getline", "getdelim", "__getdelim")


class Foreign:
    def __init__(self, memory: Memory, gates: Gates) -> None:
        self.memory, self._gates = memory, gates
        watched = (*_ALLOCATORS, *_BLOCK_FUNCTIONS, *_RESIZE_DIRECTLY, *_RESIZE_INDIRECTLY, "free", "realloc")
        self._names = {host_address(name): name for name in watched}

    def bind(self, address: int, shape: CallShape) -> Callee:
        self.memory.check(address, 1)
        name = self._names.get(address)
        # A signal's handler runs Python, which needs the heap, so none may interrupt an allocator.
        interruptible = name is None or name in _RESIZE_INDIRECTLY
        call = self._gates.bind(address, shape, interruptible=interruptible)
        return self._watch(name, call) if name else call

    def _watch(self, name: str, call: Callee) -> Callee:
        memory = self.memory

        def allocate(args: list[Any]) -> int:
            address = call(args)
            return address and memory.adopt(address, _ALLOCATORS[name](args, address))

        def on_blocks(args: list[Any]) -> Any:
            for index in range(_BLOCK_FUNCTIONS[name] if args[2] else 0):
                memory.check(args[index], args[2], writing=index == 0)
            call(args)
            return args[0]

        def reallocate(args: list[Any]) -> int:
            old, size = memory.block_at(args[0]), args[1]
            if old is None:
                return memory.adopt(call(args), size)
            address = call([0, size]) if size else 0  # the C library frees a block that is to be empty
            if address:
                ctypes.memmove(address, old.start & ADDRESS, min(size, old.end - old.start))
            if address or not size:
                memory.free(old.start)
            return memory.adopt(address, size)

        def resize(args: list[Any]) -> Any:
            indirect = name in _RESIZE_INDIRECTLY
            memory.disown(
                ctypes.c_uint64.from_address(memory.check(args[0], 8)).value if indirect else args[0]
            )
            return call(args)

        if name in _ALLOCATORS or name in _BLOCK_FUNCTIONS:
            return allocate if name in _ALLOCATORS else on_blocks
        special: dict[str, Callee] = {"free": lambda args: memory.free(args[0]), "realloc": reallocate}
        return special.get(name, resize)
