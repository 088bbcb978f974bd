"""Integers of any width, computed with the widths that Kokan has.

A value is a list of limbs, lowest first, and the bits above its width are zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from kokan.importers.llvm.reader import Int, Unsupported
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.ops import Op
from kokan.ir.signatures import Signature
from kokan.ir.types import I64, INT_TYPES, PTR, Array
from kokan.ir.values import Const, Value, const

Limbs: TypeAlias = list[Value]

_SIGNED = (ops.SDIV, ops.SREM, ops.ASHR, ops.SMIN, ops.SMAX, ops.SLT, ops.SLE, ops.SGT, ops.SGE)
_BITWISE = (ops.AND, ops.OR, ops.XOR)
_UNSIGNED_ORDER = {ops.SLT: ops.ULT, ops.SLE: ops.ULE, ops.SGT: ops.UGT, ops.SGE: ops.UGE}
_CHOOSES = {ops.SMIN: ops.SLT, ops.SMAX: ops.SGT, ops.UMIN: ops.ULT, ops.UMAX: ops.UGT}
_ZERO = const(I64, 0)


class Integers:
    """Arithmetic at one width."""

    def __init__(self, build: Builder, module: Module, type: Int) -> None:
        self.build, self.module, self.type = build, module, type
        self.bits = type.bits
        self.native = type.bits in INT_TYPES
        self._spare = sum(limb.bits for limb in type.limbs) - type.bits

    def of_width(self, bits: int) -> Integers:
        return Integers(self.build, self.module, Int(bits))

    def constant(self, value: int) -> Limbs:
        value &= (1 << self.bits) - 1
        return [const(limb, value >> 64 * index) for index, limb in enumerate(self.type.limbs)]

    def wrapped(self, limbs: Limbs) -> Limbs:
        if not self._spare:
            return limbs
        return [*limbs[:-1], self.build.binary(ops.AND, limbs[-1], limbs[-1].type.mask >> self._spare)]

    def with_sign(self, limbs: Limbs) -> Limbs:
        """The spare bits take the sign, so that signed operations see the right number."""
        if not self._spare:
            return limbs
        raised = self.build.binary(ops.SHL, limbs[-1], self._spare)
        return [*limbs[:-1], self.build.binary(ops.ASHR, raised, self._spare)]

    def resize(self, limbs: Limbs, bits: int, signed: bool = False) -> Limbs:
        build, wanted = self.build, self.of_width(bits)
        if bits == self.bits:
            return limbs
        signed = signed and bits > self.bits
        types = wanted.type.limbs
        limbs = self.with_sign(limbs) if signed else limbs
        resized = [build.resize(limb, type, signed) for limb, type in zip(limbs, types, strict=False)]
        if len(types) > len(resized):
            fill = build.binary(ops.ASHR, resized[-1], 63) if signed else _ZERO
            resized += [fill] * (len(types) - len(resized))
        return wanted.wrapped(resized) if signed or bits < self.bits else resized

    def select(self, condition: Value, a: Sequence[Value], b: Sequence[Value]) -> Limbs:
        return [self.build.select(condition, x, y) for x, y in zip(a, b, strict=True)]

    def compare(self, op: Op, a: Limbs, b: Limbs | int) -> Value:
        build = self.build
        b = self.constant(b) if isinstance(b, int) else b
        if op in _SIGNED:
            a, b = self.with_sign(a), self.with_sign(b)
        result: Value = build.binary(op if len(a) == 1 else _UNSIGNED_ORDER.get(op, op), a[0], b[0])
        for index in range(1, len(a)):
            order = op if index == len(a) - 1 else _UNSIGNED_ORDER.get(op, op)
            same = build.binary(ops.EQ, a[index], b[index])
            result = build.select(same, result, build.binary(order, a[index], b[index]))
        return result

    def binary(self, op: Op, a: Limbs, b: Limbs | int) -> Limbs:
        b = self.constant(b) if isinstance(b, int) else b
        if op in _BITWISE or self.native:
            return [self.build.binary(op, x, y) for x, y in zip(a, b, strict=True)]
        if op in _SIGNED and op not in _CHOOSES and (len(a) == 1 or op is ops.ASHR):
            a, b = self.with_sign(a), b if op is ops.ASHR else self.with_sign(b)
        if op in _CHOOSES:
            return self.select(self.compare(_CHOOSES[op], a, b), a, b)
        if len(a) == 1:
            return self.wrapped([self.build.binary(op, a[0], b[0])])
        if op is ops.ADD or op is ops.SUB:
            return self.wrapped(self._carrying(op, a, b))
        if op is ops.MUL:
            return self.wrapped(self._multiply(a, b))
        return self._divide(op, a, b) if op.traps else self.wrapped(self._shift(op, a, b[0]))

    def negate_if(self, condition: Value, limbs: Limbs) -> Limbs:
        return self.select(condition, self.binary(ops.SUB, self.constant(0), limbs), limbs)

    def magnitude(self, limbs: Limbs) -> Limbs:
        return self.negate_if(self.compare(ops.SLT, limbs, 0), limbs)

    def count(self, op: Op, limbs: Limbs) -> Limbs:
        """ctpop, ctlz or cttz."""
        build, type = self.build, limbs[0].type
        total: Value | None = None
        for limb in reversed(limbs) if op is ops.CTTZ else limbs:
            own: Value = build.value(op, type, limb)
            if total is not None and op is not ops.CTPOP:
                total = build.select(build.binary(ops.EQ, limb, 0), total, _ZERO)
            total = own if total is None else build.binary(ops.ADD, total, own)
        assert total is not None
        if self._spare and op is not ops.CTPOP:
            fix = (ops.SUB, self._spare) if op is ops.CTLZ else (ops.UMIN, self.bits)
            total = build.binary(fix[0], total, fix[1])
        return [total, *[_ZERO] * (len(limbs) - 1)]

    def load(self, op: Op, address: Value) -> Limbs:
        if self.native:
            return [self.build.value(op, self.type.limbs[0], address)]
        limbs: dict[int, Value] = {}
        for offset, size in self._chunks():
            chunk = self.build.value(op, INT_TYPES[size * 8], self.build.offset(address, offset))
            piece = self.build.resize(chunk, self.type.limbs[0])
            if offset % 8:
                piece = self.build.binary(ops.SHL, piece, offset % 8 * 8)
                piece = self.build.binary(ops.OR, limbs[offset // 8], piece)
            limbs[offset // 8] = piece
        return self.wrapped(list(limbs.values())) if self.bits % 8 else list(limbs.values())

    def store(self, op: Op, address: Value, limbs: Limbs) -> None:
        build = self.build
        for offset, size in self._chunks():
            piece = limbs[offset // 8]
            if not self.native:
                piece = build.binary(ops.LSHR, piece, offset % 8 * 8) if offset % 8 else piece
                piece = build.resize(piece, INT_TYPES[size * 8])
            build.do(op, build.offset(address, offset), piece)

    def _chunks(self) -> list[tuple[int, int]]:
        """Offsets and sizes that cover its bytes exactly: a neighbour must not be touched."""
        chunks, offset, end = [], 0, (self.bits + 7) // 8
        while offset < end:
            chunks.append((offset, min(8, 1 << ((end - offset).bit_length() - 1))))
            offset += chunks[-1][1]
        return chunks

    def _carrying(self, op: Op, a: Limbs, b: Limbs) -> Limbs:
        build = self.build
        result: Limbs = []
        carry: Value | None = None
        for x, y in zip(a, b, strict=True):
            total = build.binary(op, x, y)
            total = total if carry is None else build.binary(op, total, build.resize(carry, I64))
            result.append(total)
            if len(result) < len(a):
                wrapped = build.binary(ops.ULT if op is ops.ADD else ops.UGT, total, x)
                same = None if carry is None else build.binary(ops.EQ, total, x)
                carry = build.select(same, carry, wrapped) if same and carry else wrapped
        return result

    def _multiply(self, a: Limbs, b: Limbs) -> Limbs:
        count = len(a)
        total: Limbs = [_ZERO] * count
        for i, x in enumerate(a):
            for j, y in enumerate(b[: count - i]):
                if x is not _ZERO and y is not _ZERO:
                    product: Limbs = [self.build.binary(ops.MUL, x, y)]
                    product += [self._high_product(x, y)] if i + j + 1 < count else []
                    product += [_ZERO] * (count - i - j - len(product))
                    total[i + j :] = self._carrying(ops.ADD, total[i + j :], product)
        return total

    def _high_product(self, x: Value, y: Value) -> Value:
        binary, low = self.build.binary, 0xFFFFFFFF
        (x0, x1), (y0, y1) = ((binary(ops.AND, v, low), binary(ops.LSHR, v, 32)) for v in (x, y))
        first = binary(ops.ADD, binary(ops.MUL, x1, y0), binary(ops.LSHR, binary(ops.MUL, x0, y0), 32))
        second = binary(ops.ADD, binary(ops.MUL, x0, y1), binary(ops.AND, first, low))
        high = binary(ops.ADD, binary(ops.MUL, x1, y1), binary(ops.LSHR, first, 32))
        return binary(ops.ADD, high, binary(ops.LSHR, second, 32))

    def _shift(self, op: Op, limbs: Limbs, amount: Value) -> Limbs:
        build = self.build
        if not isinstance(amount, Const):
            for stage in range((self.bits - 1).bit_length()):
                wanted = build.binary(ops.NE, build.binary(ops.AND, amount, 1 << stage), 0)
                limbs = self.select(wanted, self._shift(op, limbs, const(I64, 1 << stage)), limbs)
            return limbs
        whole, bits = divmod(amount.bits % self.bits, 64)
        left = op is ops.SHL
        fill = build.binary(ops.ASHR, limbs[-1], 63) if op is ops.ASHR else _ZERO
        source = [*(limbs[::-1] if left else limbs), *[fill] * (whole + 1)][whole:]
        shifted = source[: len(limbs)]
        for index in range(len(limbs) if bits else 0):
            own = build.binary(ops.SHL if left else ops.LSHR, source[index], bits)
            spill = build.binary(ops.LSHR if left else ops.SHL, source[index + 1], 64 - bits)
            shifted[index] = build.binary(ops.OR, own, spill)
        return shifted[::-1] if left else shifted

    def _divide(self, op: Op, a: Limbs, b: Limbs) -> Limbs:
        if self.bits > 1024:
            raise Unsupported("division of integers wider than 1024 bits")
        if op in _SIGNED:
            sign = self.compare(ops.SLT, self.binary(ops.XOR, a, b) if op is ops.SDIV else a, 0)
            unsigned = ops.UDIV if op is ops.SDIV else ops.UREM
            return self.negate_if(sign, self._divide(unsigned, self.magnitude(a), self.magnitude(b)))
        build, size = self.build, len(a) * I64.size
        results = build.function.add_slot("division", Array(2 * len(a), I64))
        build.call(self._long_division(), results, *a, *b)
        return self.load(ops.LOAD, build.offset(results, size * (op is ops.UREM)))

    def _long_division(self) -> Function:
        """A function that stores the quotient and then the remainder."""
        name, count = f"kokan.divide.i{self.bits}", len(self.type.limbs)
        if name in self.module.functions:
            return self.module.functions[name]
        function = Function(name, Signature(None, (PTR, *[I64] * 2 * count)), internal=True)
        self.module.functions[name] = function
        params = function.params = [function.new_var("a", type) for type in function.signature.params]
        build = Builder(function)
        wide = Integers(build, self.module, self.type)
        entry, loop, done = map(function.new_block, ("entry", "loop", "done"))
        rest = [function.new_var("rest", I64) for _ in range(count)]
        steps = function.new_var("steps", I64)
        quotient: Limbs = list(params[1 : 1 + count])
        divisor: Limbs = list(params[1 + count :])
        build.enter(entry)
        build.binary(ops.UDIV, _ZERO, build.resize(wide.compare(ops.NE, divisor, 0), I64))  # may trap
        build.jump(loop)
        build.enter(loop)
        overflows = wide.compare(ops.SLT, list(rest), 0)
        top = wide.binary(ops.LSHR, quotient, self.bits - 1)
        doubled = wide.binary(ops.OR, wide.binary(ops.SHL, list(rest), 1), top)
        fits = build.binary(ops.OR, overflows, wide.compare(ops.UGE, doubled, divisor))
        digit = wide.of_width(1).resize([fits], self.bits)
        new = wide.binary(ops.OR, wide.binary(ops.SHL, quotient, 1), digit)
        new += wide.select(fits, wide.binary(ops.SUB, doubled, divisor), doubled)
        for variable, value in zip((*params[1 : 1 + count], *rest), new, strict=True):
            build.assign(variable, ops.COPY, value)
        build.assign(steps, ops.ADD, steps, const(I64, 1))
        build.branch(build.binary(ops.ULT, steps, self.bits), loop, done)
        build.enter(done)
        for index, value in enumerate((*quotient, *rest)):
            build.do(ops.STORE, build.offset(params[0], index * I64.size), value)
        build.do(ops.RET)
        return function
