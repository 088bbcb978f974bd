"""Arithmetic that reports an overflow or saturates. It is first done exactly, at twice the width."""

from __future__ import annotations

from kokan.importers.llvm.integers import Integers, Limbs
from kokan.ir import ops
from kokan.ir.ops import Op
from kokan.ir.values import Value


def with_overflow(ints: Integers, op: Op, signed: bool, a: Limbs, b: Limbs) -> list[Value]:
    """The wrapped result, and whether it differs from the exact one."""
    wide, exact = _exactly(ints, op, signed, a, b)
    result = wide.resize(exact, ints.bits)
    return [*result, wide.compare(ops.NE, exact, ints.resize(result, wide.bits, signed))]


def saturating(ints: Integers, op: Op, signed: bool, a: Limbs, b: Limbs) -> Limbs:
    """An addition, a subtraction or a left shift, which can pass only the bound on the side of `a`."""
    *result, overflows = with_overflow(ints, op, signed, a, b)
    bound = ints.constant(0 if op is ops.SUB else -1)
    if signed:
        bound = ints.binary(ops.XOR, ints.binary(ops.ASHR, a, ints.bits - 1), _largest_signed(ints))
    return ints.select(overflows, bound, result)


def fixed_point_product(
    ints: Integers, signed: bool, a: Limbs, b: Limbs, scale: int, saturates: bool
) -> Limbs:
    """Each number has `scale` bits after its point. The product is rounded down."""
    wide, product = _exactly(ints, ops.MUL, signed, a, b)
    product = wide.binary(ops.ASHR if signed else ops.LSHR, product, scale)
    if saturates and signed:
        product = wide.binary(ops.SMIN, product, _largest_signed(ints))
        product = wide.binary(ops.SMAX, product, -_largest_signed(ints) - 1)
    elif saturates:
        product = wide.binary(ops.UMIN, product, (1 << ints.bits) - 1)
    return wide.resize(product, ints.bits)


def _exactly(ints: Integers, op: Op, signed: bool, a: Limbs, b: Limbs) -> tuple[Integers, Limbs]:
    wide = ints.of_width(2 * ints.bits)
    return wide, wide.binary(op, ints.resize(a, wide.bits, signed), ints.resize(b, wide.bits, signed))


def _largest_signed(ints: Integers) -> int:
    return (1 << ints.bits - 1) - 1
