"""Every rewrite rule, on every input of 8 bits and of 1; rules with casts have 16-bit values too."""

from itertools import product

import pytest

from kokan.execution.engines import Invocation, run_module
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Style
from kokan.ir.module import Module
from kokan.ir.signatures import Signature
from kokan.ir.terms import OPERATIONS
from kokan.ir.types import I1, I8, I16, I32
from kokan.ir.values import const
from kokan.transforms.scalar.peephole.matching import (
    CONDITIONS,
    CONSTANTS,
    TermBuilder,
    TypeClash,
    is_literal,
    literal,
    parse_rule,
)
from kokan.transforms.scalar.peephole.rules import RULES

DIVISIONS = (ops.SDIV, ops.UDIV, ops.SREM, ops.UREM)
APPLIED, WRONG = 1, 2
SHARDS = 8


def subterms(term):
    return [term, *(inner for arg in (term and term.args) or () for inner in subterms(arg))] if term else []


def typings(term, type, widths):
    """Each way to give the term this type, as a tree of (head, type, operands)."""
    if term.args is None:
        return [(term.head, type, [])] if term.head not in CONDITIONS or type is I1 else []
    op = OPERATIONS[term.head]
    if op.kind is ops.Kind.CAST:
        choices = [[t] for t in widths if t is not type and (t.bits > type.bits) == (op is ops.TRUNC)]
    elif op.compares:
        choices = [[t, t] for t in widths if type is I1]
    else:
        choices = [[I1, type, type] if op is ops.SELECT else [type] * len(term.args)]
    return [
        (op, type, list(operands))
        for types in choices
        for operands in product(*(typings(a, t, widths) for a, t in zip(term.args, types, strict=True)))
    ]


def variables(tree):
    head, type, operands = tree
    own = [("it", type)] if head is ops.TRUNC else [] if operands or is_literal(head) else [(head, type)]
    return own + [pair for operand in operands for pair in variables(operand)]


def instances(rule):
    has_cast = any(t.args and OPERATIONS[t.head].kind is ops.Kind.CAST for t in subterms(rule.pattern))
    widths = (I1, I8, I16) if has_cast else (I1, I8)
    for tree in (tree for type in widths for tree in typings(rule.pattern, type, widths)):
        types = dict(reversed(variables(tree)))
        if all(name == "it" or types[name] is type for name, type in variables(tree)):
            yield tree, types


class Trial:
    """A function that loops over all the inputs of one instance, and returns APPLIED and WRONG."""

    def __init__(self, name, rule, tree, types):
        self.function = function = Function(name, Signature(I8, ()))
        self.build = build = Builder(function)
        build.enter(function.new_block("entry"))
        verdict = build.assign(function.new_var("verdict", I8), ops.COPY, const(I8, 0))
        self.values = {name: function.new_var(name, type) for name, type in types.items()}
        self.loops, self.inputs = [], 1
        inputs = [name for name in types if name != "it"]
        in_condition = subterms(rule.condition)
        masked = {t.args[0].head for t in in_condition if t.head == "ones"}
        masks = {self.values[n]: self.loop(function.new_var("mask", types[n])) for n in sorted(masked)}
        early = [n for n in inputs if n in CONSTANTS and any(t.head == n for t in in_condition)]
        for name in early:
            self.loop(self.values[name])
        terms = TermBuilder(self.values, self.emit, lambda v: masks.get(v) or const(v.type, -1))
        if rule.condition:
            self.require(terms.build(rule.condition, I1))
        for name in sorted(set(inputs) - set(early), key=lambda name: (name not in masked, name)):
            value = self.loop(self.values[name])
            if name in masked:
                self.require(build.binary(ops.EQ, build.binary(ops.AND, value, masks[value]), value))
        differs = build.binary(ops.NE, self.evaluate(tree), terms.build(rule.replacement, tree[1]))
        found = self.emit(ops.SELECT, I8, [differs, const(I8, APPLIED | WRONG), const(I8, APPLIED)])
        build.assign(verdict, ops.OR, verdict, found)
        for counter, size, head, step in reversed(self.loops):
            build.jump(step)
            build.enter(step)
            build.assign(counter, ops.ADD, counter, const(I32, 1))
            build.branch(build.binary(ops.ULT, counter, size), head, done := function.new_block("done"))
            build.enter(done)
        build.do(ops.RET, verdict)

    def emit(self, op, type, args):
        return self.build.value(op, type, *args)

    def loop(self, variable):
        function, build = self.function, self.build
        counter = build.assign(function.new_var("n", I32), ops.COPY, const(I32, 0))
        head, step = function.new_block("head"), function.new_block("step")
        self.loops.append((counter, variable.type.mask + 1, head, step))
        self.inputs <<= variable.type.bits
        build.jump(head)
        build.enter(head)
        return build.assign(variable, ops.TRUNC, counter)

    def require(self, condition):
        self.build.branch(condition, onward := self.function.new_block("onward"), self.loops[-1][3])
        self.build.enter(onward)

    def evaluate(self, tree):
        head, type, operands = tree
        if not operands:
            return self.values.get(head) or literal(head, type)
        args = [self.evaluate(operand) for operand in operands]
        if head in DIVISIONS:  # only the replacement is left able to trap, which fails the test
            self.require(self.build.binary(ops.NE, args[1], 0))
        return self.emit(head, type, args)


def verdicts(texts):
    found, batches = dict.fromkeys(texts, 0), {0: [], 3: []}
    for text in texts:
        rule = parse_rule(text)
        for tree, types in instances(rule):
            try:
                trial = Trial(f"trial{sum(map(len, batches.values()))}", rule, tree, types)
            except TypeClash:
                continue
            batches[3 if trial.inputs > 1 << 18 else 0].append((text, trial.function))
    for level, trials in batches.items():
        module, main = Module(), Function("main", Signature(None, ()))
        build = Builder(main)
        build.enter(main.new_block("entry"))
        for _, function in trials:
            build.do(ops.PRINT, build.call(function).result, attr=(Style.PLAIN,))
        build.do(ops.RET)
        module.functions = {f.name: f for f in (main, *(function for _, function in trials))}
        outcome = run_module(module, Invocation(capture=True, jit_level=level))
        assert outcome.status == 0, outcome.errors
        for (text, _), printed in zip(trials, outcome.output.split(), strict=True):
            found[text] |= int(printed)
    return found


@pytest.mark.parametrize("shard", range(SHARDS))
def test_every_rule_applies_somewhere_and_is_never_wrong(shard):
    assert {text: v for text, v in verdicts(RULES[shard::SHARDS]).items() if v != APPLIED} == {}


def test_rules_that_fail_on_few_inputs_are_caught():
    wrong = [
        "sle(a, k) -> slt(a, add(k, 1))",
        "sdiv(a, k) -> udiv(a, k) if sge(k, 0)",
        "zext(trunc(w)) -> zext(w) if sge(ones(w), 0)",
    ]
    assert verdicts(wrong) == dict.fromkeys(wrong, APPLIED | WRONG)
