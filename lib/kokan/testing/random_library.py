"""Probes that mix calls of the C library with their own loads and stores of the same buffers."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Final

from kokan.ir import ops
from kokan.ir.types import I8, I16, I32, I64, Array
from kokan.ir.values import NULL, Value, Var, const
from kokan.testing.random_probes import Calls, Probe, edge_value

# A buffer is this many bytes of text and then a zero that nothing overwrites, so it is always a string.
_TEXT: Final = 16
_BUFFER: Final = Array(_TEXT + 1, I8)
_FORMATS: Final = (b"%d", b"%x|", b"%5u", b"<%hhd>")


def library_calls(probe: Probe) -> Calls:
    """The parameter is a length of at most half a buffer's text."""
    random = probe.random
    writer = _LibraryWriter(probe, probe.parameter("length", I64))
    with probe.repeat(const(I32, 2)) if probe.chance(0.5) else nullcontext():
        for _ in range(random.randint(2, 4)):
            writer.statement()
    for buffer in writer.buffers:
        probe.observe_words(buffer, _TEXT // 8)
    for block in writer.on_heap:
        probe.call_library("free", block)
    return [[const(I64, length)] for length in (0, random.randint(1, 7), 8)]


class _LibraryWriter:
    def __init__(self, probe: Probe, length: Value) -> None:
        self.probe, self.build, self.random, self.length = probe, probe.build, probe.random, length
        self.on_heap: list[Var] = []
        self.buffers = [self._new_buffer(name) for name in ("first", "second")]
        format = self.random.choice(_FORMATS)
        self.format = probe.add_global("format", Array(len(format) + 1, I8), format, constant=True)

    def _new_buffer(self, name: str) -> Value:
        probe, roll = self.probe, self.random.random()
        text = bytes(self.random.choices(b"abc\xff", k=_TEXT))
        initial = probe.add_global(name, _BUFFER, text, constant=roll < 0.7)
        if not initial.constant:
            return initial
        buffer: Value
        if roll < 0.35:
            buffer = probe.function.add_slot(name, _BUFFER, align=8)
        else:
            buffer = probe.variable(name, probe.call_library("malloc", _BUFFER.size))
            self.on_heap.append(buffer)
        probe.call_library("memcpy", buffer, initial, _BUFFER.size)
        return buffer

    def statement(self) -> None:
        """A call, between two accesses of one place that it may read or write."""
        calls = (self._copy, self._copy, self._move, self._fill, self._compare, self._search, self._format)
        buffer, offset = self.random.choice(self.buffers), self.random.choice((0, 0, 4, 8))
        type = self.random.choice((I8, I16, I32, I64))

        def access() -> None:
            address = self.build.offset(buffer, offset)
            if self.probe.chance(0.5):
                self.build.do(ops.STORE, address, self.build.resize(self.probe.hash, type))
            else:
                self.probe.observe(self.build.value(ops.LOAD, type, address))

        access()
        self.random.choice((*calls, self._measure, self._grow if self.on_heap else self._measure))()
        access()

    def _inside(self, buffer: Value | None = None) -> Value:
        """At least half of the text lies ahead."""
        offset = self.random.choice((0, 0, 1, 4, 8))
        return self.build.offset(buffer or self.random.choice(self.buffers), offset)

    def _size(self) -> Value:
        return self.length if self.probe.chance(0.4) else const(I64, self.random.choice((0, 1, 3, 4, 8, 8)))

    def _copy(self) -> None:
        target, source = self.random.sample(self.buffers, 2)
        if self.probe.chance(0.25):
            result = self.probe.call_library("strcpy", target, self._inside(source))
        else:
            result = self.probe.call_library(
                "memcpy", self._inside(target), self._inside(source), self._size()
            )
        if self.probe.chance(0.3):
            self.build.do(ops.STORE, result, const(I8, ord("c")))

    def _move(self) -> None:
        buffer = self.random.choice(self.buffers)
        self.probe.call_library("memmove", self._inside(buffer), self._inside(buffer), self._size())

    def _fill(self) -> None:
        self.probe.call_library("memset", self._inside(), edge_value(self.random, I16), self._size())

    def _measure(self) -> None:
        self.probe.observe(self.probe.call_library("strlen", self._inside()))

    def _compare(self) -> None:
        """Only the sign of the result is specified."""
        if self.probe.chance(0.5):
            order = self.probe.call_library("memcmp", self._inside(), self._inside(), self._size())
        else:
            order = self.probe.call_library("strcmp", self._inside(), self._inside())
        self.probe.observe(self.build.binary(self.random.choice((ops.SLT, ops.EQ, ops.SGT)), order, 0))

    def _search(self) -> None:
        found = self.probe.call_library("memchr", self._inside(), self.random.choice(b"abc"), self._size())
        with self.probe.only_if(self.build.binary(ops.NE, found, NULL)):
            self.build.do(ops.STORE, found, const(I8, ord("z")))

    def _format(self) -> None:
        probe = self.probe
        number = self.build.resize(probe.hash, I32)
        probe.observe(probe.call_library("snprintf", self._inside(), self._size(), self.format, number))

    def _grow(self) -> None:
        block, size = self.random.choice(self.on_heap), _BUFFER.size + self.random.choice((0, 8, 4000))
        self.build.assign(block, ops.COPY, self.probe.call_library("realloc", block, size))
