"""Expression trees, and matching a pattern against one."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from kokan.codegen.code import Encoding
from kokan.codegen.machine.target import Immediate, Leaf, Operand, Pattern
from kokan.ir import ops
from kokan.ir.ops import Op
from kokan.ir.types import I64, Field, Type
from kokan.ir.values import Var


class Tree:
    """An operation on subtrees. `variable` is the IR's name for its result, if it has one."""

    __slots__ = ("cover", "op", "operands", "register", "state", "types", "variable")

    def __init__(self, op: Op, types: tuple[Type, ...], *operands: Node) -> None:
        self.op, self.types, self.operands = op, types, operands
        self.variable: Var | None = None
        self.cover: Cover | None = None
        self.state: int | None = None
        self.register: Var | None = None


Node: TypeAlias = Tree | Var | Immediate | Field | None  # None stands for a branch's label


class Cover(NamedTuple):
    """One instruction and the subtrees that it reads from registers; or another tree to cover instead."""

    cost: int
    encoding: Encoding | None = None
    sources: tuple[Node, ...] = ()


def constant_tree(immediate: Immediate, type: Type) -> Tree:
    return Tree(ops.COPY, (type if type.is_float else I64,), immediate)


def outline_of(node: Node, depth: int) -> object:
    if depth and isinstance(node, Tree):
        return node.op, node.types, *[outline_of(operand, depth - 1) for operand in node.operands]
    return type(node)


def may_match(pattern: Operand, node: Node, depth: int) -> bool:
    if not isinstance(pattern, Pattern):
        return isinstance(node, Immediate) or (isinstance(pattern, Leaf) and pattern.kind.numbers is None)
    if not isinstance(node, Tree) or not depth:
        return isinstance(node, Tree)
    pairs = zip(pattern.operands, node.operands, strict=False)
    return (node.op, node.types) == pattern[:2] and all(may_match(p, n, depth - 1) for p, n in pairs)


def matches(pattern: Operand, node: Node, bound: dict[str, Node]) -> bool:
    if isinstance(pattern, Leaf):
        if pattern.name in bound:
            return bound[pattern.name] == node
        bound[pattern.name] = node
        return pattern.kind.numbers is None or (isinstance(node, Immediate) and pattern.kind.takes(node))
    if isinstance(pattern, int):
        return node == Immediate(pattern)
    if not isinstance(node, Tree) or node.op is not pattern.op or node.types != pattern.types:
        return False
    for inner, operand in zip(pattern.operands, node.operands, strict=True):
        if not matches(inner, operand, bound):
            return False
    return True
