"""Numbers trees so that two get one number if the same patterns cover them at the same cost.

The best cover of each such *state* is then sought once, as a table-driven selector would have it.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator

from kokan.codegen.machine.target import Immediate, Leaf, Operand, OperandKind, Pattern, Reach, Target
from kokan.codegen.selection.nodes import Node, Tree


class States:
    def __init__(self, target: Target) -> None:
        patterns = [own.pattern for every in target.templates.values() for own in every]
        patterns += [own.pattern for every in target.expansions.values() for own in every]
        self._stack_pointer = target.stack_pointer
        self._computes = bool(target.upper_bits)  # its expansions compute immediates, so any value may matter
        self._literals: set[int] = {0}
        self._kinds: dict[OperandKind, None] = {}
        # A pattern that names an operand twice asks whether two subtrees are one, which no state tells.
        self.are_exact = True
        for pattern in patterns:
            ends = list(_ends(pattern))
            leaves = [end for end in ends if isinstance(end, Leaf)]
            self.are_exact &= len(set(leaves)) == len(leaves)
            self._literals.update(end for end in ends if isinstance(end, int))
            self._kinds.update((leaf.kind, None) for leaf in leaves if leaf.kind.numbers is not None)
        self._numbers: dict[Hashable, int] = {}
        self._immediates: dict[tuple[int, type, Reach], int] = {}

    def of(self, node: Node) -> int:
        if isinstance(node, Tree):
            if node.state is None:
                node.state = self.number((node.op, node.types, *map(self.of, node.operands)))
            return node.state
        if isinstance(node, Immediate):
            key = node.number, type(node.origin), node.reach
            if key not in self._immediates:
                literal = (
                    node.number
                    if node.origin is None and (self._computes or node.number in self._literals)
                    else None
                )
                self._immediates[key] = self.number((literal, *(kind.takes(node) for kind in self._kinds)))
            return self._immediates[key]
        return -2 if node is self._stack_pointer else -1

    def number(self, description: Hashable) -> int:
        return self._numbers.setdefault(description, len(self._numbers))


def _ends(operand: Operand) -> Iterator[Leaf | int]:
    if isinstance(operand, Pattern):
        for inner in operand.operands:
            yield from _ends(inner)
    else:
        yield operand
