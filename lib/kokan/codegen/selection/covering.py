"""Covers an expression tree with a target's patterns at the least cost, by dynamic programming."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Final, NamedTuple

from kokan.codegen.code import MACHINE, Encoding
from kokan.codegen.machine.patterns import result_type
from kokan.codegen.machine.target import Expansion, Immediate, Leaf, Operand, Pattern, Target, Template
from kokan.codegen.selection.nodes import Cover, Node, Tree, constant_tree, matches, may_match, outline_of
from kokan.codegen.selection.promotion import Promoter
from kokan.codegen.selection.states import States
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.types import I64, Field, Type
from kokan.ir.values import Value, Var
from kokan.support import limits

IMPOSSIBLE: Final = 1 << 40
_DEEPEST_EXPANSION: Final = 8
_DEEPEST_OUTLINE: Final = 3


class _Choice(NamedTuple):
    """How trees of one state are best covered."""

    cost: int
    way: Template | Expansion | None = None
    swapped: bool = False


class _Tables:
    """What selection has found out about a target. It serves every function."""

    def __init__(self, target: Target) -> None:
        self.states, self.promoter = States(target), Promoter(target)
        self.choices: dict[int, _Choice] = {}
        self.candidates: dict[object, list[Template]] = {}


_tables_of: Final = lru_cache(maxsize=16)(_Tables)


class Coverer:
    def __init__(self, target: Target) -> None:
        self.target = target
        self._tables = _tables_of(target)
        self.promoter, self.make = self._tables.promoter, self._tables.promoter.make
        self._depth = 0
        self._cuts = 0  # how often an expansion was too deep to try

    def candidates(self, tree: Tree, depth: int = _DEEPEST_OUTLINE) -> list[Template]:
        """The templates whose operations fit down to that depth, whatever the constants."""
        outline, known = (depth, outline_of(tree, depth)), self._tables.candidates
        fitting = known.get(outline)
        if fitting is None:
            every = self.target.templates.get((tree.op, tree.types), [])
            wider = self.candidates(tree, depth - 1) if depth > 1 else every
            fitting = known[outline] = [own for own in wider if may_match(own.pattern, tree, depth)]
        return fitting

    def cost(self, node: Node) -> int:
        if not isinstance(node, Tree):
            return 0
        return node.cover.cost if node.cover else self._choice(node).cost

    def state_of(self, tree: Tree) -> int:
        return self._tables.states.of(tree)

    def _choice(self, tree: Tree) -> _Choice:
        states, choices = self._tables.states, self._tables.choices
        state, cuts = states.of(tree), self._cuts
        choice = choices.get(state) or self._cheapest(tree)
        if states.are_exact and self._cuts == cuts:
            choices[state] = choice
        return choice

    def _cheapest(self, tree: Tree) -> _Choice:
        """Among equals, the first. It leaves the cover in the tree."""
        if tree.op is ops.TRUNC:  # which no pattern looks into
            tree.cover = Cover(self.cost(tree.operands[0]), None, tree.operands)
            return _Choice(tree.cover.cost)
        best, choice = Cover(IMPOSSIBLE), _Choice(IMPOSSIBLE)
        for order in _orders(tree):
            for template in self.candidates(order):
                if _own_cost(template) < best.cost:
                    cover = self.by_template(template, order, below=best.cost)
                    if cover and self._frame_offsets_fit(cover):
                        best, choice = cover, _Choice(cover.cost, template, order is not tree)
        # On a real machine an expansion is for what no single instruction does.
        is_single = best.encoding is not None and best.encoding.template.cost == 1
        is_settled = self.target.real and is_single and not _may_be_folded(best)
        for order in () if is_settled else _orders(tree) if self.target.real else [tree]:
            for expansion in self.target.expansions.get((order.op, order.types), ()):
                cover = self._by_expansion(*expansion, order)
                if cover and cover.cost < best.cost:
                    best, choice = cover, _Choice(cover.cost, expansion, order is not tree)
        tree.cover = best
        return choice

    def _cover(self, tree: Tree) -> Cover:
        if tree.cover is None:
            cost, way, swapped = self._choice(tree)
            if tree.cover is None and isinstance(way, Template):
                tree.cover = self.by_template(way, _orders(tree)[swapped], known_cost=cost)
            elif tree.op is ops.TRUNC:
                self._cheapest(tree)
            elif tree.cover is None and way is not None:
                tree.cover = self._by_expansion(*way, _orders(tree)[swapped])
        assert tree.cover is not None and tree.cover.cost < IMPOSSIBLE, f"no pattern for {tree.op}"
        return tree.cover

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
            _, encoding, sources = self._cover(node)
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

    def by_template(
        self, template: Template, tree: Tree, below: int = IMPOSSIBLE, known_cost: int = 0
    ) -> Cover | None:
        bound: dict[str, Node] = {}
        if not matches(template.pattern, tree, bound):
            return None
        if tree.op is ops.COPY and template.sources and isinstance(tree.operands[0], Immediate):
            return None  # a move is no way to get a constant into a register
        sources = tuple([_in_register(bound[leaf.name], leaf.type) for leaf in template.sources])
        if self.target.zero:
            sources = tuple(
                self._zero_for(template, index, bound) or own for index, own in enumerate(sources)
            )
        cost = known_cost or _own_cost(template) + sum(map(self.cost, sources))
        if cost >= below:
            return None
        constants = {
            leaf.name: value
            for leaf in template.leaves
            if not leaf.kind.classes and isinstance(value := bound[leaf.name], Immediate | Field)
        }
        return Cover(cost, Encoding(template, constants), sources)

    def _zero_for(self, template: Template, index: int, bound: dict[str, Node]) -> Node:
        leaf, zero = template.sources[index], self.target.zero
        fits = zero is not None and zero.kind in leaf.kind.classes and index != template.tied
        return zero if fits and bound[leaf.name] == Immediate(0) else None

    def _by_expansion(self, pattern: Pattern, into: Operand, tree: Tree) -> Cover | None:
        bound: dict[str, Node] = {}
        if not matches(pattern, tree, bound):
            return None
        if self._depth == _DEEPEST_EXPANSION:
            self._cuts += 1
            return None
        shared: dict[Pattern, Node] = {}

        def build(operand: Operand) -> Node:
            if not isinstance(operand, Pattern):
                return bound[operand.name] if isinstance(operand, Leaf) else Immediate(operand)
            if operand not in shared:
                shared[operand] = self.make(operand.op, operand.types, *map(build, operand.operands))
            return shared[operand]

        for leaf in pattern.leaves():  # an operand may be used twice, and must be computed once
            if isinstance(operand := bound[leaf.name], Tree):
                bound[leaf.name] = self.opaque(operand)
        replacement = _in_register(build(into), tree.types[-1] if tree.types else I64)
        self._depth += 1
        cost = self.cost(replacement)
        self._depth -= 1
        return Cover(cost, None, (replacement,))

    def opaque(self, tree: Tree) -> Tree:
        """The same value, in a form that no pattern looks into."""
        wrapper = Tree(ops.TRUNC, tree.types[-1:], tree)
        wrapper.cover = Cover(self.cost(tree), None, (tree,))
        wrapper.state = self._tables.states.number(("opaque", wrapper.cover.cost))
        return wrapper


def _own_cost(template: Template) -> int:
    """Doubled, so that a two-address form, which may need a copy, loses only ties."""
    return 2 * template.cost + (template.tied is not None)


def _may_be_folded(cover: Cover) -> bool:
    """Whether a source is a constant, an extension or an offset, which an expansion might take in."""
    return any(isinstance(own, Tree) and own.op in (ops.COPY, ops.ZEXT, ops.ADD) for own in cover.sources)


def _in_register(node: Node, type: Type) -> Node:
    return constant_tree(node, type) if isinstance(node, Immediate) else node


def _orders(tree: Tree) -> list[Tree]:
    if tree.op not in ops.SWAPPED:
        return [tree]
    return [tree, Tree(ops.SWAPPED[tree.op], tree.types, *tree.operands[::-1])]
