"""The interpreter's memory: the host's, with every access checked.

A pointer is an address with the number of its object above the 64 address bits, so an access is
checked against the object that the pointer was derived from, however far it has strayed. A pointer
that came from an integer or from the C library has no number; it need only point at mapped memory.
"""

from __future__ import annotations

import ctypes
import mmap
from collections import deque
from enum import Enum
from itertools import count
from typing import Final

from kokan.execution.host import libc
from kokan.support import limits

ADDRESS: Final = (1 << 64) - 1
_HOST_SPACE: Final = 1 << 48
_QUARANTINED: Final = 1024


class Fault(Exception):
    """The program did something that it must not. The interpreter adds the position."""


class Storage(Enum):
    GLOBAL = "global"
    CONSTANT = "constant"
    STACK = "stack slot"
    HEAP = "heap block"
    FREED = "freed block"


class Object:
    __slots__ = ("end", "name", "pointers", "start", "storage")

    def __init__(self, start: int, size: int, storage: Storage, name: str) -> None:
        self.start = start  # a pointer, number included
        self.end = start + size
        self.storage = storage
        self.name = name
        self.pointers: dict[int, int] = {}  # the numbered pointers stored here, by address


class Memory:
    def __init__(self) -> None:
        self.bytes = memoryview((ctypes.c_ubyte * _HOST_SPACE).from_address(0)).cast("B")
        self.objects: dict[int, Object] = {}
        self._numbers = count(1)
        self._heap: dict[int, Object] = {}
        self._disowned: set[int] = set()
        self._quarantine: deque[Object] = deque()
        self._mapped_pages: set[int] = set()
        self._regions: list[mmap.mmap] = []
        self.stack_top = self.reserve(limits.STACK_BYTES)
        self._stack_end = self.stack_top + limits.STACK_BYTES
        self._stack: list[Object] = []

    def reserve(self, size: int) -> int:
        """The address of that many zero bytes."""
        self._regions.append(mmap.mmap(-1, size + 1, flags=mmap.MAP_PRIVATE))
        return ctypes.addressof(ctypes.c_char.from_buffer(self._regions[-1]))

    def register(self, address: int, size: int, storage: Storage, name: str = "") -> Object:
        number = next(self._numbers)
        made = self.objects[number] = Object(number << 64 | address, size, storage, name)
        return made

    def push(self, size: int, align: int, name: str) -> int:
        address = -(-self.stack_top // align) * align
        # The spare byte keeps one object's end from being the next one's start.
        self.stack_top = address + size + 1
        if self.stack_top > self._stack_end:
            raise Fault("stack overflow")
        self._stack.append(self.register(address, size, Storage.STACK, name))
        return self._stack[-1].start

    def pop_to(self, top: int) -> None:
        stack = self._stack
        while stack and stack[-1].start & ADDRESS >= top:
            del self.objects[stack.pop().start >> 64]
        self.stack_top = top

    def adopt(self, address: int, size: int) -> int:
        """Starts checking a block that the C library allocated."""
        if not address:
            return 0
        self._heap[address] = self.register(address, size, Storage.HEAP)
        return self._heap[address].start

    def disown(self, pointer: int) -> None:
        """Stops checking a block that the C library may resize."""
        if block := self._heap.pop(pointer & ADDRESS, None):
            block.end = block.start + _HOST_SPACE
            self._disowned.add(block.start >> 64)

    def block_at(self, pointer: int) -> Object | None:
        """The live heap block that starts there, or None for memory that only the library knows."""
        if pointer >> 64 in self._disowned:
            pointer &= ADDRESS
        block = self.objects.get(pointer >> 64) if pointer >> 64 else self._heap.get(pointer)
        if block is None and not pointer >> 64:
            return None
        if block is None or block.storage is Storage.FREED:
            raise Fault("bad free: the memory was already freed")
        if block.storage is not Storage.HEAP:
            raise Fault(f"bad free: the {block.storage.value} {block.name} is not on the heap")
        if offset := (pointer & ADDRESS) - (block.start & ADDRESS):
            raise Fault(f"bad free: the pointer is {offset} bytes from the start of its block")
        return block

    def free(self, pointer: int) -> None:
        block = self.block_at(pointer)
        if block is None:
            libc().free(ctypes.c_void_p(pointer & ADDRESS))
            return
        # Holding the address back for a while lets a stale pointer be told from a new one.
        large = block.end - block.start > 1 << 16
        block.storage, block.end = Storage.FREED, block.start
        self._quarantine.append(block)
        if large or len(self._quarantine) > _QUARANTINED:
            oldest = self._quarantine.pop() if large else self._quarantine.popleft()
            del self.objects[oldest.start >> 64], self._heap[oldest.start & ADDRESS]
            libc().free(ctypes.c_void_p(oldest.start & ADDRESS))

    def check(self, pointer: int, size: int, writing: bool = False) -> int:
        """The address, if the access is allowed."""
        target = self.objects.get(pointer >> 64)
        if target is None or not target.start <= pointer <= target.end - size:
            self._check_unbounded(pointer, size, target)
        elif writing and target.storage is Storage.CONSTANT:
            raise Fault(f"store to the constant {target.name}")
        return pointer & ADDRESS

    def _check_unbounded(self, pointer: int, size: int, target: Object | None) -> None:
        if pointer >> 64:
            if target is None or target.storage is Storage.FREED:
                raise Fault("access to memory that was freed, or whose function has returned")
            offset = ((pointer - target.start + (1 << 63)) & ADDRESS) - (1 << 63)
            what = f"{target.storage.value} {target.name}".strip()
            extent = target.end - target.start
            raise Fault(f"out-of-bounds access: {size} bytes at offset {offset} of the {extent}-byte {what}")
        for page in (pointer // mmap.PAGESIZE, (pointer + size - 1) // mmap.PAGESIZE):
            if page not in self._mapped_pages:
                start = ctypes.c_void_p(page * mmap.PAGESIZE)
                if pointer >= _HOST_SPACE or libc().msync(start, ctypes.c_size_t(1), 1):
                    reason = f"the invalid address {pointer:#x}" if page else "a null pointer"
                    raise Fault(f"access through {reason}")
                self._mapped_pages.add(page)

    def remember_pointer(self, at: int, pointer: int) -> None:
        if holder := self.objects.get(at >> 64):
            holder.pointers[at] = pointer

    def recall_pointer(self, at: int, address: int) -> int:
        """Gives a loaded address its number back, unless something else has overwritten it."""
        holder = self.objects.get(at >> 64)
        pointer = holder.pointers.get(at, 0) if holder else 0
        return pointer if pointer & ADDRESS == address and pointer >> 64 in self.objects else address
