"""Covers an expression tree with a target's patterns at the least cost, by dynamic programming."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final, NamedTuple, TypeAlias

from kokan.codegen.code import MACHINE, Encoding
from kokan.codegen.machine.patterns import result_type
from kokan.codegen.machine.target import Immediate, Leaf, Operand, Pattern, Target, Template
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.ops import Op
from kokan.ir.types import I64, Field, Type
from kokan.ir.values import Value, Var
from kokan.support import limits

IMPOSSIBLE: Final = 1 << 40
_DEEPEST_EXPANSION: Final = 6
_DEEPEST_OUTLINE: Final = 3


class Tree:
    """An operation on subtrees. `variable` is the IR's name for its result, if it has one."""

    __slots__ = ("cover", "op", "operands", "register", "types", "variable")

    def __init__(self, op: Op, types: tuple[Type, ...], *operands: Node) -> None:
        self.op, self.types, self.operands = op, types, operands
        self.variable: Var | None = None
        self.cover: Cover | None = None
        self.register: Var | None = None


Node: TypeAlias = Tree | Var | Immediate | Field | None  # None stands for a branch's label


class Cover(NamedTuple):
    """One instruction and the subtrees that it reads from registers; or another tree to cover instead."""

    cost: int
    encoding: Encoding | None = None
    sources: tuple[Node, ...] = ()


def constant_tree(immediate: Immediate, type: Type) -> Tree:
    return Tree(ops.COPY, (type if type.is_float else I64,), immediate)


