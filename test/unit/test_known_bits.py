"""No 8-bit result has a bit that the analysis rules out."""

from itertools import product

import pytest

from kokan.analysis.values.def_use import DefUse
from kokan.analysis.values.known_bits import possible_ones
from kokan.ir.semantics import evaluator
from kokan.ir.types import I8
from subjects import Subject, straight_line

MASKS = (0x01, 0x03, 0x08, 0x0A, 0x81)
OPERATIONS = ["add", "sub", "mul", "udiv", "urem", "and", "or", "xor", "shl", "lshr", "ashr", "umin", "umax"]


def ones_of_x(subject):
    return possible_ones(subject["x"].result, subject.get(DefUse).definition)


def within(mask):
    return [value for value in range(256) if value & mask == value]


@pytest.mark.parametrize("op", OPERATIONS)
def test_operation_on_masked_values_and_on_constants(op):
    for left, right in product(MASKS, MASKS):
        for operand, values in (("%r", within(right)), (right, [right])):
            body = f"%l = and i8 %a, {left} | %r = and i8 %b, {right} | %x = {op} i8 %l, {operand}"
            subject = straight_line(body, params="i8 %a, i8 %b")
            ones, evaluate = ones_of_x(subject), evaluator(subject["x"].op, I8, I8)
            for a, b in product(within(left), values):
                if b or op not in ("udiv", "urem"):
                    assert evaluate(a, b) & ~ones == 0, (a, b)


@pytest.mark.parametrize(
    ("instruction", "ones"),
    [
        ("%x = zext i8 %a to i16", 0x00FF),
        ("%x = sext i8 %a to i16", 0xFFFF),
        ("%x = load.field i16 %p, %r.plain", 0x0007),
        ("%x = load.field i16 %p, %r.signed", 0xFFFF),
    ],
)
def test_a_sign_may_fill_the_high_bits(instruction, ones):
    subject = straight_line(instruction, "record %r { plain: u3, signed: s3 }", "i8 %a, ptr %p")
    assert ones_of_x(subject) == ones


def test_every_operand_of_a_phi_counts():
    subject = Subject("""
        define i8 @f(i8 %a) ssa {
        entry:
          switch i8 %a, join [1: one, 2: two]
        one:
          br join
        two:
          br join
        join:
          %x = phi i8 [1, entry], [2, one], [4, two]
          ret i8 %x
        }""")
    assert ones_of_x(subject) & 7 == 7
