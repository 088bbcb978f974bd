"""Probes whose loops work on memory: fields and cells that feed one another, arrays, and guarded accesses."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Final, NamedTuple

from kokan.ir import ops
from kokan.ir.types import I1, I8, I16, I32, I64, PTR, Array, Field, Record, Type
from kokan.ir.values import NULL, Value, const
from kokan.testing.random_probes import Calls, Probe, edge_value
from kokan.transforms.memory.lower_fields import extract

_TWO_WORDS: Final = Array(2, I64)  # a record, and then eight bytes for plain cells
_CHANGES: Final = (
    ops.LSHR,
    ops.LSHR,
    ops.AND,
    ops.XOR,
    ops.OR,
    ops.ADD,
    ops.SUB,
    ops.MUL,
    ops.ASHR,
    ops.UDIV,
)


class _Place(NamedTuple):
    """A field, or else a plain cell of the type."""

    address: Value
    type: Type
    field: Field | None = None


def cells_in_loops(probe: Probe) -> Calls:
    """Half of the probes also have a pointer parameter, which on some calls is their own global."""
    random = probe.random
    trips, seed = probe.parameter("trips", I32), probe.parameter("seed", I64)
    calls: Calls = [[const(I32, n), const(I64, random.getrandbits(64))] for n in (0, 1, random.randint(2, 5))]
    own = probe.add_global("cells", _TWO_WORDS, random.randbytes(16))
    bases: list[Value] = [own]
    if probe.chance(0.3):
        bases = [probe.function.add_slot("cells", _TWO_WORDS)]
        probe.build.do(ops.STORE, probe.build.offset(bases[0], 8), seed)
        if probe.chance(0.6):  # a call that keeps the slot in memory
            probe.call_library("memset", bases[0], 1, probe.build.resize(trips, I64))
    if probe.chance(0.5):
        bases.append(probe.parameter("p", PTR))
        targets = [probe.add_global("other", _TWO_WORDS, random.randbytes(16)), own][: random.randint(1, 2)]
        for arguments in calls:
            arguments.append(random.choice(targets))
    probe.build.do(ops.STORE, bases[0], seed)
    _CellWriter(probe, bases).loop(trips, may_nest=True)
    for base in bases:
        probe.observe_words(base, 2)
    return calls


class _CellWriter:
    def __init__(self, probe: Probe, bases: list[Value]) -> None:
        self.probe, self.build, self.random = probe, probe.build, probe.random
        random, name = probe.random, probe.function.name
        record = probe.module.records[name] = Record(name, random.choice((I16, I32, I32, I64)))
        self.as_masks = probe.chance(0.3)  # whether fields are spelled as a C compiler spells them
        self.type = record.word if self.as_masks else random.choice((I32, I32, I64))  # of all arithmetic
        self.field_of: dict[Value, Field] = {}  # that each value was read from
        usual_width = random.randint(1, 5)
        self.places: list[_Place] = []
        for letter in "abc":
            width = random.choice((usual_width, usual_width, random.randint(1, record.word.bits // 3)))
            field = record.add_field(letter, width, signed=probe.chance(0.25))
            self.places.append(_Place(random.choice(bases), self.type, field))
        for offset in random.sample((8, 8, 12), random.randint(0, 2)):
            address = self.build.offset(random.choice(bases), offset)
            self.places.append(_Place(address, random.choice((I1, I8, I16, I32, I32))))

    def loop(self, trips: Value, may_nest: bool) -> None:
        probe, random = self.probe, self.random
        broken_out = probe.function.new_block("out")
        with probe.repeat(trips) as counter:
            for _ in range(random.randint(1, 3)):
                with probe.only_if(self._condition(counter)) if probe.chance(0.35) else nullcontext():
                    if may_nest and probe.chance(0.15):
                        self.loop(const(I32, 2), may_nest=False)
                    else:
                        random.choice((self._change, self._change, self._swap, self._copy))()
                if probe.chance(0.1):
                    onward = probe.function.new_block("onward")
                    self.build.branch(self._condition(counter), broken_out, onward)
                    self.build.enter(onward)
        self.build.jump(broken_out)
        self.build.enter(broken_out)

    def _condition(self, counter: Value) -> Value:
        random = self.random
        tested = counter if self.probe.chance(0.5) else self._read(random.choice(self.places))
        return self.build.binary(
            random.choice((ops.EQ, ops.NE, ops.SGT, ops.ULT)), tested, random.randrange(4)
        )

    def _change(self) -> None:
        random = self.random
        place, op = random.choice(self.places), random.choice(_CHANGES)
        operand: Value = const(self.type, random.choice((1, 1, 2, 3, 5)))
        if not op.traps and self.probe.chance(0.3):
            operand = self._read(random.choice(self.places))
        self._write(place, self.build.binary(op, self._read(place), operand))

    def _swap(self) -> None:
        a, b = self.random.sample(self.places, 2)
        old_a, old_b = self._read(a), self._read(b)
        self._write(a, old_b)
        self._write(b, old_a)

    def _copy(self) -> None:
        source, target = self.random.sample(self.places, 2)
        self.probe.observe(self._read(target))
        constant = const(self.type, edge_value(self.random, I8))
        self._write(target, constant if self.probe.chance(0.3) else self._read(source))

    def _read(self, place: _Place) -> Value:
        build, (address, type, field) = self.build, place
        if field is None:
            return build.resize(build.value(ops.LOAD, type, address), self.type)
        if self.as_masks:
            value = extract(build, build.value(ops.LOAD, field.word, address), field, type)
            self.field_of[value] = field
            return value
        return build.value(ops.LOAD_FIELD, type, address, attr=field)

    def _write(self, place: _Place, value: Value) -> None:
        build, (address, type, field) = self.build, place
        if field is None:
            build.do(ops.STORE, address, build.resize(value, type))
        elif self.as_masks:
            self._write_with_masks(address, field, value)
        else:
            build.do(ops.STORE_FIELD, address, value, attr=field)

    def _write_with_masks(self, address: Value, field: Field, value: Value) -> None:
        """A value that is known to fit is not masked again, as in code that is written by hand."""
        build, source = self.build, self.field_of.get(value)
        if source is None or source.signed or source.width > field.width:
            value = build.binary(ops.AND, value, field.mask >> field.shift)
        if field.shift:
            value = build.binary(ops.SHL, value, field.shift)
        others = build.binary(ops.AND, build.value(ops.LOAD, field.word, address), ~field.mask)
        build.do(ops.STORE, address, build.binary(ops.OR, others, value))


def array_walk(probe: Probe) -> Calls:
    """One name stands for another element on each trip, and is used again after the loop."""
    build, random = probe.build, probe.random
    trips, type = probe.parameter("trips", I64), random.choice((I8, I16, I32))
    array = probe.add_global("array", Array(8 * type.size, I8), random.randbytes(8 * type.size))
    element = probe.variable("element", array)

    def access(stored: Value) -> None:
        address = build.offset(element, type.size * random.choice((0, 0, 0, 1)))
        if probe.chance(0.8):
            build.do(ops.STORE, address, build.resize(stored, type))
        else:
            probe.observe(build.value(ops.LOAD, type, address))

    with probe.repeat(trips) as counter:
        if probe.chance(0.5):
            build.assign(element, ops.PTRADD, array, counter, attr=type.size)
        else:
            build.assign(element, ops.PTRADD, element, const(I64, 1), attr=type.size)
        for _ in range(random.randint(1, 2)):
            access(build.binary(ops.ADD, counter, trips))
    access(const(type, 0))
    probe.observe_words(array, type.size)
    return [[const(I64, n)] for n in random.sample(range(7), 3)]


def guarded_accesses(probe: Probe) -> Calls:
    """Accesses that would be bad, and a division by zero, behind a test that always fails."""
    build, random = probe.build, probe.random
    trips, never = probe.parameter("trips", I32), probe.parameter("never", I1)
    null = probe.parameter("nothing", PTR)
    read_only = probe.parameter("read_only", PTR)
    probe.function.internal = False  # or the arguments would be known
    slot = probe.function.add_slot("word", I64)
    build.do(ops.STORE, slot, build.resize(trips, I64))
    outside = build.offset(slot, random.choice((-4, -1, 5, 8, 64)))
    with probe.repeat(trips) as counter:
        for address in (build.offset(slot, random.randrange(5)), read_only):
            probe.observe(build.value(ops.LOAD, I32, address))
        with probe.only_if(never):
            address = random.choice((outside, outside, null, read_only))
            build.do(ops.STORE, address, build.binary(ops.ADD, build.value(ops.LOAD, I32, address), counter))
            probe.observe(build.binary(ops.UDIV, trips, build.resize(never, I32)))
    constant = probe.add_global("constant", I32, random.randbytes(4), constant=True)
    return [[const(I32, n), const(I1, 0), NULL, constant] for n in (0, 3)]
