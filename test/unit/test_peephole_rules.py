"""Proves each peephole rule, for all values, at every combination of types at which the matcher applies it.

Nothing here says which types those are. The pattern is written out as instructions in every way that the
IR's typing rules allow, and the matcher is asked about each. Its own builder then writes the condition and
the replacement, with unknowns for the constants. Of `ones(a)` it is assumed only that `a` has no other bits.
"""

from itertools import product
from typing import NamedTuple

import pytest
import z3

from formulas import is_set, shapes_of
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.terms import OPERATIONS
from kokan.ir.types import I1, TYPES, Type
from kokan.ir.typing_rules import type_fault
from kokan.ir.values import TRUE, Var, const
from kokan.transforms.scalar.peephole import matching
from kokan.transforms.scalar.peephole.rules import RULES
from proofs import Run, example_of, is_refuted_by_algebra

# The rules that are out of the solver's reach at 64 bits, with the widest that they are proved at.
PROVED_ONLY_UP_TO = {
    "udiv(a, k) -> lshr(a, cttz(k)) if eq(ctpop(k), 1)": 32,
}


class Typed(NamedTuple):
    """A term with a type at each node."""

    head: str
    type: Type
    operands: tuple = ()

    def names(self):
        if self.operands:
            return {name for operand in self.operands for name in operand.names()}
        return set() if matching.is_literal(self.head) else {self}


def typings(term, type):
    if term.args is None:
        return [Typed(term.head, type)]
    return [
        Typed(term.head, type, operands)
        for result, types in shapes_of(OPERATIONS[term.head])
        if result is type
        for operands in product(*map(typings, term.args, types))
    ]


def constant_spelled(name, type):
    extremes = {"MIN": ~(type.mask >> 1), "MAX": type.mask >> 1}
    return const(type, extremes[name] if name in extremes else int(name))


class Instance:
    """One rule at one choice of types. Raises TypeClash if the matcher does not apply it there."""

    def __init__(self, rule, tree):
        self.variables = {name: Var(name, type) for name, type, _ in tree.names()}
        if len(self.variables) < len(tree.names()):
            raise matching.TypeClash  # a name stands for one value, and so has one type
        self.masks = {}
        self.before = []
        self.old = self._write(tree)
        bindings = self._match(rule.pattern)
        self.guard, self.condition = (
            self._build(rule.condition, I1, bindings) if rule.condition else ([], TRUE)
        )
        self.after, self.new = self._build(rule.replacement, tree.type, bindings)

    def __str__(self):
        types = [f"{name}: {variable.type}" for name, variable in sorted(self.variables.items())]
        return f"({', '.join(types)}) -> {self.old.type}"

    def _write(self, tree):
        if not tree.operands:
            return self.variables.get(tree.head) or constant_spelled(tree.head, tree.type)
        args = [self._write(operand) for operand in tree.operands]
        self.before.append(Instr(OPERATIONS[tree.head], Var("", tree.type), args))
        return self.before[-1].result

    def _match(self, pattern):
        """The matcher is shown a zero for each constant, and the bindings get the unknown back."""
        unknowns = {name: variable for name, variable in self.variables.items() if name in matching.CONSTANTS}
        zeros = {variable: const(variable.type, 0) for variable in unknowns.values()}
        shown = [Instr(i.op, i.result, [zeros.get(arg, arg) for arg in i.args]) for i in self.before]
        match = matching.Matcher({instr.result: instr for instr in shown}).match(pattern, shown[-1])
        if match is None:
            raise matching.TypeClash
        return match.bindings | unknowns

    def _build(self, term, type, bindings):
        instrs = []

        def emit(op, type, args):
            instrs.append(Instr(op, Var("", type), args))
            return instrs[-1].result

        def mask_of(value):
            return self.masks.setdefault(value, Var(f"ones{len(self.masks)}", value.type))

        return instrs, matching.TermBuilder(bindings, emit, mask_of).build(term, type)

    @property
    def width(self):
        return max(value.type.bits for instr in self.before for value in (instr.result, *instr.args))

    @property
    def multiplies(self):
        return any(instr.op is ops.MUL for instr in self.before + self.after)

    def type_fault(self):
        for instr in self.guard + self.after:
            if fault := type_fault(instr.op, instr.result.type, None, *(arg.type for arg in instr.args)):
                return fault
        return None if self.new.type is self.old.type else f"the replacement is {self.new.type}"

    def applies(self, run):
        """A condition that traps is not folded, and so does not hold."""
        traps = z3.Or(run.compute(self.before), run.compute(self.guard))
        within_masks = [run.formula(value) & ~run.formula(mask) == 0 for value, mask in self.masks.items()]
        return z3.And(z3.Not(traps), is_set(run.formula(self.condition)), *within_masks)

    def goes_wrong(self, run):
        applies = self.applies(run)
        traps = run.compute(self.after)
        return z3.And(applies, z3.Or(traps, run.formula(self.old) != run.formula(self.new)))


