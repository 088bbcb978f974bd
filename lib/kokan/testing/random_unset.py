"""Probes with memory that is never set, and is read only under a guard that is false.

A pass may read such memory early, since its bytes are merely unspecified. LLVM gives them a stronger meaning,
so a mistake here shows only once LLVM has optimised what our passes made.
"""

from __future__ import annotations

from typing import Final

from kokan.ir import ops
from kokan.ir.signatures import Signature
from kokan.ir.types import F32, F64, I1, I8, I16, I32, I64, PTR, Array, Type
from kokan.ir.values import NULL, Trait, Value, const
from kokan.testing.random_probes import Calls, Probe

_WORDS: Final = 4
_SIZE: Final = const(I64, 8 * _WORDS)
_INTEGERS: Final = (I8, I16, I32, I32, I64)
_MOST_TRIPS: Final = 4


def unset_memory(probe: Probe) -> Calls:
    _UnsetWriter(probe).write()
    return [[const(I64, trips)] for trips in (1, _MOST_TRIPS)]


class _UnsetWriter:
    def __init__(self, probe: Probe) -> None:
        self.probe, self.build, self.random = probe, probe.build, probe.random
        self.trips = probe.parameter("trips", I64)
        self.zeros = probe.add_global("zeros", Array(_MOST_TRIPS, I32), b"")
        self.zeros.internal = False  # so that nobody knows that they stay zero
        self.is_on_heap = probe.chance(0.3)
        self.memory = self._allocate_on_heap() if self.is_on_heap else self._allocate_on_stack()
        words = self.random.sample(range(_WORDS), _WORDS)
        count = self.random.choice((0, 0, 1, 3))
        self.set_words, self.unset_words = words[:count], words[count:]

    def _allocate_on_heap(self) -> Value:
        if self.probe.chance(0.7):
            return self.probe.call_library("malloc", _SIZE)
        return self.probe.call_library("realloc", NULL, _SIZE)

    def _allocate_on_stack(self) -> Value:
        if self.probe.chance(0.7):
            return self.probe.function.add_slot("unset", Array(_WORDS, I64))
        return self.build.value(ops.ALLOCA, PTR, _SIZE)

    def write(self) -> None:
        probe, build = self.probe, self.build
        for word in self.set_words:
            build.do(ops.STORE, build.offset(self.memory, 8 * word), self.trips)
        if probe.chance(0.15):
            self._copy_elsewhere()
        uses = (
            self._branch,
            self._switch,
            self._index,
            self._follow,
            self._divide,
            self._bound_loop,
            self._call,
        )
        with probe.repeat(self.trips) as self.counter:
            with probe.only_if(self._false_guard()):
                for use in self.random.sample(uses, self.random.choice((1, 1, 2))):
                    use()
            probe.observe(self.counter)
        for word in self.set_words:
            probe.observe(build.value(ops.LOAD, I64, build.offset(self.memory, 8 * word)))
        self._escape()
        if self.is_on_heap:
            probe.call_library("free", self.memory)

    def _copy_elsewhere(self) -> None:
        """As when a struct that is partly set is assigned. The copy takes the place of the original."""
        copy = self.probe.function.add_slot("copy", Array(_WORDS, I64))
        self.probe.call_library("memcpy", copy, self.memory, _SIZE)
        if self.is_on_heap:
            self.probe.call_library("free", self.memory)
        self.memory, self.is_on_heap = copy, False

    def _escape(self) -> None:
        """Keeps the memory from becoming variables, which would be zero.

        It comes last, since after it LLVM could no longer tell that the memory is unset.
        """
        probe, build, roll = self.probe, self.build, self.random.random()
        if roll < 0.5:
            build.do(ops.BARRIER, self.memory)
        elif roll < 0.7:
            probe.call_library("snprintf", self.memory, 8, probe.add_global("format", Array(2, I8), b"x"))
        elif roll < 0.9:
            build.do(ops.STORE, build.value(ops.PTRADD, PTR, self.memory, self.trips, attr=1), const(I8, 0))

    def _false_guard(self) -> Value:
        build, roll = self.build, self.random.random()
        if roll < 0.3:
            zero = build.value(ops.LOAD_VOLATILE, I32, self.zeros)
        elif roll < 0.8:
            zero = build.value(ops.LOAD, I32, build.value(ops.PTRADD, PTR, self.zeros, self.counter, attr=4))
        else:
            zero = build.value(ops.LOAD, I32, self.zeros)
        return build.binary(self.random.choice((ops.NE, ops.SLT, ops.SGT)), zero, 0)

    def _read(self, type: Type) -> Value:
        address = self.build.offset(self.memory, 8 * self.random.choice(self.unset_words))
        return self.build.value(ops.LOAD, type, address)

    def _number(self) -> Value:
        """An unset integer, or one that is computed from unset bytes."""
        build, random, roll = self.build, self.random, self.random.random()
        if roll < 0.1:
            return build.value(ops.FPTOSI, I32, self._read(random.choice((F32, F64))))
        value = self._read(random.choice(_INTEGERS))
        if roll < 0.4:
            return build.binary(random.choice((ops.ADD, ops.MUL, ops.AND, ops.SHL)), value, 3)
        return value

    def _branch(self) -> None:
        build, random, roll = self.build, self.random, self.random.random()
        if roll < 0.15:
            condition = self._read(I1)
        elif roll < 0.3:
            condition = build.binary(ops.NE, self._read(PTR), NULL)
        elif roll < 0.4:
            condition = build.binary(ops.FOLT, self._read(F64), 1)
        else:
            condition = build.binary(
                random.choice((ops.NE, ops.EQ, ops.SLT)), self._number(), random.randrange(3)
            )
        with self.probe.only_if(condition):
            self.probe.observe(const(I8, 1))

    def _switch(self) -> None:
        build = self.build
        targets = [self.probe.function.new_block("case") for _ in range(4)]
        build.do(ops.SWITCH, self._number(), attr=(0, 1, 5), to=tuple(targets))
        for number, block in enumerate(targets):
            if number:
                build.jump(block)
            build.enter(block)
            self.probe.observe(const(I8, number))

    def _index(self) -> None:
        index = self.build.resize(self._number(), I64, signed=True)
        if self.probe.chance(0.5):
            index = self.build.binary(self.random.choice((ops.ADD, ops.MUL)), index, self.counter)
        self._access(self.build.value(ops.PTRADD, PTR, self.zeros, index, attr=4))

    def _follow(self) -> None:
        pointer = self._read(PTR)
        if self.probe.chance(0.8):
            pointer = self.build.value(ops.PTRADD, PTR, pointer, self.counter, attr=4)
        self._access(pointer)

    def _access(self, address: Value) -> None:
        if self.probe.chance(0.5):
            self.build.do(ops.STORE, address, const(I32, 1))
        else:
            self.probe.observe(self.build.value(ops.LOAD, I32, address))

    def _divide(self) -> None:
        build, divisor = self.build, self._number()
        if self.probe.chance(0.5):  # it then cannot trap, so it may leave the loop
            divisor = build.binary(ops.OR, divisor, 1)
        op = self.random.choice((ops.SDIV, ops.UDIV, ops.SREM, ops.UREM))
        self.probe.observe(build.binary(op, build.resize(self.trips, divisor.type), divisor))

    def _bound_loop(self) -> None:
        with self.probe.repeat(self._number()) as inner:
            self.probe.observe(self.build.resize(inner, I64, signed=True))

    def _call(self) -> None:
        """Of an unset pointer, or of a function that only tests its unset argument, and so may run early."""
        probe, build, argument = self.probe, self.build, self._number()
        if probe.chance(0.25):
            probe.observe(
                build.call(self._read(PTR), argument, signature=Signature(I64, (argument.type,))).result
            )
            return
        helper = probe.helper("test", I64)
        if probe.chance(0.5):
            helper.function.traits = frozenset([Trait.NOINLINE])
        parameter = helper.parameter("x", argument.type)
        with helper.only_if(helper.build.binary(ops.SGT, parameter, 2)):
            helper.observe(parameter)
        helper.build.do(ops.RET, helper.hash)
        probe.observe(build.call(helper.function, argument).result)
