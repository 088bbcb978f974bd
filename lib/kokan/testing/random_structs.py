"""Probes that copy structs of pointers from place to place, and then use the pointers that arrive.

Passes change what such a copy looks like: a call becomes `memcpy`, and that becomes loads and stores, of
pointers or of integers. All along, the analyses must know which cells the pointers may reach.
"""

from __future__ import annotations

from typing import Final

from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.types import I32, I64, PTR, Array
from kokan.ir.values import NULL, Relocation, Value, const
from kokan.testing.random_probes import Calls, Probe

_CELLS: Final = 3


def struct_copies(probe: Probe) -> Calls:
    """The work is in a helper, so that it is both a caller and a callee when the inliner comes to it."""
    worker = probe.helper("work", I64)
    _StructWriter(worker).write()
    worker.build.do(ops.RET, worker.hash)
    out = probe.function.add_slot("out", I32)
    probe.observe(probe.build.call(worker.function, probe.parameter("trips", I32), out).result)
    probe.observe(probe.build.value(ops.LOAD, I32, out))
    return [[const(I32, trips)] for trips in (1, 2)]


class _StructWriter:
    def __init__(self, probe: Probe) -> None:
        self.probe, self.build, self.random = probe, probe.build, probe.random
        self.trips, self.out = probe.parameter("trips", I32), probe.parameter("out", PTR)
        if probe.chance(0.5):
            probe.function.restricted = frozenset([self.out])
        self.layout = Array(self.random.choice((1, 2, 2, 3)), PTR)
        self.cells = [probe.add_global(f"cell{number}", I32, b"") for number in range(_CELLS)]
        self.copier = self._write_copier()
        first = probe.add_global("first", self.layout, b"")
        for member in range(self.layout.count):
            first.relocations[8 * member] = Relocation(self.random.choice(self.cells))
        self.structs: list[Value] = [first]  # all of these are set

    def _write_copier(self) -> Function:
        helper = self.probe.helper("copy", I64)
        self._copy(helper, helper.parameter("to", PTR), helper.parameter("from", PTR))
        helper.build.do(ops.RET, helper.hash)
        return helper.function

    def _copy(self, probe: Probe, to: Value, source: Value) -> None:
        build = probe.build
        if probe.chance(0.7):
            probe.call_library(self.random.choice(("memcpy", "memmove")), to, source, self.layout.size)
            return
        type = self.random.choice((PTR, I64, I32))
        for offset in range(0, self.layout.size, type.size):
            build.do(
                ops.STORE, build.offset(to, offset), build.value(ops.LOAD, type, build.offset(source, offset))
            )

    def write(self) -> None:
        probe, random = self.probe, self.random
        for _ in range(random.randint(1, 3)):
            self._copy_to_new_struct()
            if probe.chance(0.15):
                self.build.do(ops.STORE, self._member(), random.choice(self.cells))
        if probe.chance(0.3):
            with probe.repeat(self.trips):
                self._use_pointers()
        else:
            self._use_pointers()
        is_null = self.build.binary(ops.EQ, self.build.value(ops.LOAD, PTR, self._member()), NULL)
        self.build.do(ops.STORE, self.out, self.build.resize(is_null, I32))

    def _copy_to_new_struct(self) -> None:
        probe, source = self.probe, self._recent_struct()
        if probe.chance(0.85):
            new: Value = probe.function.add_slot("struct", self.layout)
        else:
            new = probe.add_global(f"struct{len(self.structs)}", self.layout, b"")
        if probe.chance(0.8):
            self.build.call(self.copier, new, source)
        else:
            self._copy(probe, new, source)
        self.structs.append(new)

    def _recent_struct(self) -> Value:
        return self.structs[-1] if self.probe.chance(0.6) else self.random.choice(self.structs)

    def _member(self) -> Value:
        return self.build.offset(self._recent_struct(), 8 * self.random.randrange(self.layout.count))

    def _use_pointers(self) -> None:
        """The cells are set by name, changed through a pointer, and read by name again."""
        build = self.build
        for number, cell in enumerate(self.cells):
            build.do(ops.STORE, cell, const(I32, number))
        pointer = build.value(ops.LOAD, PTR, self._member())
        if self.probe.chance(0.3):
            self.probe.observe(build.value(ops.LOAD, I32, pointer))
        build.do(ops.STORE, pointer, build.binary(ops.ADD, self.trips, _CELLS))
        for cell in self.cells:
            self.probe.observe(build.value(ops.LOAD, I32, cell))
