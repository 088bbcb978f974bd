"""Reads the patterns of a description, such as `d = add.i32(a, k)`, and checks their types."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Final

from kokan.codegen.machine.target import (
    ATOMIC_UPDATES,
    EXTRACT,
    INSERT,
    MULHS,
    MULHU,
    Leaf,
    Operand,
    OperandKind,
    Pattern,
)
from kokan.ir import ops
from kokan.ir.ops import Kind, Op
from kokan.ir.terms import OPERATIONS, Term, parse_term
from kokan.ir.types import I1, I64, TYPES, Type
from kokan.ir.typing_rules import type_fault
from kokan.support.errors import did_you_mean

# Addresses are i64 here, and truncation is free, so some operations never reach a pattern.
_NEVER_SELECTED: Final = (ops.PTRADD, ops.PTRTOINT, ops.INTTOPTR, ops.TRUNC)
MACHINE_OPERATIONS: Final = {
    name: op
    for name, op in (OPERATIONS | {"extract": EXTRACT, "insert": INSERT}).items()
    if (op.computes and op not in _NEVER_SELECTED) or op.loads or op.stores or op in (ops.COPY, ops.BRANCH)
}
SIMULATED: Final = frozenset(MACHINE_OPERATIONS.values())
# A real machine may have these too.
_FURTHER_OPERATIONS: Final = {
    op.name: op for op in (MULHS, MULHU, ops.FENCE, ops.COMPARE_EXCHANGE, *ATOMIC_UPDATES.values())
}
MACHINE_TYPES: Final = {name: type for name, type in TYPES.items() if name != "ptr"}


def result_type(op: Op, types: tuple[Type, ...]) -> Type | None:
    return None if op.stores or op in (ops.BRANCH, ops.FENCE) else I1 if op.compares else types[-1]


def operand_types(op: Op, types: tuple[Type, ...]) -> list[Type | str]:
    if op is ops.BRANCH:
        return [I1, "label"]
    if op is ops.FENCE:
        return [I64]  # always 0, since a pattern needs an operand
    type = types[0]
    if op in ATOMIC_UPDATES.values():
        return [I64, type]
    special: dict[Op, list[Type | str]] = {
        ops.SELECT: [I1, type, type],
        ops.COMPARE_EXCHANGE: [I64, type, type],
        ops.LOAD: [I64],
        ops.STORE: [I64, type],
        ops.LOAD_FIELD: [I64, "field"],
        ops.STORE_FIELD: [I64, type, "field"],
        EXTRACT: [I64, "field"],
        INSERT: [I64, type, "field"],
    }
    unary = op.kind in (Kind.INT_UNARY, Kind.FLOAT_UNARY, Kind.CAST) or op is ops.COPY
    return special.get(op) or [type] * (1 if unary else 2)


class PatternReader:
    """Its methods raise ValueError."""

    def __init__(self, operands: Mapping[str, OperandKind]) -> None:
        self.operands = operands
        self._any_width = False

    def instruction(self, text: str) -> tuple[Leaf | None, Pattern]:
        name, _, body = text.rpartition("=")
        pattern = self.pattern(body)
        type = result_type(pattern.op, pattern.types)
        if type is None and not name:
            return None, pattern
        result = self._leaf(name.strip(), type) if type and name else None
        if not (isinstance(result, Leaf) and result.kind.classes):
            raise ValueError("a pattern starts with 'register =' if, and only if, it has a result")
        return result, pattern

    def pattern(self, text: str) -> Pattern:
        term = parse_term(text)
        if term.args is None:
            raise ValueError(f"expected an operation, as in add.i32(a, b), found '{term}'")
        return self._operation(term)

    def replacement(self, text: str, type: Type | None, *, any_width: bool) -> Operand:
        """With `any_width`, an integer may stand for one of another width, as it does in a register."""
        self._any_width = any_width
        try:
            return self._operand(parse_term(text), type) if type else self.pattern(text)
        finally:
            self._any_width = False

    def _operand(self, term: Term, type: Type | str) -> Operand:
        if term.args is None:
            return self._leaf(term.head, type)
        pattern = self._operation(term)
        given = result_type(pattern.op, pattern.types)
        both_integers = given is not None and given.is_int and isinstance(type, Type) and type.is_int
        if given is not type and not (self._any_width and both_integers):
            raise ValueError(f"'{term}' gives {given or 'nothing'}, but {type} is needed")
        return pattern

    def _operation(self, term: Term) -> Pattern:
        words, suffixes = term.head.split("."), []
        while len(words) > 1 and words[-1] in MACHINE_TYPES:
            suffixes.append(MACHINE_TYPES[words.pop()])
        name, types = ".".join(words), tuple(reversed(suffixes))
        op = MACHINE_OPERATIONS.get(name) or _FURTHER_OPERATIONS.get(name)
        if op is None:
            raise ValueError(f"unknown operation '{term.head}'{did_you_mean(name, MACHINE_OPERATIONS)}")
        count = 0 if op in (ops.BRANCH, ops.FENCE) else 1 + (op.kind is Kind.CAST)
        if len(types) != count:
            raise ValueError(f"'{name}' is written with {count} types, as in {name}{'.i32' * count}")
        wanted = operand_types(op, types)
        if len(wanted) != len(term.args or ()):
            raise ValueError(f"'{name}' takes {len(wanted)} operands")
        if op.kind not in (Kind.OTHER, Kind.TERMINATOR) and (
            fault := type_fault(op, result_type(op, types), None, *wanted)
        ):
            raise ValueError(fault)
        if "field" in wanted and not types[0].is_int:
            raise ValueError("a field is an integer")
        return Pattern(op, types, tuple(map(self._operand, term.args or (), wanted)))

    def _leaf(self, name: str, type: Type | str) -> Leaf | int:
        if name.lstrip("-")[:1].isdigit() and isinstance(type, Type):
            return type.signed(int(name, 0) & type.mask)
        kind = self.operands.get(name)
        if kind is None:
            raise ValueError(f"unknown operand '{name}'{did_you_mean(name, self.operands)}")
        role = "field" if kind.is_field else "value" if kind.classes or kind.numbers is not None else "label"
        if role != (type if isinstance(type, str) else "value"):
            raise ValueError(f"'{name}' is a {role}, which cannot stand here")
        if isinstance(type, Type) and any(own.is_float != type.is_float for own in kind.classes):
            raise ValueError(f"the registers of '{name}' cannot hold an {type}")
        return Leaf(name, kind, type if isinstance(type, Type) else I64)