class Coverer:
    def __init__(self, target: Target) -> None:
        self.target = target
        self._depth = 0

    def candidates(self, tree: Tree, depth: int = _DEEPEST_OUTLINE) -> list[Template]:
        """The templates whose operations fit down to that depth, whatever the constants."""
        outline, known = (depth, _outline(tree, depth)), self.target.templates_by_outline
        fitting = known.get(outline)
        if fitting is None:
            every = self.target.templates.get((tree.op, tree.types), [])
            wider = self.candidates(tree, depth - 1) if depth > 1 else every
            fitting = known[outline] = [own for own in wider if _may_match(own.pattern, tree, depth)]
        return fitting

    def cost(self, node: Node) -> int:
        if not isinstance(node, Tree):
            return 0
        if node.cover is None:
            node.cover = self._cheapest_cover(node)
        return node.cover.cost

    def _cheapest_cover(self, tree: Tree) -> Cover:
        """Among equals, the first."""
        best = Cover(IMPOSSIBLE)
        for order in _orders(tree):
            for template in self.candidates(order):
                if _own_cost(template) < best.cost:
                    cover = self.by_template(template, order, below=best.cost)
                    if cover and self._frame_offsets_fit(cover):
                        best = cover
        for expansion in self.target.expansions.get((tree.op, tree.types), ()):
            cover = self._by_expansion(*expansion, tree) if self._depth < _DEEPEST_EXPANSION else None
            if cover and cover.cost < best.cost:
                best = cover
        return best

    def _frame_offsets_fit(self, cover: Cover) -> bool:
        """They are not known yet, and are exempt from ranges only where the stack pointer itself is read."""
        stack_pointer = self.target.stack_pointer
        if cover.encoding is None or stack_pointer not in cover.sources:
            return True
        template, index = cover.encoding.template, cover.sources.index(stack_pointer)
        if index != template.tied and stack_pointer.kind in template.sources[index].kind.classes:
            return True
        return all(limits.SLOT_BYTES in leaf.kind.numbers for leaf in template.leaves if leaf.kind.numbers)

    def emit(
        self, node: Node, output: list[Instr], new_var: Callable[[Type], Var], dest: Var | None = None
    ) -> Var | None:
        """Appends the instructions, and returns the variable that has the result."""
        if isinstance(node, Tree) and node.register is None:
            self.cost(node)
            assert node.cover is not None and node.cover.cost < IMPOSSIBLE, f"no pattern for {node.op}"
            _, encoding, sources = node.cover
            if encoding is None:
                node.register = self.emit(sources[0], output, new_var, dest or node.variable)
            else:
                args: list[Value] = [v for s in sources if (v := self.emit(s, output, new_var))]
                type = result_type(node.op, node.types)
                node.register = (dest or node.variable or new_var(type)) if type else None
                output.append(Instr(MACHINE, node.register, args, encoding))
        result = node.register if isinstance(node, Tree) else node
        assert result is None or isinstance(result, Var)
        if dest is not None and result is not None and result is not dest:
            output.append(Instr(ops.COPY, dest, [result]))
        return dest or result

    def by_template(self, template: Template, tree: Tree, below: int = IMPOSSIBLE) -> Cover | None:
        bound: dict[str, Node] = {}
        if not _matches(template.pattern, tree, bound):
            return None
        if tree.op is ops.COPY and template.sources and isinstance(tree.operands[0], Immediate):
            return None  # a move is no way to get a constant into a register
        sources = tuple([_in_register(bound[leaf.name], leaf.type) for leaf in template.sources])
        cost = _own_cost(template) + sum(map(self.cost, sources))
        if cost >= below:
            return None
        constants = {
            leaf.name: value
            for leaf in template.leaves
            if not leaf.kind.classes and isinstance(value := bound[leaf.name], Immediate | Field)
        }
        return Cover(cost, Encoding(template, constants), sources)

    def _by_expansion(self, pattern: Pattern, into: Operand, tree: Tree) -> Cover | None:
        bound: dict[str, Node] = {}
        if not _matches(pattern, tree, bound):
            return None
        shared: dict[Pattern, Tree] = {}

        def build(operand: Operand) -> Node:
            if not isinstance(operand, Pattern):
                return bound[operand.name] if isinstance(operand, Leaf) else Immediate(operand)
            if operand not in shared:
                shared[operand] = Tree(operand.op, operand.types, *map(build, operand.operands))
            return shared[operand]

        for leaf in pattern.leaves():  # an operand may be used twice, and must be computed once
            if isinstance(operand := bound[leaf.name], Tree):
                bound[leaf.name] = self.opaque(operand)
        replacement = _in_register(build(into), tree.types[-1])
        self._depth += 1
        cost = self.cost(replacement)
        self._depth -= 1
        return Cover(cost, None, (replacement,))

    def opaque(self, tree: Tree) -> Tree:
        """The same value, in a form that no pattern looks into."""
        wrapper = Tree(ops.TRUNC, tree.types[-1:], tree)
        wrapper.cover = Cover(self.cost(tree), None, (tree,))
        return wrapper


def _own_cost(template: Template) -> int:
    """Doubled, so that a two-address form, which may need a copy, loses only ties."""
    return 2 * template.cost + (template.tied is not None)


def _in_register(node: Node, type: Type) -> Node:
    return constant_tree(node, type) if isinstance(node, Immediate) else node


def _orders(tree: Tree) -> list[Tree]:
    if tree.op not in ops.SWAPPED:
        return [tree]
    return [tree, Tree(ops.SWAPPED[tree.op], tree.types, *tree.operands[::-1])]


def _outline(node: Node, depth: int) -> object:
    if depth and isinstance(node, Tree):
        return node.op, node.types, *[_outline(operand, depth - 1) for operand in node.operands]
    return type(node)


def _may_match(pattern: Operand, node: Node, depth: int) -> bool:
    if not isinstance(pattern, Pattern):
        return isinstance(node, Immediate) or (isinstance(pattern, Leaf) and pattern.kind.numbers is None)
    if not isinstance(node, Tree) or not depth:
        return isinstance(node, Tree)
    pairs = zip(pattern.operands, node.operands, strict=False)
    return (node.op, node.types) == pattern[:2] and all(_may_match(p, n, depth - 1) for p, n in pairs)


def _matches(pattern: Operand, node: Node, bound: dict[str, Node]) -> bool:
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
        if not _matches(inner, operand, bound):
            return False
    return True
