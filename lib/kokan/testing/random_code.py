"""Random straight-line code that cannot trap and whose results are the same on every engine.

Pointers never become numbers, and a float's bits are looked at only once it is known to be no NaN.
"""

from __future__ import annotations

import math
from random import Random
from typing import Final

from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.ops import Kind, Op
from kokan.ir.types import F32, F64, I1, I8, I16, I32, I64, INT_TYPES, PTR, Field, Type
from kokan.ir.values import Global, Value, Var, const

# Every pointer is in the first quarter of a region, and reaches at most another half.
REGION_BYTES: Final = 256
SCALARS: Final = (I32, I32, I32, I64, I64, I8, I16, I1, F32, F64)

_BY_KIND: Final = {kind: [op for op in ops.OPS.values() if op.kind is kind] for kind in Kind}
_COMMON: Final = [ops.ADD, ops.ADD, ops.SUB, ops.MUL, ops.AND, ops.OR, ops.XOR, ops.SHL, ops.LSHR]
_FLOATS: Final = (0.0, -0.0, 1.0, -1.5, 0.1, 3.0, 1e10, 1e-3, 2.0**63, math.inf)


class World:
    """What all the functions of a program can reach."""

    def __init__(self) -> None:
        self.regions: list[Value] = []
        self.scalars: list[Global] = []
        self.pointer_cell: Value | None = None
        self.fields: list[Field] = []
        self.functions: list[Function] = []


