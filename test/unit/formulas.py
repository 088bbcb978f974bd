"""The meaning of each computing operation, as a formula for z3. test_formulas.py checks it against the IR's.

Every value is a bit vector of its type's width, floats and addresses too.
"""

import operator
from functools import cache, reduce
from itertools import product

import z3

from kokan.ir import ops
from kokan.ir.types import F32, TYPES
from kokan.ir.typing_rules import type_fault


@cache
def shapes_of(op):
    """Each result type, with operand types, that the IR's typing rules allow."""
    scale = 1 if op is ops.PTRADD else None
    return [
        (result, operands)
        for count in ((3,) if op is ops.SELECT else (1, 2))
        for result, *operands in product(TYPES.values(), repeat=count + 1)
        if type_fault(op, result, scale, *operands) is None
    ]


@cache
def number(bits, width):
    return z3.BitVecVal(bits, width)


def _bit(truth):
    return z3.If(truth, number(1, 1), number(0, 1))


def is_set(bit):
    return bit == number(1, 1)


def divides_by_zero(args):
    """The only way that a computing operation traps."""
    return args[1] == 0


def meaning(op, result, args, scale=None, *, algebraic=False):
    """The result of an operation that does not trap.

    A solver that works bit by bit is lost in the product of two wide unknowns. So `algebraic` spells a few
    operations with multiplications instead, which makes some laws equalities of polynomials.
    """
    if algebraic and op in ALGEBRAIC:
        return ALGEBRAIC[op](*args)
    if op is ops.SELECT:
        return z3.If(is_set(args[0]), args[1], args[2])
    if op is ops.PTRADD:
        return args[0] + args[1] * scale
    if op.kind is ops.Kind.CAST:
        return _CASTS[op](args[0], result)
    if op.kind is ops.Kind.INT_COMPARE:
        return _bit(_INTEGER_COMPARISONS[op](*args))
    if op.kind is ops.Kind.FLOAT_COMPARE:
        return _bit(_FLOAT_COMPARISONS[op](*map(_as_float, args)))
    if op in _FLOAT_ARITHMETIC:
        return z3.fpToIEEEBV(_FLOAT_ARITHMETIC[op](z3.RNE(), *map(_as_float, args)))
    return _ON_BITS[op](*args)


def _count(count):
    """Every width is a power of two, so this is the count modulo the width."""
    return count & (count.size() - 1)


def _bits_of(a):
    """The lowest first."""
    return [z3.Extract(index, index, a) for index in range(a.size())]


def _zeros_before_a_one(bits):
    width = len(bits)
    count = number(width, width)
    for index in reversed(range(width)):
        count = z3.If(is_set(bits[index]), number(index, width), count)
    return count


def _swap_bytes(a):
    return reduce(
        z3.Concat, [z3.Extract(min(low + 8, a.size()) - 1, low, a) for low in range(0, a.size(), 8)]
    )


def _sign_bit(a):
    return 1 << (a.size() - 1)


_ON_BITS = {
    ops.ADD: operator.add,
    ops.SUB: operator.sub,
    ops.MUL: operator.mul,
    ops.SDIV: operator.truediv,
    ops.UDIV: z3.UDiv,
    ops.SREM: z3.SRem,
    ops.UREM: z3.URem,
    ops.AND: operator.and_,
    ops.OR: operator.or_,
    ops.XOR: operator.xor,
    ops.SHL: lambda a, b: a << _count(b),
    ops.LSHR: lambda a, b: z3.LShR(a, _count(b)),
    ops.ASHR: lambda a, b: a >> _count(b),
    ops.ROTL: lambda a, b: a << _count(b) | z3.LShR(a, _count(-b)),
    ops.SMIN: lambda a, b: z3.If(a < b, a, b),
    ops.SMAX: lambda a, b: z3.If(a < b, b, a),
    ops.UMIN: lambda a, b: z3.If(z3.ULT(a, b), a, b),
    ops.UMAX: lambda a, b: z3.If(z3.ULT(a, b), b, a),
    ops.ABS: lambda a: z3.If(a < 0, -a, a),
    ops.CTPOP: lambda a: sum(z3.ZeroExt(a.size() - 1, bit) for bit in _bits_of(a)),
    ops.CTLZ: lambda a: _zeros_before_a_one(_bits_of(a)[::-1]),
    ops.CTTZ: lambda a: _zeros_before_a_one(_bits_of(a)),
    ops.BSWAP: _swap_bytes,
    ops.COPY: lambda a: a,
    ops.FNEG: lambda a: a ^ _sign_bit(a),
    ops.FABS: lambda a: a & ~_sign_bit(a),
}

