"""What is claimed of a counted loop holds for every start, step, bound and predicate of a four-bit type."""

from itertools import product

import pytest

from kokan.analysis.values.conditions import Conditions
from kokan.analysis.values.induction import ExitTest, Induction, _must_fail
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.semantics import evaluator
from kokan.ir.types import I1, Type
from kokan.ir.values import Var, const
from kokan.transforms.loops.strength_reduce.counting import count_by, range_of

I4 = Type("i4", 4)
NUMBERS = range(-8, 8)
PREDICATES = [op for op in ops.OPS.values() if op.kind is ops.Kind.INT_COMPARE]
HOLDS = {op: evaluator(op, I4, I1) for op in PREDICATES}


def exit_test(start, step, stays, bound, after_step):
    phi, increment = Instr(ops.PHI, Var("i", I4), []), Instr(ops.ADD, Var("next", I4), [])
    induction = Induction(phi, increment, start, const(I4, step))
    tested = increment.dest if after_step else phi.dest
    return ExitTest(induction, Block("test"), Instr(stays, None, []), tested, stays, bound)


def phi_values(start, step, stays, bound, after_step):
    """Unwrapped, for each trip up to the one whose test fails. None if the test never does."""
    for trip in range(16):
        if not HOLDS[stays]((start + (trip + after_step) * step) & 15, bound & 15):
            return [start + n * step for n in range(trip + 1)]
    return None


def check(count, start, step, stays, bound, after_step):
    case = (start, step, stays.name, bound, after_step)
    values = phi_values(start, step, stays, bound, after_step)
    if values is None:
        assert count.may_never_fail, case
        return
    steps = len(values) - 1 + after_step
    first, last = (start, bound) if count.signed else (start & 15, bound & 15)
    assert steps == ((last - first) // step + count.extra if count.steps is None else count.steps), case
    if count.values:
        assert count.values[0] <= min(values), case
        assert max(values) <= count.values[1], case
    if not count.signed:
        assert 0 <= first + (len(values) - 1) * step <= 15, case


@pytest.mark.parametrize("stays", PREDICATES, ids=lambda op: op.name)
def test_constant_loops(stays):
    for start, step, bound, after_step in product(NUMBERS, NUMBERS, NUMBERS, (False, True)):
        test = exit_test(const(I4, start), step, stays, const(I4, bound), after_step)
        if count := count_by(test, Conditions({})):
            check(count, start, step, stays, bound, after_step)
        if _must_fail(test):
            assert phi_values(start, step, stays, bound, after_step) is not None


@pytest.mark.parametrize("guard", [None, *PREDICATES], ids=lambda op: op.name if op else "none")
def test_loops_with_a_variable_start_or_bound(guard):
    starts = [(Var("start", I4), NUMBERS), *((const(I4, n), [n]) for n in NUMBERS)]
    bounds = [(Var("bound", I4), NUMBERS), *((const(I4, n), [n]) for n in NUMBERS)]
    ends = [(s, b) for s in starts for b in bounds if s is starts[0] or b is bounds[0]]
    for (start, firsts), (bound, lasts) in ends:
        conditions = Conditions({})
        if guard:
            conditions._relate(guard, start, bound)
        entering = [(a, b) for a, b in product(firsts, lasts) if not guard or HOLDS[guard](a & 15, b & 15)]
        for step, stays, after_step in product((1, -1, 2, -8), PREDICATES, (False, True)):
            count = count_by(exit_test(start, step, stays, bound, after_step), conditions)
            for first, last in entering if count else ():
                check(count, first, step, stays, last, after_step)


@pytest.mark.parametrize("op", [ops.ADD, ops.SUB, ops.MUL, ops.SHL], ids=lambda op: op.name)
def test_a_range_is_given_only_if_nothing_in_it_wraps(op):
    exact = {ops.ADD: int.__add__, ops.SUB: int.__sub__, ops.MUL: int.__mul__, ops.SHL: int.__lshift__}[op]
    x = Var("x", I4)
    for low, high, other in product(NUMBERS, NUMBERS, NUMBERS):
        found = range_of(Instr(op, Var("y", I4), [x, const(I4, other)]), {x: (low, high)})
        for value in range(low, high + 1) if found else ():
            assert found[0] <= exact(value, other) <= found[1]
            assert exact(value, other) == I4.signed(evaluator(op, I4, I4)(value & 15, other & 15))
