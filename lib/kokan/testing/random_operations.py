"""Probes that each try one operation, at one type, on the constants at the edges of that type.

No pointer that is an operand here is the address of anything, so its bits are the same on every engine.
"""

from __future__ import annotations

from itertools import product
from typing import Final

from kokan.ir import ops
from kokan.ir.atomics import MEANINGLESS, Atomic, Ordering
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Attribute
from kokan.ir.signatures import Signature
from kokan.ir.types import I1, I8, I32, I64, INT_TYPES, PTR, VA_LIST, Field, Record, Type
from kokan.ir.values import Const, Trait, Value, Var, const
from kokan.testing.operation_shapes import Shape, all_shapes, extremes, shift_counts, units
from kokan.testing.random_probes import Calls, Family, Probe

SHIFTS: Final = (ops.SHL, ops.LSHR, ops.ASHR, ops.ROTL)
_CALLS: Final = 6
_MIXTURES: Final = 3


def operation_family(shape: Shape) -> Family:
    def operation(probe: Probe) -> Calls:
        writer = _OperationWriter(probe)
        if shape.op.computes:
            writer.compute(shape)
        else:
            writer.act(shape)
        return writer.calls

    return operation


def computations_on(type: Type) -> list[Shape]:
    return [shape for shape in all_shapes() if shape.op.computes and type in shape.operands]


def without_nan(probe: Probe, value: Value) -> Value:
    """The bits of a NaN are unspecified, so they must not be looked at."""
    if not value.type.is_float:
        return value
    build = probe.build
    return build.select(build.binary(ops.FORD, value, value), value, const(value.type, 12345))


def apply(probe: Probe, shape: Shape, operands: list[Value]) -> Var:
    """Computes it, with operands that would trap or give unspecified bits made harmless."""
    build, last = probe.build, operands[-1]
    if shape.op.traps and not (isinstance(last, Const) and last.bits):
        last = build.select(build.binary(ops.EQ, last, 0), const(last.type, 1), last)
    elif shape.op is ops.BITCAST:
        last = without_nan(probe, last)
    scale = probe.random.choice((1, 1, 2, 8, 12, -1)) if shape.op is ops.PTRADD else None
    assert shape.result is not None
    return build.value(shape.op, shape.result, *operands[:-1], last, attr=scale)