def instances_of(text):
    """The narrowest first."""
    rule, found = matching.parse_rule(text), []
    for pattern in dict.fromkeys(matching.orders(rule.pattern)):
        for tree in (tree for type in TYPES.values() for tree in typings(pattern, type)):
            try:
                found.append(Instance(rule._replace(pattern=pattern), tree))
            except matching.TypeClash:
                continue
    return sorted(found, key=lambda instance: instance.width)


def fault_in(text):
    """What is wrong with the rule, or None."""
    instances = instances_of(text)
    for instance in instances:
        if fault := instance.type_fault():
            return f"ill typed at {instance}: {fault}"
    if all(example_of(instance.applies(Run())) is None for instance in instances):
        return "never applies"
    refuted = []
    for instance in instances:
        claim = instance.goes_wrong(Run())
        if instance.width > PROVED_ONLY_UP_TO.get(text, 64) or any(map(claim.eq, refuted)):
            continue
        is_algebra = instance.multiplies and is_refuted_by_algebra(instance.goes_wrong(Run(algebraic=True)))
        if not is_algebra and (example := example_of(claim)) is not None:
            return f"wrong at {instance}: {example}"
        refuted.append(claim)
    return None


@pytest.mark.parametrize("rule", RULES)
def test_rule(rule):
    assert fault_in(rule) is None


def test_the_rules_that_are_out_of_reach_exist():
    assert PROVED_ONLY_UP_TO.keys() <= set(RULES)


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ("sub(a, b) -> sub(b, a)", "wrong at (a: i8"),
        ("mul(add(a, b), c) -> add(mul(a, c), b)", "wrong at (a: i1"),
        # For one constant, or for want of a condition on the operand.
        ("sle(a, k) -> slt(a, add(k, 1)) if ne(bits(a), 1)", "wrong at (a: i8"),
        ("sdiv(a, k) -> udiv(a, k) if sge(k, 0)", "wrong at (a: i8"),
        ("zext(trunc(w)) -> zext(w) if sge(ones(w), 0)", "wrong at (w: i8"),
        # At one width alone.
        ("add(a, a) -> shl(a, 1)", "wrong at (a: i1)"),
        ("shl(a, 32) -> a", "wrong at (a: i64)"),
        ("mul(shl(a, 32), b) -> mul(a, b)", "wrong at (a: i64"),
        ("sext(trunc(w)) -> sext(w) if eq(lshr(ones(w), 7), 0)", "wrong at (w: i8"),
        # The value is right wherever there is one, but a trap is added.
        ("mul(a, 0) -> urem(0, a)", "wrong at (a: i1)"),
        ("mul(a, 0) -> mul(sdiv(1, a), 0)", "wrong at (a: i1)"),
        ("sub(0, a) -> fneg(a)", "ill typed"),
        ("sitofp(p) -> zext(p)", "ill typed"),
        ("add(a, k) -> a if ult(k, 0)", "never applies"),
        ("select(p, 300, 0) -> p", "never applies"),
    ],
)
def test_a_planted_rule_fails(rule, fault):
    assert (fault_in(rule) or "proved").startswith(fault)


def test_a_literal_does_not_wrap_into_a_narrow_type():
    assert [instance.width for instance in instances_of("and(a, 256) -> 0")] == [16, 32, 64]
