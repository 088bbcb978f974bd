"""Probes that put a loop's counter through a chain of operations, which changes width on the way.

The chain is also worked out here, for every trip. So the loop can test a link against the very bounds that it
keeps to, and that tells the passes its range however wild the operations before it were.
"""

from __future__ import annotations

from typing import Final, NamedTuple

from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.semantics import fold
from kokan.ir.types import I1, I8, I16, I32, I64, Type
from kokan.ir.values import Const, Value, const
from kokan.testing.operation_shapes import Shape, extremes, shift_counts, units
from kokan.testing.random_operations import SHIFTS, apply, computations_on, without_nan
from kokan.testing.random_probes import Calls, Probe, edge_value

_LINEAR: Final = (ops.ADD, ops.SUB, ops.MUL, ops.SHL)  # the loop passes follow these furthest
_RESIZES: Final = (ops.SEXT, ops.ZEXT, ops.TRUNC)
_MOST_TRIPS: Final = 5


class _Link(NamedTuple):
    value: Value
    on_each_trip: list[Const]  # empty if that is not known


def chain_on_counter(probe: Probe) -> Calls:
    build, random = probe.build, probe.random
    type, step = random.choice((I8, I16, I32, I32, I64)), random.choice((1, 1, 1, -1, 2))
    start = edge_value(random, type) if probe.chance(0.2) else random.choice((0, 0, 1, -2))
    values = [const(type, start + trip * step) for trip in range(_MOST_TRIPS + 1)]
    end = probe.parameter("end", type) if probe.chance(0.6) else values[-1]
    counter = probe.variable("i", values[0])
    loop, done = probe.function.new_block("loop"), probe.function.new_block("done")
    build.jump(loop)
    build.enter(loop)
    last = _ChainWriter(probe, done).write(_Link(counter, values[:-1]))
    build.assign(counter, ops.ADD, counter, const(type, step))
    stays = ops.NE if probe.chance(0.3) else ops.SLT if step > 0 else ops.SGT
    build.branch(build.binary(stays, counter, end), loop, done)
    build.enter(done)
    if probe.chance(0.3):
        probe.observe(last)
    return [[]] if isinstance(end, Const) else [[values[1]], [values[-1]]]


class _ChainWriter:
    def __init__(self, probe: Probe, way_out: Block) -> None:
        self.probe, self.build, self.random, self.way_out = probe, probe.build, probe.random, way_out

    def write(self, link: _Link) -> Value:
        """Operations, a change of width, and more operations. Gives the bits of the last link."""
        for _ in range(self.random.choice((1, 1, 1, 2))):
            link = self._operate(link)
            if link.value.type.is_int and link.on_each_trip and self.probe.chance(0.7):
                self._leave_unless_within_bounds(link)
            if self.probe.chance(0.8):
                link = self._operate(link)
            link = self._resize(link)
        for _ in range(self.random.choice((0, 1, 1, 2))):
            link = self._operate(link)
        bits = self.build.to_bits(without_nan(self.probe, link.value))
        self.probe.observe(bits)
        return bits

    def _operate(self, link: _Link) -> _Link:
        shapes = computations_on(link.value.type)
        linear = [shape for shape in shapes if shape.op in _LINEAR]
        return self._extend(
            link, self.random.choice(linear if linear and self.probe.chance(0.75) else shapes)
        )

    def _resize(self, link: _Link) -> _Link:
        shapes = [shape for shape in computations_on(link.value.type) if shape.op in _RESIZES]
        widenings = [shape for shape in shapes if shape.op is not ops.TRUNC]
        if widenings and self.probe.chance(0.6):
            shapes = widenings
        return self._extend(link, self.random.choice(shapes)) if shapes else link

    def _extend(self, link: _Link, shape: Shape) -> _Link:
        places = [place for place, type in enumerate(shape.operands) if type is link.value.type]
        place = places[0] if self.probe.chance(0.8) else places[-1]
        constants = [self._constant(type, shape) for type in shape.operands]
        value = apply(self.probe, shape, [*constants[:place], link.value, *constants[place + 1 :]])
        scale = self.build.instrs[-1].attr
        results = [
            fold(shape.op, value.type, [*constants[:place], own, *constants[place + 1 :]], scale)
            for own in link.on_each_trip
        ]
        known = [result for result in results if result is not None]
        return _Link(value, known if len(known) == len(results) else [])

    def _constant(self, type: Type, shape: Shape) -> Const:
        if shape.op in SHIFTS and self.probe.chance(0.7):
            return self.random.choice(shift_counts(type))
        small = [const(type, number) for number in (2, 3, 7, -5)]
        return self.random.choice(self.random.choice((units(type), extremes(type), small, small)))

    def _leave_unless_within_bounds(self, link: _Link) -> None:
        """Now and then the bound is one too tight, and the loop does leave here."""
        build, slack = self.build, self.random.choice((0, 0, 3, -1))
        if link.value.type is I1 or self.probe.chance(0.6):
            tests = [(ops.ULE, max(own.bits for own in link.on_each_trip) + slack)]
        else:
            signed = [own.signed for own in link.on_each_trip]
            tests = [(ops.SGE, min(signed)), (ops.SLE, max(signed) + slack)]
        for op, bound in tests:
            within = self.probe.function.new_block("within")
            build.branch(build.binary(op, link.value, bound), within, self.way_out)
            build.enter(within)