ALGEBRAIC = {
    ops.SHL: lambda a, b: a * (1 << _count(b)),
    ops.SREM: lambda a, b: a - a / b * b,
    ops.UREM: lambda a, b: a - z3.UDiv(a, b) * b,
}

_INTEGER_COMPARISONS = {
    ops.EQ: operator.eq,
    ops.NE: operator.ne,
    ops.SLT: operator.lt,
    ops.SLE: operator.le,
    ops.SGT: operator.gt,
    ops.SGE: operator.ge,
    ops.ULT: z3.ULT,
    ops.ULE: z3.ULE,
    ops.UGT: z3.UGT,
    ops.UGE: z3.UGE,
}


def _format(width):
    return z3.Float32() if width == F32.bits else z3.Float64()


def _as_float(bits):
    return z3.fpBVToFP(bits, _format(bits.size()))


def _unordered(a, b):
    return z3.Or(z3.fpIsNaN(a), z3.fpIsNaN(b))


_FLOAT_ARITHMETIC = {
    ops.FADD: z3.fpAdd,
    ops.FSUB: z3.fpSub,
    ops.FMUL: z3.fpMul,
    ops.FDIV: z3.fpDiv,
    ops.FSQRT: z3.fpSqrt,
}

_FLOAT_COMPARISONS = {
    ops.FOEQ: z3.fpEQ,
    ops.FONE: lambda a, b: z3.Or(a < b, a > b),
    ops.FOLT: operator.lt,
    ops.FOLE: operator.le,
    ops.FOGT: operator.gt,
    ops.FOGE: operator.ge,
    ops.FORD: lambda a, b: z3.Not(_unordered(a, b)),
    ops.FUEQ: lambda a, b: z3.Or(_unordered(a, b), z3.fpEQ(a, b)),
    ops.FUNE: lambda a, b: z3.Or(_unordered(a, b), a < b, a > b),
    ops.FULT: lambda a, b: z3.Or(_unordered(a, b), a < b),
    ops.FULE: lambda a, b: z3.Or(_unordered(a, b), a <= b),
    ops.FUGT: lambda a, b: z3.Or(_unordered(a, b), a > b),
    ops.FUGE: lambda a, b: z3.Or(_unordered(a, b), a >= b),
    ops.FUNO: _unordered,
}


def _saturated(bits, convert, least, most, width):
    a = _as_float(bits)
    # Each bound is zero or a power of two, and so exact.
    too_small, too_large = a <= z3.FPVal(least, a.sort()), a >= z3.FPVal(most + 1, a.sort())
    value = convert(z3.RTZ(), a, z3.BitVecSort(width))
    value = z3.If(too_small, number(least, width), z3.If(too_large, number(most, width), value))
    return z3.If(z3.fpIsNaN(a), number(0, width), value)


def _change_precision(a, type):
    return z3.fpToIEEEBV(z3.fpFPToFP(z3.RNE(), _as_float(a), _format(type.bits)))


_CASTS = {
    ops.TRUNC: lambda a, type: z3.Extract(type.bits - 1, 0, a),
    ops.ZEXT: lambda a, type: z3.ZeroExt(type.bits - a.size(), a),
    ops.SEXT: lambda a, type: z3.SignExt(type.bits - a.size(), a),
    ops.FPTOSI: lambda a, type: _saturated(a, z3.fpToSBV, ~(type.mask >> 1), type.mask >> 1, type.bits),
    ops.FPTOUI: lambda a, type: _saturated(a, z3.fpToUBV, 0, type.mask, type.bits),
    ops.SITOFP: lambda a, type: z3.fpToIEEEBV(z3.fpSignedToFP(z3.RNE(), a, _format(type.bits))),
    ops.UITOFP: lambda a, type: z3.fpToIEEEBV(z3.fpUnsignedToFP(z3.RNE(), a, _format(type.bits))),
    ops.FPEXT: _change_precision,
    ops.FPTRUNC: _change_precision,
    ops.BITCAST: lambda a, type: a,
    ops.PTRTOINT: lambda a, type: a,
    ops.INTTOPTR: lambda a, type: a,
}
