"""Matches rules against instructions, and builds their replacements."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import product
from typing import Final, NamedTuple, TypeAlias

from kokan.analysis.values.known_bits import possible_ones
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.ops import Kind, Op
from kokan.ir.semantics import fold
from kokan.ir.terms import OPERATIONS, Term, parse_term
from kokan.ir.types import I1, Type
from kokan.ir.values import TRUE, Const, Value, Var, const
from kokan.transforms.scalar.peephole.rules import RULES

Bindings: TypeAlias = dict[str, Value]
# What an operand looks like at a glance: the operation that defines it, or that it is a constant.
_Shape: TypeAlias = Op | type[Const] | None

CONSTANTS: Final = ("i", "j", "k", "l")
CONDITIONS: Final = ("p", "q")


class Rule(NamedTuple):
    pattern: Term
    replacement: Term
    condition: Term | None


def parse_rule(text: str) -> Rule:
    pattern, rest = text.split(" -> ")
    replacement, _, condition = rest.partition(" if ")
    return Rule(parse_term(pattern), parse_term(replacement), parse_term(condition) if condition else None)


def is_literal(name: str) -> bool:
    return name in ("MIN", "MAX") or name[-1].isdigit()


@cache
def literal(name: str, type: Type) -> Const | None:
    """The literal in an integer type. None if it fits that neither as signed nor as unsigned."""
    largest = type.mask >> 1
    extremes = {"MIN": -largest - 1, "MAX": largest}
    number = extremes[name] if name in extremes else int(name)
    return const(type, number) if extremes["MIN"] <= number <= type.mask else None


def orders(term: Term) -> Iterator[Term]:
    """The pattern with its commutative operands in each order. Constants stay last."""
    if term.args is None:
        yield term
        return
    for args in product(*map(orders, term.args)):
        yield Term(term.head, args)
        if OPERATIONS[term.head].commutative and not _is_constant(args[1]):
            yield Term(term.head, args[::-1])


def _is_constant(term: Term) -> bool:
    return term.args is None and (term.head in CONSTANTS or is_literal(term.head))


@cache
def _rules_for(op: Op) -> list[Rule]:
    rules = (parse_rule(text) for text in RULES if OPERATIONS[text.partition("(")[0]] is op)
    return [rule._replace(pattern=order) for rule in rules for order in dict.fromkeys(orders(rule.pattern))]


@cache
def _candidates(op: Op, *shapes: _Shape) -> list[Rule]:
    def fits(term: Term, shape: _Shape) -> bool:
        if term.args is not None:
            return shape is OPERATIONS[term.head]
        return shape is Const or not _is_constant(term)

    return [rule for rule in _rules_for(op) if all(map(fits, rule.pattern.args or (), shapes))]


class TypeClash(Exception):
    """The pattern fits, but with widths for which the replacement cannot be written."""


class TermBuilder:
    """Evaluates a term, folding constants. `emit` makes each operation that is left."""

    def __init__(
        self,
        bindings: Bindings,
        emit: Callable[[Op, Type, list[Value]], Value],
        ones: Callable[[Value], Value],
    ) -> None:
        self.bindings, self.emit, self.ones = bindings, emit, ones

    def type_of(self, term: Term) -> Type | None:
        """None if the term takes whatever type is needed."""
        head, args = term
        if args is None:
            return self.bindings[head].type if head in self.bindings else None
        op = OPERATIONS.get(head)
        if op is not None and op.compares:
            return I1
        if op is not None and (op.kind is Kind.CAST or op is ops.SELECT):
            args = args[1:]
        return next(filter(None, map(self.type_of, args)), None)

    def build(self, term: Term, type: Type) -> Value:
        head, args = term
        if args is None:
            value = literal(head, type) if is_literal(head) else self.bindings[head]
            if value is None or value.type is not type:
                raise TypeClash
            return value
        if head == "bits":
            return const(type, type.bits)
        if head == "ones":
            return self.ones(self.build(args[0], type))
        op = OPERATIONS[head]
        if op.kind is Kind.CAST:
            source = self.build(args[0], self.type_of(args[0]) or type)
            if source.type is type:
                return source
            if op is ops.TRUNC and source.type.bits < type.bits:
                raise TypeClash
            return self._apply(ops.TRUNC if type.bits < source.type.bits else op, type, [source])
        operand = (self.type_of(args[0]) or self.type_of(args[1]) or type) if op.compares else type
        types = [I1, type, type] if op is ops.SELECT else [operand] * len(args)
        return self._apply(op, type, list(map(self.build, args, types)))

    def _apply(self, op: Op, type: Type, args: list[Value]) -> Value:
        constants = [arg for arg in args if isinstance(arg, Const)]
        return (len(constants) == len(args) and fold(op, type, constants)) or self.emit(op, type, args)


class Match(NamedTuple):
    bindings: Bindings
    covered: list[Instr]  # those that the pattern matched below its root


class Rewrite(NamedTuple):
    value: Value
    instrs: list[Instr]  # the new ones that compute the value; their results have no names yet
    covered: list[Instr]


class Matcher:
    def __init__(self, definition: Mapping[Value, Instr]) -> None:
        self.definition = definition

    def rewrites(self, instr: Instr) -> Iterator[Rewrite]:
        """Every way that a rule can rewrite the instruction, in the order of the table."""
        definition = self.definition
        shapes = [
            definition[arg].op if arg in definition else Const if type(arg) is Const else None
            for arg in instr.args
        ]
        for rule in _candidates(instr.op, *shapes):
            match = self.match(rule.pattern, instr)
            if match and (rewrite := self._instantiate(rule, instr, match)):
                yield rewrite

    def match(self, pattern: Term, instr: Instr) -> Match | None:
        """The instruction has the pattern's outermost operation."""
        bindings: Bindings = {}
        covered: list[Instr] = []
        return Match(bindings, covered) if self._match_operands(pattern, instr, bindings, covered) else None

    def _match_operands(self, term: Term, instr: Instr, bindings: Bindings, covered: list[Instr]) -> bool:
        if instr.op is ops.TRUNC:
            bindings.setdefault("it", instr.result)
        for operand, value in zip(term.args or (), instr.args, strict=True):
            name = operand.head
            if not value.type.is_int:  # the rules are laws of integers: 1 is not 1.0, nor is 0 null
                return False
            if operand.args is not None:
                inner = self.definition.get(value)
                if inner is None or inner.op is not OPERATIONS[name]:
                    return False
                covered.append(inner)
                if not self._match_operands(operand, inner, bindings, covered):
                    return False
            elif is_literal(name):
                if value is not literal(name, value.type):
                    return False
            elif (
                bindings.setdefault(name, value) is not value
                or (name in CONSTANTS and type(value) is not Const)
                or (name in CONDITIONS and value.type is not I1)
            ):
                return False
        return True

    def _instantiate(self, rule: Rule, root: Instr, match: Match) -> Rewrite | None:
        bindings, covered = match
        instrs: list[Instr] = []

        def emit(op: Op, type: Type, args: list[Value]) -> Value:
            instrs.append(Instr(op, Var("", type), args, position=root.position))
            return instrs[-1].result

        builder = TermBuilder(bindings, emit, lambda v: const(v.type, possible_ones(v, self.definition)))
        try:
            if rule.condition is None or builder.build(rule.condition, I1) is TRUE:
                return Rewrite(builder.build(rule.replacement, root.result.type), instrs, covered)
        except TypeClash:
            pass
        return None
