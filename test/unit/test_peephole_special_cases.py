"""Runs `peephole` on what its special cases are for and on the near misses, and proves each result.

Constants are tried at their edges, and variables are unknowns. Loads from constants, and phis that a loop
exchanges, are left to the lit tests.
"""

from itertools import product

import pytest

from formulas import shapes_of
from helpers import after
from kokan import api
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.signatures import Signature
from kokan.ir.types import I1
from kokan.ir.values import const
from proofs import difference

SHAPES = [(op, result, types) for op in ops.OPS.values() if op.computes for result, types in shapes_of(op)]
NOT_OF_INTEGERS = [shape for shape in SHAPES if not all(type.is_int for type in (shape[1], *shape[2]))]


def check(module):
    """`after` verifies its result. Both sides go through `dce`, so that all changes are `peephole`'s."""
    module = after("dce", module)
    simplified, changed = after("peephole,dce", module), 0
    for old, new in zip(module.functions.values(), simplified.functions.values(), strict=True):
        if spelled(old) != spelled(new):
            changed += 1
            assert difference(old, new) is None, (spelled(old), spelled(new))
    assert changed


def spelled(function):
    return [repr(instr) for instr in function.instructions()]


def check_bodies(heading, bodies, declarations=""):
    functions = [f"define {heading.replace('@f', f'@f{n}')} {{\n{body}\n}}" for n, body in enumerate(bodies)]
    check(api.parse("\n".join([declarations, *functions])))


class Expression:
    """Writes a function that returns one. An operand is a number, a name, or a shape and its operands."""

    def __init__(self, module, shape, operands):
        self.function = Function(f"f{len(module.functions)}", Signature(shape[1], ()))
        self.build, self.parameters = Builder.define(self.function), {}
        self.build.do(ops.RET, self._value((shape, operands), shape[1]))
        self.function.params = list(self.parameters.values())
        self.function.signature = Signature(shape[1], tuple(param.type for param in self.function.params))
        module.functions[self.function.name] = self.function

    def _value(self, operand, type):
        if isinstance(operand, int | float):
            return const(type, operand)
        if isinstance(operand, str):
            return self.parameters.setdefault((operand, type), self.function.new_var(operand, type))
        (op, _, types), operands = operand
        args = map(self._value, operands, types)
        return self.build.value(op, type, *args, attr=1 if op is ops.PTRADD else None)


def test_one_operation_on_floats_or_addresses():
    module = Module()
    for shape in NOT_OF_INTEGERS:
        for operands in product(("a", 0, -0.0, 1, -1), repeat=len(shape[2])):
            if "a" in operands:
                Expression(module, shape, operands)
    check(module)


def test_one_operation_feeding_another():
    """Casts that undo each other or nearly do, negated comparisons, and choices on a negated condition."""
    module = Module()
    negation = (ops.XOR, I1, [I1] * 2)
    for inner, outer in product([*NOT_OF_INTEGERS, negation], [*NOT_OF_INTEGERS, negation]):
        if outer[2][0] is inner[1]:
            first = (inner, ("a", 1) if inner is negation else "abc")
            Expression(module, outer, (first, 1) if outer is negation else (first, "d", "e"))
    check(module)


FACTORS = (0, 1, -1, 3, 30, 31, 63, 64, 65, 1 << 31, 1 << 62)
SCALES = (0, 1, -1, 4, 12)


def test_an_index_that_is_computed():
    indices = [f"{op} i64 %i, {factor}" for op in ("mul", "shl", "sub") for factor in FACTORS]
    indices += [f"{op} i64 {first}, %i" for op in ("shl", "sub") for first in (0, 1)]
    bodies = [
        f"%x = {index}\n%q = ptradd %p, %x, {scale}\nret ptr %q" for index, scale in product(indices, SCALES)
    ]
    check_bodies("ptr @f(ptr %p, i64 %i)", bodies)


def test_two_steps_from_an_address():
    steps = [f"{index}, {scale}" for index, scale in product(("%i", 0, 3, -1, 1 << 62), (1, -1, 12))]
    bodies = [f"%q = ptradd %p, {a}\n%r = ptradd %q, {b}\nret ptr %r" for a, b in product(steps, steps)]
    check_bodies("ptr @f(ptr %p, i64 %i)", bodies)


@pytest.mark.parametrize("predicate", ["eq", "ne", "ult", "uge", "slt", "sge"])
def test_addresses_compared(predicate):
    places = [f"{base}, {offset}" for base in ("@g", "%s", "%p") for offset in (0, 8, 9, -1)] + ["null, 0"]
    bodies = [
        f"%s = slot [8 x i8]\n%a = ptradd {a}\n%b = ptradd {b}\n%c = icmp {predicate} ptr %a, %b\nret i1 %c"
        for a, b in product(places, places)
    ]
    check_bodies("i1 @f(ptr %p)", bodies, "@g = global [8 x i8]")


WAYS = "yes:\nret i8 1\nno:\nret i8 0"


def test_a_branch_on_a_negation():
    bodies = [f"%c = xor i1 %p, {other}\nbr %c, yes, no\n{WAYS}" for other in ("true", "false", "%q")]
    check_bodies("i8 @f(i1 %p, i1 %q)", bodies)


@pytest.mark.parametrize(
    ("wide", "narrow"), [(result, types[0]) for result, types in shapes_of(ops.ZEXT)], ids=str
)
def test_a_switch_on_an_extension(wide, narrow):
    largest = narrow.mask >> 1
    cases = (0, -1, largest, largest + 1, ~largest, ~largest - 1, narrow.mask, narrow.mask + 1)
    bodies = [
        f"%w = {op} {narrow} %n to {wide}\nswitch {wide} %w, no [{case}: yes]\n{WAYS}"
        for op, case in product(("zext", "sext"), cases)
    ]
    check_bodies(f"i8 @f({narrow} %n)", bodies)


def test_two_phis_that_hold_two_values():
    bodies = [
        f"entry:\nbr %p, left, join\nleft:\nbr join\njoin:\n%x = phi i8 [%a, entry], [%{x}, left]\n"
        f"%y = phi i8 [%b, entry], [%{y}, left]\n%r = {op} i8 %x, %y\nret i8 %r"
        for op, x, y in product(("add", "sub", "umin"), "abc", "abc")
    ]
    check_bodies("i8 @f(i1 %p, i8 %a, i8 %b, i8 %c) ssa", bodies)
