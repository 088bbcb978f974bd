"""Checks that a target's patterns can compile any program."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, product

from kokan.codegen.machine.patterns import MACHINE_OPERATIONS, MACHINE_TYPES, result_type
from kokan.codegen.machine.target import Area, Immediate, Reach, Target
from kokan.codegen.selection.covering import IMPOSSIBLE, Coverer
from kokan.codegen.selection.frame_code import FrameCode
from kokan.codegen.selection.nodes import Node, Tree, constant_tree
from kokan.ir import ops
from kokan.ir.ops import Kind
from kokan.ir.types import I1, I32, I64
from kokan.ir.typing_rules import type_fault
from kokan.ir.values import Symbol, Var


def missing_operation(target: Target) -> str | None:
    coverer = Coverer(target)
    for name, tree in chain(_required_trees(), _required_of_a_real_machine() if target.real else ()):
        if coverer.cost(_promoted(tree, coverer)) >= IMPOSSIBLE:
            return name
    code, offset = FrameCode(target), Immediate(0, Area.INCOMING)
    if code.adjust_stack(offset) is None:
        return "adding a constant to the stack pointer in one instruction"
    for kind in target.classes:
        register = kind.registers[0]
        if not (code.load(register, code.in_frame(offset)) and code.store(register, code.in_frame(offset))):
            return f"loading and storing a whole '{kind.name}' register in the frame in one instruction"
        for other in target.classes:
            if other.is_float == kind.is_float and not code.move(
                register, other.registers[-1], (kind, other)
            ):
                return f"a move from the class '{other.name}' to the class '{kind.name}'"
    return None


def _promoted(node: Node, coverer: Coverer) -> Node:
    if not isinstance(node, Tree):
        return node
    return coverer.make(node.op, node.types, *(_promoted(own, coverer) for own in node.operands))


def _required_trees() -> Iterator[tuple[str, Tree]]:
    types = list(MACHINE_TYPES.values())
    value = Var("", I64)
    for name, op in MACHINE_OPERATIONS.items():
        if op.kind is Kind.CAST:
            for a, b in product(types, types):
                if not type_fault(op, b, None, a):
                    yield f"{name}.{a}.{b}", Tree(op, (a, b), value)
        elif op.kind not in (Kind.OTHER, Kind.TERMINATOR):
            count = 1 if op.kind in (Kind.INT_UNARY, Kind.FLOAT_UNARY) else 2
            for type in types:
                if not type_fault(op, result_type(op, (type,)), None, *[type] * count):
                    yield (f"{name}.{type}", Tree(op, (type,), *(Var("", type) for _ in range(count))))
    for type in types:
        yield f"select.{type}", Tree(ops.SELECT, (type,), value, Var("", type), Var("", type))
        yield f"load.{type}", Tree(ops.LOAD, (type,), value)
        yield f"store.{type}", Tree(ops.STORE, (type,), value, Var("", type))
        yield f"a constant {type}", constant_tree(Immediate(type.mask // 3), type)
    yield "the address of a symbol", constant_tree(Immediate(0, Symbol("", False)), I64)
    for op in (ops.EQ, ops.NE):
        test = Tree(op, (I1,), value, Immediate(0))
        yield f"br({op.name[5:]}.i1(a, 0), label)", Tree(ops.BRANCH, (), test, None)


def _required_of_a_real_machine() -> Iterator[tuple[str, Tree]]:
    for reach in Reach:
        yield (
            f"an operand of the kind '{reach.value}'",
            constant_tree(Immediate(0, Symbol("", False), reach), I64),
        )
    yield "fence(0)", Tree(ops.FENCE, (), Immediate(0))
    for type in (I32, I64):
        yield (
            f"cmpxchg.{type}",
            Tree(ops.COMPARE_EXCHANGE, (type,), *(Var("", own) for own in (I64, type, type))),
        )
