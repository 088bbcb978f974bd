"""The meaning of each computing operation, for the constant folder and the interpreter alike.

Integers and pointers are unsigned Python integers of their type's width. Floats are Python floats.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeAlias

from kokan.ir import floats, ops
from kokan.ir.ops import Op
from kokan.ir.types import F32, Field, Type
from kokan.ir.values import Const, const

Evaluator: TypeAlias = Callable[..., Any]


@cache
def evaluator(op: Op, operand: Type, result: Type, scale: int | None = None) -> Evaluator:
    """The function from operands to result. `operand` is the type of the first.

    A division by zero raises ZeroDivisionError.
    """
    if op is ops.SELECT:
        return lambda condition, a, b: a if condition else b
    if op is ops.PTRADD:
        mask = result.mask
        return lambda base, index: (base + index * scale) & mask
    if op.kind is ops.Kind.CAST:
        return _casts(operand, result)[op]
    return (_float_operations(operand) if operand.is_float else _integer_operations(operand))[op]


def fold(op: Op, result: Type, args: Sequence[Const], attr: Any = None) -> Const | None:
    """The constant result, or None if it must be left to run time.

    That is so for a trap, and for a NaN, whose sign and payload are the processor's choice.
    """
    try:
        value = evaluator(op, args[0].type, result, attr)(*[arg.value for arg in args])
    except ZeroDivisionError:
        return None
    return const(result, value) if value == value else None


def extract_field(field: Field, word: int, result: Type) -> int:
    value = (word & field.mask) >> field.shift
    if field.signed:
        value -= value >> (field.width - 1) << field.width
    return value & result.mask


def insert_field(field: Field, word: int, value: int) -> int:
    return word & ~field.mask | value << field.shift & field.mask


@cache
def _integer_operations(type: Type) -> dict[Op, Evaluator]:
    bits, mask, signed = type.bits, type.mask, type.signed
    sign = 1 << (bits - 1)  # flipping it turns signed order into unsigned order

    def quotient(a: int, b: int) -> int:
        magnitude = abs(signed(a)) // abs(signed(b))
        return (-magnitude if (a ^ b) & sign else magnitude) & mask

    return {
        ops.ADD: lambda a, b: (a + b) & mask,
        ops.SUB: lambda a, b: (a - b) & mask,
        ops.MUL: lambda a, b: (a * b) & mask,
        ops.SDIV: quotient,
        ops.UDIV: operator.floordiv,
        ops.SREM: lambda a, b: (a - quotient(a, b) * b) & mask,
        ops.UREM: operator.mod,
        ops.AND: operator.and_,
        ops.OR: operator.or_,
        ops.XOR: operator.xor,
        ops.SHL: lambda a, b: (a << b % bits) & mask,
        ops.LSHR: lambda a, b: a >> b % bits,
        ops.ASHR: lambda a, b: (signed(a) >> b % bits) & mask,
        ops.ROTL: lambda a, b: (a << b % bits | a >> -b % bits) & mask,
        ops.SMIN: lambda a, b: a if a ^ sign < b ^ sign else b,
        ops.SMAX: lambda a, b: a if a ^ sign > b ^ sign else b,
        ops.UMIN: min,
        ops.UMAX: max,
        ops.ABS: lambda a: abs(signed(a)) & mask,
        ops.CTPOP: int.bit_count,
        ops.CTLZ: lambda a: bits - a.bit_length(),
        ops.CTTZ: lambda a: (a & -a).bit_length() - 1 if a else bits,
        ops.BSWAP: lambda a: int.from_bytes(a.to_bytes(type.size, "little"), "big"),
        ops.EQ: operator.eq,
        ops.NE: operator.ne,
        ops.SLT: lambda a, b: a ^ sign < b ^ sign,
        ops.SLE: lambda a, b: a ^ sign <= b ^ sign,
        ops.SGT: lambda a, b: a ^ sign > b ^ sign,
        ops.SGE: lambda a, b: a ^ sign >= b ^ sign,
        ops.ULT: operator.lt,
        ops.ULE: operator.le,
        ops.UGT: operator.gt,
        ops.UGE: operator.ge,
    }


def _processor_nan() -> float:
    """The NaN that this processor gives for an invalid operation."""
    return math.inf - math.inf


def _divide(a: float, b: float) -> float:
    # Python raises on a zero divisor; multiplying by its reciprocal gives what IEEE 754 asks.
    return a / b if b else a * math.copysign(math.inf, b)


@cache
def _float_operations(type: Type) -> dict[Op, Evaluator]:
    # An f64 has more than twice an f32's precision, so rounding its result again is exact.
    rounded: Callable[[float], float] = floats.round_to_f32 if type is F32 else float
    return {
        ops.FADD: lambda a, b: rounded(a + b),
        ops.FSUB: lambda a, b: rounded(a - b),
        ops.FMUL: lambda a, b: rounded(a * b),
        ops.FDIV: lambda a, b: rounded(_divide(a, b)),
        ops.FNEG: operator.neg,
        ops.FABS: math.fabs,
        ops.FSQRT: lambda a: _processor_nan() if a < 0 else rounded(math.sqrt(a)),
        ops.FOEQ: operator.eq,
        ops.FONE: lambda a, b: a < b or a > b,
        ops.FOLT: operator.lt,
        ops.FOLE: operator.le,
        ops.FOGT: operator.gt,
        ops.FOGE: operator.ge,
        ops.FORD: lambda a, b: a == a and b == b,
        ops.FUEQ: lambda a, b: not (a < b or a > b),
        ops.FUNE: operator.ne,
        ops.FULT: lambda a, b: not a >= b,
        ops.FULE: lambda a, b: not a > b,
        ops.FUGT: lambda a, b: not a <= b,
        ops.FUGE: lambda a, b: not a < b,
        ops.FUNO: lambda a, b: a != a or b != b,
    }


def _casts(source: Type, result: Type) -> dict[Op, Evaluator]:
    mask = result.mask
    to_float: Callable[[int], float] = floats.int_to_f32 if result is F32 else float

    def saturate(low: int, high: int) -> Evaluator:
        return lambda a: int(min(max(a, low), high)) & mask if a == a else 0

    def reinterpret(a: Any) -> float:
        return floats.to_bits(source, a) if source.is_float else floats.from_bits(result, a)

    return {
        ops.TRUNC: lambda a: a & mask,
        ops.ZEXT: int,
        ops.SEXT: lambda a: source.signed(a) & mask,
        ops.FPTOSI: saturate(-(mask >> 1) - 1, mask >> 1),
        ops.FPTOUI: saturate(0, mask),
        ops.SITOFP: lambda a: to_float(source.signed(a)),
        ops.UITOFP: lambda a: to_float(int(a)),
        ops.FPEXT: floats.round_to_f32,  # exact, and it quietens a signalling NaN as hardware does
        ops.FPTRUNC: floats.round_to_f32,
        ops.BITCAST: reinterpret,
        ops.PTRTOINT: int,
        ops.INTTOPTR: int,
    }