class CodeWriter:
    def __init__(
        self, random: Random, world: World, build: Builder, variables: list[Var], regions: list[Value]
    ) -> None:
        self.random, self.world, self.build = random, world, build
        self.regions = regions
        self.variables: dict[Type, list[Var]] = {}
        for variable in variables:
            self.variables.setdefault(variable.type, []).append(variable)
        self.counters: list[Var] = []  # read, but never assigned, by the code in a loop
        self.quiet = False  # whether to leave memory unwritten, so that the function is pure
        self._written: list[list[Instr]] = []

    def constant(self, type: Type) -> Value:
        random = self.random
        if type.is_float:
            return const(type, random.choice(_FLOATS))
        edges = (0, 1, -1, 2, 3, 7, 8, 255, type.bits, type.mask >> 1, (type.mask >> 1) + 1)
        return const(type, random.choice(edges) if random.random() < 0.8 else random.getrandbits(64))

    def variable(self, type: Type) -> Var:
        """The first few are favoured, so that expressions recur."""
        own = self.variables[type]
        return own[min(self.random.randrange(len(own)), self.random.randrange(len(own)))]

    def operand(self, type: Type, depth: int) -> Value:
        random = self.random
        roll = random.random()
        if type is PTR:
            return self.variable(PTR) if roll < 0.7 else random.choice(self.regions)
        if roll < 0.1 and type.is_int and self.counters:
            return self.build.resize(random.choice(self.counters), type, random.random() < 0.7)
        if roll < 0.45 and depth:
            return self.expression(type, depth - 1)
        return self.constant(type) if roll > 0.8 else self.variable(type)

    def expression(self, type: Type, depth: int) -> Value:
        random, build = self.random, self.build
        roll = random.random()
        if type is I1 and roll < 0.75:
            return self.comparison(depth)
        if roll < 0.15:
            return self._cast(type, depth)
        if roll < 0.2:
            return build.select(self.operand(I1, depth), self.operand(type, depth), self.operand(type, depth))
        if roll < 0.35 and type.is_int:
            return self._load(type)
        if roll < 0.4:
            op = random.choice(_BY_KIND[Kind.FLOAT_UNARY if type.is_float else Kind.INT_UNARY])
            return build.value(op, type, self.operand(type, depth))
        binary = _BY_KIND[Kind.FLOAT_BINARY if type.is_float else Kind.INT_BINARY]
        op = random.choice(_COMMON if type.is_int and roll < 0.85 else binary)
        a, b = self.operand(type, depth), self.operand(type, depth)
        return build.binary(op, a, build.binary(ops.OR, b, 1) if op.traps else b)

    def comparison(self, depth: int) -> Value:
        type = self.random.choice(SCALARS)
        op = self.random.choice(_BY_KIND[Kind.FLOAT_COMPARE if type.is_float else Kind.INT_COMPARE])
        return self.build.binary(op, self.operand(type, depth), self.operand(type, 0))

    def _cast(self, type: Type, depth: int) -> Value:
        random, build = self.random, self.build
        source = self.operand(random.choice(SCALARS), depth)
        if source.type.is_int and type.is_int:
            return build.resize(source, type, random.random() < 0.5)
        if source.type.bits == type.bits and source.type is not type and random.random() < 0.3:
            if source.type.is_float:
                source = build.select(build.binary(ops.FORD, source, source), source, const(source.type, 0))
            return build.value(ops.BITCAST, type, source)
        choices: tuple[Op, ...] = (ops.FPTOSI, ops.FPTOUI) if type.is_int else (ops.SITOFP, ops.UITOFP)
        if source.type.is_float and type.is_float:
            choices = (ops.COPY if source.type is type else ops.FPEXT if type is F64 else ops.FPTRUNC,)
        return build.value(random.choice(choices), type, source)

    def address(self) -> Value:
        random, build = self.random, self.build
        address = self.operand(PTR, 0)
        if random.random() < 0.4:
            if self.counters and random.random() < 0.7:
                index = build.resize(random.choice(self.counters), I64, signed=random.random() < 0.8)
            else:
                index = build.binary(ops.AND, build.resize(self.variable(I32), I64), 7)
            address = build.value(ops.PTRADD, PTR, address, index, attr=random.choice((1, 4, 4, 8, 12)))
        return build.offset(address, random.choice((0, 0, 0, 4, 4, 8, 1, 2)))

    def _load(self, type: Type) -> Value:
        random, build = self.random, self.build
        roll, field = random.random(), random.choice(self.world.fields)
        if roll < 0.3 and field.width <= type.bits:
            return build.value(ops.LOAD_FIELD, type, self.address(), attr=field)
        if roll > 0.7:
            scalar = random.choice(self.world.scalars)
            assert isinstance(scalar.layout, Type)
            return build.resize(build.value(ops.LOAD, scalar.layout, scalar), type)
        volatile = roll > 0.68 and not self.quiet
        return build.value(ops.LOAD_VOLATILE if volatile else ops.LOAD, type, self.address())

    def _store(self) -> None:
        random, build = self.random, self.build
        roll, field = random.random(), random.choice(self.world.fields)
        if roll < 0.3:
            type = random.choice([type for type in INT_TYPES.values() if type.bits >= field.width])
            build.do(ops.STORE_FIELD, self.address(), self.operand(type, 1), attr=field)
        elif roll > 0.65:
            scalar = random.choice(self.world.scalars)
            assert isinstance(scalar.layout, Type)
            build.do(ops.STORE, scalar, self.operand(scalar.layout, 2))
        else:
            op = ops.STORE_VOLATILE if roll > 0.63 else ops.STORE
            build.do(op, self.address(), self.operand(random.choice(SCALARS[:8]), 1))

    def _move_pointer(self) -> None:
        random, build, cell = self.random, self.build, self.world.pointer_cell
        roll, pointer = random.random(), self.variable(PTR)
        if roll < 0.2 and cell:
            build.assign(pointer, ops.LOAD, cell)
        elif roll < 0.35 and cell and not self.quiet:
            build.do(ops.STORE, cell, build.offset(random.choice(self.world.regions), 4))
        elif roll < 0.5:
            build.assign(pointer, ops.SELECT, self.operand(I1, 1), self.operand(PTR, 0), self.operand(PTR, 0))
        else:
            build.assign(
                pointer, ops.COPY, build.offset(random.choice(self.regions), random.choice((0, 4, 8, 12)))
            )

    def _call(self) -> None:
        callee = self.random.choice(self.world.functions)
        target: Value = callee
        if self.random.random() < 0.15:
            target = self.build.select(self.variable(I1), callee, callee)
        args = [self.operand(type, 0) for type in callee.signature.params]
        if result := self.build.call(target, *args, signature=callee.signature).dest:
            self.build.assign(self.variable(result.type), ops.COPY, result)

    def _repeat(self) -> None:
        """An earlier statement again, under new temporaries. Its operands may have changed since."""
        known = {variable for own in self.variables.values() for variable in own}
        renamed: dict[Value, Value] = {}
        for instr in self.random.choice(self._written[-12:]):
            again = instr.clone(instr.dest)
            again.args = [renamed.get(arg, arg) for arg in instr.args]
            if instr.dest in known and instr.result.type is not PTR:
                again.dest = self.variable(instr.result.type)
            elif instr.dest is not None and instr.dest not in known:
                renamed[instr.dest] = again.dest = self.build.function.new_var("t", instr.dest.type)
            self.build.instrs.append(again)

    def statement(self) -> None:
        random, build = self.random, self.build
        roll, start, type = random.random(), len(build.instrs), random.choice(SCALARS)
        if roll < 0.3 and self._written:
            return self._repeat()
        if roll < 0.45 and not self.quiet:
            self._store()
        elif roll < 0.5:
            self._move_pointer()
        elif roll < 0.56 and self.world.functions and len(self.counters) < 2:
            self._call()
        elif roll < 0.62:  # an exchange, which becomes phis that interfere
            a, b = self.variable(type), self.variable(type)
            held = build.value(ops.COPY, type, a)
            build.assign(a, ops.COPY, b)
            build.assign(b, ops.COPY, held)
        else:
            value = self.expression(type, 2)
            if len(build.instrs) > start and build.instrs[-1].dest is value:
                build.instrs[-1].dest = self.variable(type)
            else:
                build.assign(self.variable(type), ops.COPY, value)
        written = build.instrs[start:]
        if not any(arg in self.counters for instr in written for arg in instr.args):
            self._written.append(written)
        return None
