"""A placement of the user's own cannot make the rewriter miscompile."""

import pytest

from kokan.transforms.declare import Context
from kokan.transforms.redundancy.pre.problem import Placement, RedundancyProblem
from kokan.transforms.redundancy.pre.rewriting import UnsoundPlacement, rewrite
from subjects import Subject

GUARDED = """
define i32 @f(i32 %a, i32 %b, i1 %safe) ssa {
entry:
  br %safe, divide, skip
divide:
  %x = sdiv i32 %a, %b
  %y = sdiv i32 %a, %b
  ret i32 %y
skip:
  ret i32 0
}
"""


def test_an_insertion_that_could_add_a_trap_is_refused():
    subject = Subject(GUARDED)
    problem = RedundancyProblem(subject.analyses)
    placement = Placement(insert={(subject.block("entry"), subject.block("skip")): problem.everything})
    with pytest.raises(UnsoundPlacement, match="could add a trap"):
        rewrite(problem, placement, Context(subject.analyses))


def test_a_deletion_of_what_is_not_available_is_refused():
    subject = Subject(GUARDED)
    problem = RedundancyProblem(subject.analyses)
    placement = Placement(delete={subject.block("divide"): problem.everything})
    with pytest.raises(UnsoundPlacement, match="not available"):
        rewrite(problem, placement, Context(subject.analyses))