class _OperationWriter:
    def __init__(self, probe: Probe) -> None:
        self.probe, self.build, self.random = probe, probe.build, probe.random
        probe.function.internal = False  # or its parameters could become constants
        probe.function.traits = frozenset([Trait.NOINLINE])
        self.calls: Calls = [[] for _ in range(_CALLS)]
        self.parameters: dict[tuple[Type, int], Var] = {}

    def _parameter(self, type: Type, number: int = 0) -> Var:
        """It is each of the units on some call, and extremes on the others."""
        if (type, number) not in self.parameters:
            self.parameters[type, number] = self.probe.parameter("x", type)
            values = units(type) + self.random.sample(extremes(type), _CALLS - len(units(type)))
            self.random.shuffle(values)
            for arguments, value in zip(self.calls, values, strict=True):
                arguments.append(value)
        return self.parameters[type, number]

    def _constant(self, type: Type) -> Const:
        return self.random.choice(self.random.choice((units(type), extremes(type))))

    def _operand(self, type: Type) -> Value:
        """A parameter, a constant, a choice between two constants, or some operation on a parameter."""
        roll = self.random.random()
        if roll < 0.25:
            return self._parameter(type, self.random.randrange(2))
        if roll < 0.55:
            return self._constant(type)
        if roll < 0.75:
            return self.build.select(self._parameter(I1), self._constant(type), self._constant(type))
        makers = [shape for shape in all_shapes() if shape.op.computes and shape.result is type]
        maker = self.random.choice(makers)
        return apply(self.probe, maker, self._among_constants(self._parameter(maker.operands[0]), maker))

    def _among_constants(self, value: Value, shape: Shape) -> list[Value]:
        operands: list[Value] = [self._constant(type) for type in shape.operands]
        operands[shape.operands.index(value.type)] = value
        return operands

    def _observe(self, value: Value) -> None:
        """By a call, which is one instruction whatever the type, and keeps the programs small."""
        module, name = self.probe.module, f"observe.{value.type}"
        if name not in module.functions:
            helper = Probe(self.random, module, name)
            helper.function.traits = frozenset([Trait.NOINLINE])
            helper.observe(helper.parameter("hash", I64))
            helper.observe(helper.build.to_bits(without_nan(helper, helper.parameter("x", value.type))))
            helper.build.do(ops.RET, helper.hash)
        self.build.call(module.functions[name], self.probe.hash, value).dest = self.probe.hash

    def compute(self, shape: Shape) -> None:
        """First with every choice of units and parameters, and then in random company."""
        choices: list[list[Value]] = [
            [self._parameter(type, number), *units(type)] for number, type in enumerate(shape.operands)
        ]
        if shape.op in SHIFTS:
            choices[1] += self.random.sample(shift_counts(shape.operands[1]), 3)
        for operands in product(*choices):
            # Constants alone are soon folded, so only some of those choices are worth their room.
            if any(isinstance(operand, Var) for operand in operands) or self.probe.chance(0.3):
                self._observe(self._perhaps_extended(apply(self.probe, shape, list(operands))))
        for _ in range(_MIXTURES):
            value = apply(self.probe, shape, [self._operand(type) for type in shape.operands])
            self._observe(self._in_company(value))

    def _perhaps_extended(self, value: Value) -> Value:
        """An extension shows upper bits that a pass or a back end has been careless with."""
        if value.type.is_int and self.probe.chance(0.5):
            return self.build.resize(value, I64, signed=self.probe.chance(0.5))
        return value

    def _in_company(self, value: Value) -> Value:
        """Many passes come to an instruction only by way of one that uses it."""
        if self.probe.chance(0.5):
            user = self.random.choice(computations_on(value.type))
            value = apply(self.probe, user, self._among_constants(value, user))
        return self._perhaps_extended(value)

    def act(self, shape: Shape) -> None:
        """For the operations that do more than compute."""
        match shape.op:
            case ops.COPY | ops.PHI | ops.BRANCH | ops.JUMP | ops.SWITCH:
                self._choose(shape)
            case ops.CALL | ops.RET:
                self._pass_through_call(shape.operands[-1] if shape.operands else None)
            case ops.VA_START | ops.VA_ARG:
                self._pass_through_list(shape.result or I32)
            case ops.ALLOCA | ops.STACKSAVE | ops.STACKRESTORE:
                self._pass_through_stack()
            case ops.READ | ops.UNREACHABLE:
                self._never_run(shape)
            case ops.PRINT | ops.BARRIER | ops.FENCE:
                operands = [without_nan(self.probe, self._operand(type)) for type in shape.operands]
                self.build.do(shape.op, *operands, attr=self._attribute(shape))
            case _:
                self._access(shape)

    def _choose(self, shape: Shape) -> None:
        """Each way gives a variable another value, so in SSA form there is a phi."""
        build, function, type = self.build, self.probe.function, shape.result or I32
        chosen, join = function.new_var("chosen", type), function.new_block("join")
        if shape.op is ops.SWITCH:
            tested = self._parameter(shape.operands[0])
            cases = self._cases(tested.type)
            arms = [function.new_block("case") for _ in range(len(cases) + 1)]
            build.do(ops.SWITCH, tested, attr=cases, to=tuple(arms))
        else:
            arms = [function.new_block("then"), function.new_block("else")]
            build.branch(self._parameter(I1), *arms)
        for number, arm in enumerate(arms):
            build.enter(arm)
            build.assign(chosen, ops.COPY, units(type)[number] if number < 2 else self._operand(type))
            build.jump(join)
        build.enter(join)
        self._observe(chosen)

    def _cases(self, type: Type) -> tuple[int, ...]:
        """The units, and a run across an edge of the type that is dense enough for a jump table."""
        edge = self._constant(type).bits
        run = [const(type, edge + distance) for distance in range(-6, 6) if self.probe.chance(0.9)]
        return tuple(dict.fromkeys(case.bits for case in (*units(type), *run)))

    def _new_callee(self, signature: Signature) -> Function:
        callee = Function(f"{self.probe.function.name}.callee", signature, internal=self.probe.chance(0.5))
        self.probe.module.functions[callee.name] = callee
        return callee

    def _pass_through_call(self, type: Type | None) -> None:
        callee = self._new_callee(Signature(type, (type,) if type else ()))
        Builder.define(callee).do(ops.RET, *callee.params)
        if type is None:
            self.build.call(callee)
            return
        for value in (self._parameter(type), *units(type)):
            self._observe(self.build.call(callee, value).result)

    def _pass_through_list(self, type: Type) -> None:
        callee = self._new_callee(Signature(type, (I32,), variadic=True))
        build, arguments = Builder.define(callee), callee.add_slot("arguments", VA_LIST)
        build.do(ops.VA_START, arguments)
        build.do(ops.RET, build.value(ops.VA_ARG, type, arguments))
        for value in (self._parameter(type), self._constant(type)):
            self._observe(self.build.call(callee, const(I32, 0), value).result)

    def _pass_through_stack(self) -> None:
        build = self.build
        mark = build.value(ops.STACKSAVE, PTR)
        size = build.binary(ops.ADD, build.resize(self._operand(I8), I64), 1)
        address = build.value(ops.ALLOCA, PTR, size)
        build.do(ops.STORE, address, self._operand(I8))
        self._observe(build.value(ops.LOAD, I8, address))
        build.do(ops.STACKRESTORE, mark)

    def _never_run(self, shape: Shape) -> None:
        """For what would trap. A random program has no input to read."""
        build = self.build
        never = build.value(ops.LOAD_VOLATILE, I1, self.probe.add_global("never", I1, b""))
        with self.probe.only_if(never):
            if shape.result:
                result = build.value(shape.op, shape.result)
                for _ in range(_MIXTURES):
                    self._observe(self._in_company(result))
            else:
                build.do(shape.op)
                build.enter(self.probe.function.new_block("dead"))

    def _access(self, shape: Shape) -> None:
        """The first operand is an address. What is there is set before, and observed afterwards."""
        probe, build = self.probe, self.build
        cell = (
            probe.function.add_slot("cell", I64) if probe.chance(0.5) else probe.add_global("cell", I64, b"")
        )
        attr, type = self._attribute(shape), shape.result or shape.operands[-1]
        held = attr.word if isinstance(attr, Field) else type
        for constant in units(type):
            build.do(ops.STORE, cell, self._operand(held))
            operands = [constant, *map(self._operand, shape.operands[2:])][: len(shape.operands) - 1]
            if shape.result:
                result = build.value(shape.op, shape.result, cell, *operands, attr=attr)
                self._observe(self._in_company(result))
            else:
                build.do(shape.op, cell, *operands, attr=attr)
            self._observe(build.value(ops.LOAD, held, cell))

    def _attribute(self, shape: Shape) -> Attribute:
        """Another ordering or another field than the shape's own."""
        random = self.random
        if isinstance(shape.attr, Atomic):
            orderings = [ordering for ordering in Ordering if ordering not in MEANINGLESS.get(shape.op, ())]
            return shape.attr._replace(ordering=random.choice(orderings))
        if isinstance(shape.attr, Field):
            word = random.choice([type for type in INT_TYPES.values() if type is not I1])
            widest = min(word.bits, (shape.result or shape.operands[-1]).bits)
            width = random.choice((1, widest, random.randint(1, widest)))
            start = random.choice((0, word.bits - width, random.randint(0, word.bits - width)))
            name = self.probe.function.name
            record = self.probe.module.records[name] = Record(name, word)
            return record.add_field("part", width, self.probe.chance(0.5), start)
        return shape.attr
