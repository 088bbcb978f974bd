"""Division by a constant, as shifts and a multiplication (Granlund and Montgomery).

The quotient of x by d is the upper part of x times m, where m is 2^k / d rounded up. That is exact if k is so
large that the error of rounding, times any x, stays below 2^k.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Final

from kokan.analysis.values.known_bits import possible_ones
from kokan.codegen.machine.target import MULHS, MULHU, Target
from kokan.codegen.selection.covering import IMPOSSIBLE, Coverer
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.ops import Op
from kokan.ir.types import I1, I64, Type
from kokan.ir.values import Const, Value, Var, const

_SIGNED: Final = (ops.SDIV, ops.SREM)
_REMAINDERS: Final = (ops.SREM, ops.UREM)
_STEPS_BESIDE_THE_PRODUCT: Final = 4


def divide_by_constants(function: Function, target: Target) -> None:
    """For SSA form."""
    blocks = [block for block in function.blocks if any(map(_has_constant_divisor, block.instrs))]
    definition: dict[Value, Instr] = {i.dest: i for i in function.instructions() if i.dest} if blocks else {}
    for block in blocks:
        divider = _Divider(Builder(function), Coverer(target), definition)
        for instr in block.instrs:
            if _has_constant_divisor(instr) and (value := divider.result_of(instr)):
                instr.become(ops.COPY, [value])
            divider.build.instrs.append(instr)
        block.instrs = divider.build.instrs


def _has_constant_divisor(instr: Instr) -> bool:
    if not instr.op.traps or instr.result.type is I1:
        return False
    return isinstance(divisor := instr.args[1], Const) and divisor.bits != 0


def multiplier(divisor: int, largest: int, least_shift: int = 0) -> tuple[int, int]:
    """m and the least k, for dividends up to `largest`."""
    shift = least_shift
    while -(1 << shift) % divisor * largest >= 1 << shift:
        shift += 1
    return -(-(1 << shift) // divisor), shift


class _Divider:
    """Serves one block, where a quotient and a remainder share their work."""

    def __init__(self, build: Builder, coverer: Coverer, definition: Mapping[Value, Instr]) -> None:
        self.build, self.coverer, self.definition = build, coverer, definition
        self.quotients: dict[tuple[Value, int, bool], Value | None] = {}

    def result_of(self, instr: Instr) -> Value | None:
        """None if the machine's divider is the better way."""
        build, (dividend, constant), type = self.build, instr.args, instr.result.type
        assert isinstance(constant, Const)
        build.like(instr)
        divisor = constant.signed if instr.op in _SIGNED else constant.bits
        largest = possible_ones(dividend, self.definition)
        is_signed = instr.op in _SIGNED and largest > type.mask >> 1
        size, is_power = abs(divisor), abs(divisor).bit_count() == 1
        if instr.op in _REMAINDERS and is_power and not is_signed:
            return build.binary(ops.AND, dividend, size - 1)
        if not (is_power or self._is_slower_than_multiplying(instr.op, type)):
            return None
        key = dividend, size, is_signed
        if key not in self.quotients:
            self.quotients[key] = (
                self._signed(dividend, size) if is_signed else self._unsigned(dividend, size, largest)
            )
        quotient = self.quotients[key]
        if quotient is None:
            return None
        if instr.op in _REMAINDERS:
            return build.binary(ops.SUB, dividend, build.binary(ops.MUL, quotient, size))
        return build.binary(ops.SUB, const(type, 0), quotient) if divisor < 0 else quotient

    def _cost(self, op: Op, type: Type) -> int:
        return self.coverer.cost(self.coverer.make(op, (type,), Var("", type), Var("", type)))

    def _is_slower_than_multiplying(self, op: Op, type: Type) -> bool:
        products = (1 + (op in _REMAINDERS)) * self._cost(ops.MUL, I64)
        return self._cost(op, type) > products + _STEPS_BESIDE_THE_PRODUCT * self._cost(ops.ADD, I64)

    def _shifted(self, op: Op, value: Value, count: int) -> Value:
        return self.build.binary(op, value, count) if count else value

    def _unsigned(self, x: Value, divisor: int, largest: int) -> Value | None:
        build = self.build
        if divisor.bit_count() == 1:
            return self._shifted(ops.LSHR, x, divisor.bit_length() - 1)
        if divisor > largest >> 1:
            return build.resize(build.binary(ops.UGE, x, divisor), x.type)
        factor, shift = multiplier(divisor, largest)
        if factor * largest <= I64.mask:
            product = build.binary(ops.MUL, build.resize(x, I64), factor)
            return build.resize(self._shifted(ops.LSHR, product, shift), x.type)
        if self._cost(MULHU, I64) < IMPOSSIBLE:
            return build.resize(self._by_upper_half(build.resize(x, I64), divisor, largest), x.type)
        if x.type is I64:
            return None
        # The factor has one bit too many. That bit's part of the product is x itself, shifted.
        wide, bits = build.resize(x, I64), x.type.bits
        upper = build.binary(ops.LSHR, build.binary(ops.MUL, wide, factor - (1 << bits)), bits)
        return build.resize(build.binary(ops.LSHR, build.binary(ops.ADD, upper, wide), shift - bits), x.type)

    def _by_upper_half(self, x: Value, divisor: int, largest: int) -> Value:
        build, (factor, shift) = self.build, multiplier(divisor, largest, I64.bits)
        upper = build.binary(MULHU, x, factor & I64.mask)
        if factor <= I64.mask:
            return self._shifted(ops.LSHR, upper, shift - I64.bits)
        # The factor has 65 bits, so x is still to be added. Halving first keeps the sum within 64.
        half = build.binary(ops.ADD, build.binary(ops.LSHR, build.binary(ops.SUB, x, upper), 1), upper)
        return self._shifted(ops.LSHR, half, shift - I64.bits - 1)

    def _signed(self, x: Value, divisor: int) -> Value | None:
        """Shifts round down, so a negative quotient needs a correction."""
        build, bits = self.build, x.type.bits
        if divisor.bit_count() == 1:
            count = divisor.bit_length() - 1
            if not count:
                return x
            signs = build.binary(ops.ASHR, x, bits - 1) if count > 1 else x
            bias = build.binary(ops.LSHR, signs, bits - count)
            return build.binary(ops.ASHR, build.binary(ops.ADD, x, bias), count)
        if x.type is not I64:
            factor, shift = multiplier(divisor, 1 << bits - 1)
            product = build.binary(ops.MUL, build.resize(x, I64, signed=True), factor)
            floor = build.resize(build.binary(ops.ASHR, product, shift), x.type)
        elif self._cost(MULHS, I64) < IMPOSSIBLE:
            factor, shift = multiplier(divisor, 1 << bits - 1, bits)
            upper = build.binary(MULHS, x, factor)
            if factor > I64.mask >> 1:  # which the machine took for a negative number
                upper = build.binary(ops.ADD, upper, x)
            floor = self._shifted(ops.ASHR, upper, shift - bits)
        else:
            return None
        return build.binary(ops.ADD, floor, build.binary(ops.LSHR, x, bits - 1))
