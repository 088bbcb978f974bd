"""Whatever the branches taken are said to decide holds for every 8-bit value that takes them."""

import operator
from functools import cache
from itertools import permutations, product

import pytest

from kokan.analysis.control.dominators import Dominators
from kokan.analysis.values.conditions import Conditions
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.types import I8
from kokan.ir.values import const
from subjects import Subject

VALUES = range(-128, 128)
EDGES = (-128, -127, -1, 0, 1, 126, 127)
PREDICATES = ("eq", "ne", "slt", "sle", "sgt", "sge", "ult", "ule", "ugt", "uge")


def holds(predicate, a, b):
    if predicate.startswith("u"):
        a, b = a % 256, b % 256
    return getattr(operator, predicate[-2:])(a, b)


@cache
def satisfying(predicate, bound):
    return frozenset(value for value in VALUES if holds(predicate, value, bound))


class Knowledge:
    """What is known of %a and %b on entering a block."""

    def __init__(self, body, block="known", type="i8"):
        subject = Subject(f"define void @f({type} %a, {type} %b, i1 %c) ssa {{\nentry:\n{body}\n}}")
        self.a, self.b, self.c = subject.function.params
        definition = subject.get(DefUse).definition
        self.conditions = Conditions.on_entry(subject.block(block), subject.get(Dominators), definition)

    def decide(self, predicate, left, right):
        return self.conditions.decide(getattr(ops, predicate.upper()), left, right)

    def check_against(self, possible):
        """`possible` has each value of %a that reaches the block."""
        for predicate, bound in product(PREDICATES, EDGES):
            outcome = self.decide(predicate, self.a, const(I8, bound))
            if outcome is not None:
                agreeing = possible & satisfying(predicate, bound)
                assert agreeing == (possible if outcome else set()), (predicate, bound)
        if (known := self.conditions.constant(self.a)) is not self.a:
            assert possible <= {known.signed}


def after_tests(*tests, type="i8"):
    lines = [f"%t{n} = {test}\nbr %t{n}, passed{n}, failed\npassed{n}:" for n, test in enumerate(tests)]
    return Knowledge("\n".join([*lines, "br known\nknown:\nret void\nfailed:\nret void"]), type=type)


@pytest.mark.parametrize("first", PREDICATES)
def test_two_tests_against_constants(first):
    for bound, second, other in product(EDGES, PREDICATES, (-127, 0, 127)):
        knowledge = after_tests(f"icmp {first} i8 %a, {bound}", f"icmp {second} i8 %a, {other}")
        knowledge.check_against(satisfying(first, bound) & satisfying(second, other))


@pytest.mark.parametrize("relation", PREDICATES)
def test_a_test_against_a_variable_with_a_range(relation):
    for predicate, bound in product(("slt", "sgt", "ult"), EDGES):
        possible = set().union(*(satisfying(relation, b) for b in satisfying(predicate, bound)))
        for tests in permutations([f"icmp {predicate} i8 %b, {bound}", f"icmp {relation} i8 %a, %b"]):
            after_tests(*tests).check_against(possible)


@pytest.mark.parametrize("relation", PREDICATES)
def test_a_relation_decides_exactly_what_follows_from_it(relation):
    knowledge = after_tests(f"icmp {relation} i8 %a, %b")
    pairs = [(a, b) for b in VALUES for a in satisfying(relation, b)]
    for predicate in PREDICATES:
        outcomes = {a in satisfying(predicate, b) for a, b in pairs}
        expected = outcomes.pop() if len(outcomes) == 1 else None
        assert knowledge.decide(predicate, knowledge.a, knowledge.b) == expected, predicate
        mirrored = predicate.translate(str.maketrans("lg", "gl"))
        assert knowledge.decide(mirrored, knowledge.b, knowledge.a) == expected, predicate


def test_ranges_narrow_to_a_constant():
    knowledge = after_tests("icmp ult i8 %a, 2", "icmp sgt i8 %a, 0")
    assert knowledge.conditions.constant(knowledge.a) is const(I8, 1)


@pytest.mark.parametrize(
    ("op", "block", "outcome"),
    [("and", "yes", True), ("and", "no", None), ("or", "yes", None), ("or", "no", False)],
)
def test_what_a_compound_test_says_of_one_side(op, block, outcome):
    test = f"%less = icmp slt i8 %a, %b\n%both = {op} i1 %less, %c"
    knowledge = Knowledge(f"{test}\nbr %both, yes, no\nyes:\nret void\nno:\nret void", block)
    assert knowledge.decide("slt", knowledge.a, knowledge.b) == outcome


@pytest.mark.parametrize(("block", "value"), [("one", 1), ("shared", None), ("other", None)])
def test_only_a_case_with_a_target_of_its_own_gives_a_constant(block, value):
    targets = "\n".join(f"{name}:\nret void" for name in ("one", "shared", "other"))
    knowledge = Knowledge(f"switch i8 %a, other [1: one, 2: shared, 3: shared]\n{targets}", block)
    assert knowledge.conditions.constant(knowledge.a) is (knowledge.a if value is None else const(I8, value))


def test_a_join_learns_nothing_from_one_of_its_edges():
    knowledge = Knowledge("br %c, known, arm\narm:\nbr known\nknown:\nret void")
    assert knowledge.conditions.constant(knowledge.c) is knowledge.c


def test_floats_may_be_unordered_and_zeros_have_signs():
    knowledge = after_tests("fcmp uge f64 %a, %b", "fcmp oeq f64 %b, 0.0", type="f64")
    decide, a, b = knowledge.conditions.decide, knowledge.a, knowledge.b
    assert decide(ops.FOLT, a, b) is False
    assert decide(ops.FOGE, a, b) is None
    assert decide(ops.FOEQ, a, a) is None
    assert knowledge.conditions.constant(b) is b
