"""The single instructions that moves, spills and frames are made of, found among a target's patterns."""

from __future__ import annotations

from functools import lru_cache

from kokan.codegen.code import MACHINE
from kokan.codegen.machine.target import Immediate, Register, RegisterClass, Target, Template
from kokan.codegen.selection.covering import Coverer
from kokan.codegen.selection.nodes import Cover, Node, Tree
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.types import I64, Type
from kokan.ir.values import Value, Var


class FrameCode:
    """Each method gives None if no single instruction does the job on those registers."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self._coverer = Coverer(target)
        self._chosen: dict[object, Template | None] = {}

    def move(self, dest: Var, source: Var, kinds: tuple[RegisterClass, RegisterClass]) -> Instr | None:
        type = kinds[0].registers[0].type
        return self._single(Tree(ops.COPY, (type,), source), dest, {dest: kinds[0], source: kinds[1]})

    def in_frame(self, offset: Immediate) -> Node:
        return Tree(ops.ADD, (I64,), self.target.stack_pointer, offset)

    def load(self, dest: Register, address: Node, type: Type | None = None) -> Instr | None:
        return self._single(Tree(ops.LOAD, (type or dest.type,), address), dest, {})

    def store(self, source: Register, address: Node, type: Type | None = None) -> Instr | None:
        return self._single(Tree(ops.STORE, (type or source.type,), address, source), None, {})

    def adjust_stack(self, distance: Immediate) -> Instr | None:
        return self._single(self.in_frame(distance), self.target.stack_pointer, {})

    def _single(self, tree: Node, dest: Var | None, kinds: dict[Value, RegisterClass]) -> Instr | None:
        assert isinstance(tree, Tree)

        def class_of(value: Node) -> RegisterClass | None:
            return (
                value.kind
                if isinstance(value, Register)
                else kinds[value]
                if isinstance(value, Var)
                else None
            )

        def fits(template: Template, cover: Cover) -> bool:
            leaves = (*template.sources, template.result)
            pairs = zip(leaves, (*cover.sources, dest), strict=True)
            in_class = all(leaf is None or class_of(value) in leaf.kind.classes for leaf, value in pairs)
            return in_class and (template.tied is None or cover.sources[template.tied] is dest)

        key = self._coverer.state_of(tree), dest in tree.operands, *map(class_of, (dest, *tree.operands))
        if key not in self._chosen:
            covers = {own: self._coverer.by_template(own, tree) for own in self._coverer.candidates(tree)}
            costs = {own: cover.cost for own, cover in covers.items() if cover and fits(own, cover)}
            self._chosen[key] = min(costs, key=costs.__getitem__, default=None)
        template = self._chosen[key]
        cover = template and self._coverer.by_template(template, tree)
        if not cover:
            return None
        return Instr(MACHINE, dest, [own for own in cover.sources if isinstance(own, Var)], cover.encoding)


@lru_cache(maxsize=16)
def frame_code_of(target: Target) -> FrameCode:
    """One for all functions, since it remembers what it has found."""
    return FrameCode(target)
