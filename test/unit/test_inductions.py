"""A loop is said to end, and a variable to be a counter, only if it is so."""

from itertools import product

import pytest

from kokan.analysis.control.loops import Loops
from kokan.analysis.values.induction import Inductions
from kokan.ir.semantics import evaluator
from kokan.ir.types import I1, I8
from subjects import Subject, function

PREDICATES = ("eq", "ne", "slt", "sle", "sgt", "sge", "ult", "ule", "ugt", "uge")


class Example(Subject):
    """A function with one loop."""

    def __init__(self, body):
        super().__init__(function("void @f(i8 %n, i1 %c) ssa", f"entry: | {body} | exit: | ret void"))
        (self.loop,) = self.get(Loops).outer_first
        self.is_finite = self.get(Inductions).is_finite(self.loop)
        self.counters = [found.phi.result.name for found in self.get(Inductions).of(self.loop)]


def counted(test, step=1, branch="br %t, loop, exit"):
    counter = f"%i = phi i8 [0, entry], [%next, loop] | %next = add i8 %i, {step}"
    return Example(f"br loop | loop: | {counter} | %t = icmp {test} | {branch}")


@pytest.mark.parametrize("predicate", PREDICATES)
def test_a_finite_loop_has_a_trip_that_leaves(predicate):
    said_to_end = 0
    for step, bound, leaves_on in product((0, 1, 2, 255), (0, 1, 127, 128, 255), (0, 1)):
        branch = "br %t, exit, loop" if leaves_on else "br %t, loop, exit"
        example = counted(f"{predicate} i8 %i, {bound}", step, branch)
        if example.is_finite:
            said_to_end += 1
            test = evaluator(example["t"].op, I8, I1)
            assert any(test(trip * step % 256, bound) == leaves_on for trip in range(256)), (step, bound)
    assert said_to_end


@pytest.mark.parametrize("predicate", PREDICATES)
def test_a_variable_bound_may_be_the_one_that_a_lenient_test_never_passes(predicate):
    assert counted(f"{predicate} i8 %i, %n").is_finite == (predicate not in ("sle", "sge", "ule", "uge"))


def test_a_bound_that_moves_may_never_be_met():
    assert not counted("ne i8 %i, %next").is_finite


def test_a_test_that_trips_can_skip_ends_nothing():
    assert not Example("""br loop
        loop: | %i = phi i8 [0, entry], [%next, latch] | br %c, test, latch
        test: | %t = icmp ne i8 %i, 9 | br %t, latch, exit
        latch: | %next = add i8 %i, 1 | br loop""").is_finite


def test_a_counter_has_one_step_that_does_not_change():
    example = Example("""br loop
        loop: | %i = phi i8 [0, entry], [%next, loop] | %sum = phi i8 [0, entry], [%more, loop]
          %next = add i8 %i, 1 | %more = add i8 %sum, %i | br %c, loop, exit""")
    assert example.counters == ["i"]


def test_a_counter_has_one_start():
    example = Example("""br %c, loop, other
        other: | br loop
        loop: | %i = phi i8 [0, entry], [1, other], [%next, loop]
          %next = add i8 %i, 1 | br %c, loop, exit""")
    assert example.counters == []


def test_a_counter_has_one_increment():
    example = Example("""br loop
        loop: | %i = phi i8 [0, entry], [%one, loop], [%two, latch]
          %one = add i8 %i, 1 | %two = add i8 %i, 2 | br %c, loop, latch
        latch: | br %c, exit, loop""")
    assert example.counters == []


def test_a_loop_with_a_second_entry_has_no_preheader():
    example = Example("""br %c, before_left, before_right
        before_left: | br left
        before_right: | br right
        left: | br right
        right: | br %c, left, exit""")
    assert example.loop.preheader is None


def test_a_block_that_may_skip_the_loop_is_no_preheader():
    assert Example("br %c, loop, exit | loop: | br %c, loop, exit").loop.preheader is None
    assert Example("br loop | loop: | br %c, loop, exit").loop.preheader.name == "entry"
