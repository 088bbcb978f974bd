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


REPEATED = """
define i32 @f(i32 %a, i32 %b, i1 %c) ssa {
entry:
  %x = mul i32 %a, %b
  br %c, left, right
left:
  %y = mul i32 %a, %b
  ret i32 %y
right:
  %z = mul i32 %a, %b
  %w = mul i32 %a, %b
  ret i32 %w
}
"""


@pytest.mark.parametrize(
    ("blocks", "local", "left"),
    [((), True, "xyz"), ((), False, "xyzw"), (("left",), True, "xz"), (("right",), False, "xyw")],
)
def test_only_what_the_placement_deletes_goes_and_repeats_within_a_block(blocks, local, left):
    subject = Subject(REPEATED)
    problem = RedundancyProblem(subject.analyses)
    products = dict(zip("xyzw", (i for i in subject.analyses.function.instructions() if i.dest), strict=True))
    placement = Placement(delete={subject.block(name): problem.everything for name in blocks})
    rewrite(problem, placement, Context(subject.analyses), local=local)
    assert "".join(name for name, instr in products.items() if instr.op.name == "mul") == left
