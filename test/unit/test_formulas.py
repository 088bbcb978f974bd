"""The solver and ir/semantics.py agree on every operation at every type, on edge values and random ones."""

import math
from itertools import product
from random import Random

import pytest
import z3

import formulas
from kokan.ir import ops
from kokan.ir.semantics import evaluator
from kokan.ir.values import const, const_from_bits
from proofs import example_of

COMPUTING = [op for op in ops.OPS.values() if op.computes]
SCALE = -12
RANDOM_TRIALS = 20


def edge_values(type, alone):
    """An operation with one operand can afford more."""
    if type.is_float:
        numbers = [0.0, -0.0, 1.0, -1.0, 0.1, 3e38, 1e-45, math.inf, -math.inf, math.nan]
        if alone:
            bounds = [sign * 2.0**bits for sign in (1, -1) for bits in (0, 7, 8, 15, 16, 31, 32, 63, 64)]
            numbers += [bound + step for bound in bounds for step in (-1, -0.5, 0)] + [1e300, 5e-324]
    else:
        largest = type.mask >> 1
        numbers = [0, 1, -1, 3, type.bits - 1, type.bits, type.bits + 1, largest, ~largest]
        if alone:  # the last is rounded wrongly on a way through f64 to f32
            numbers += [1 << bit for bit in range(type.bits)] + [(1 << 60) + (1 << 36) + 1]
    return list(dict.fromkeys(const(type, number) for number in numbers))


def trials(types):
    random = Random(0)
    yield from product(*(edge_values(type, len(types) == 1) for type in types))
    for _ in range(RANDOM_TRIALS):
        yield [const_from_bits(type, random.getrandbits(type.bits)) for type in types]


def by_the_ir(op, result, constants):
    scale = SCALE if op is ops.PTRADD else None
    try:
        return const(result, evaluator(op, constants[0].type, result, scale)(*(c.value for c in constants)))
    except ZeroDivisionError:
        return None


def by_the_solver(op, result, constants, algebraic):
    args = [formulas.number(constant.bits, constant.type.bits) for constant in constants]
    if op.traps and z3.is_true(z3.simplify(formulas.divides_by_zero(args))):
        return None
    value = z3.simplify(formulas.meaning(op, result, args, SCALE, algebraic=algebraic))
    if z3.is_app_of(value, z3.Z3_OP_FPA_TO_IEEE_BV) and value.arg(0).isNaN():
        return const(result, math.nan)  # z3 leaves its bits open, as the IR does
    return const_from_bits(result, value.as_long())


def is_computed_nan(op, constant):
    keeps_the_bits = op in (ops.FNEG, ops.FABS, ops.BITCAST, ops.SELECT)
    return (
        constant is not None and constant.type.is_float and math.isnan(constant.value) and not keeps_the_bits
    )


@pytest.mark.parametrize(
    ("op", "algebraic"), [*product(COMPUTING, [False]), *product(formulas.ALGEBRAIC, [True])], ids=str
)
def test_meaning(op, algebraic):
    assert formulas.shapes_of(op)
    for result, types in formulas.shapes_of(op):
        for constants in trials(types):
            expected = by_the_ir(op, result, constants)
            if is_computed_nan(op, expected):
                expected = const(result, math.nan)
            assert by_the_solver(op, result, constants, algebraic) is expected, (types, constants)


def differs(op, other, exchanged=False, negated=False):
    for result, (type, _) in formulas.shapes_of(op):
        a, b = z3.BitVecs("a b", type.bits)
        theirs = formulas.meaning(other, result, [b, a] if exchanged else [a, b])
        if example_of(formulas.meaning(op, result, [a, b]) != (~theirs if negated else theirs)) is not None:
            return True
    return False


# The proofs rely on this table, since they put commutative operands in one order.
@pytest.mark.parametrize("op", [op for op in ops.SWAPPED if op.kind is not ops.Kind.FLOAT_BINARY], ids=str)
def test_operands_can_be_exchanged(op):
    assert not differs(op, ops.SWAPPED[op], exchanged=True)


@pytest.mark.parametrize("op", ops.NEGATED, ids=str)
def test_a_comparison_has_an_opposite(op):
    assert not differs(op, ops.NEGATED[op], negated=True)


def test_an_opposite_that_forgets_nan_fails():
    assert differs(ops.FOLT, ops.FOGE, negated=True)
