"""A search finds the right answer at any distance, or the safe one if it has a budget.

The programs are too long to write out.
"""

import pytest

from helpers import after
from kokan import api
from kokan.execution.engines import Invocation, run_module

LONG = 150  # more than any of the budgets

MAIN = """
@cell = global i32
@elsewhere = internal global i32
define void @main() {
  call void @f(ptr @cell, ptr @cell, i1 true)
  store i32 0, ptr @cell
  call void @f(ptr @cell, ptr @cell, i1 false)
  ret void
}
"""


def optimised(name, lines):
    function = "\n".join(["define void @f(ptr %p, ptr %q, i1 %c) {", "entry:", *lines, "ret void", "}"])
    return after(name, api.parse(MAIN + function))


def output_after(name, lines):
    invocation = Invocation(engine="interp", capture=True, step_limit=100_000)
    return run_module(optimised(name, lines), invocation).output.split()


@pytest.mark.parametrize("name", ["cse", "gvn", "tree-cse", "demand-cse", "rwz", "preqp", "lcm"])
def test_a_store_that_aliases_is_not_lost_behind_many_that_do_not(name):
    harmless = [f"store i32 {n}, ptr @elsewhere" for n in range(LONG)]
    lines = ["%x = load i32, ptr %p", "store i32 7, ptr %q", *harmless, "%y = load i32, ptr %p"]
    assert output_after(name, [*lines, "print i32 %x, i32 %y"]) == [b"0", b"7"] * 2


@pytest.mark.parametrize("name", ["cse", "gvn", "rwz", "preqp", "lcm"])
def test_a_store_that_aliases_is_not_lost_behind_many_blocks(name):
    lines = ["br %c, early, join", "early:", "%x = load i32, ptr %p", "print i32 %x", "br join"]
    lines += ["join:", "br %c, skip, write", "skip:", "br last", "write:", "store i32 7, ptr %q"]
    for n in range(LONG):
        lines += [f"br step{n}", f"step{n}:"]
    lines += ["br %c, left, right", "left:", "br last", "right:", "br last"]
    lines += ["last:", "%y = load i32, ptr %p", "print i32 %y"]
    assert output_after(name, lines) == [b"0", b"0", b"7"]


@pytest.mark.parametrize("name", ["cse", "gvn", "rwz", "preqp<number=false>"])
def test_a_load_is_found_again_behind_many_stores_and_joins(name):
    lines = ["%x = load i32, ptr %p"]
    for n in range(LONG):
        lines += [f"br %c, arm{n}, join{n}", f"arm{n}:", f"store i32 {n}, ptr @elsewhere", f"br join{n}"]
        lines += [f"join{n}:"]
    lines += ["%y = load i32, ptr %p", "print i32 %x, i32 %y"]
    assert str(optimised(name, lines)).count("load i32") == 1


def test_value_numbering_that_does_not_settle_assumes_nothing():
    """A 1 moves along a row of variables, one place a trip, so each round tells only one more from 0."""
    length = 30
    shifts = [f"%v{n} = copy i32 %v{n - 1}" for n in range(length, 0, -1)]
    count = ["%trip = add i32 %trip, 1", f"%more = icmp sle i32 %trip, {length}", "br %more, loop, exit"]
    lines = ["br loop", "loop:", *shifts, "%v0 = copy i32 1", *count, "exit:", f"print i32 %v{length}"]
    assert output_after("gvn", lines) == [b"1"] * 2
