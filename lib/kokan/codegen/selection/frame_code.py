"""The single instructions that moves, spills and frames are made of, found among a target's patterns."""

from __future__ import annotations

from kokan.codegen.code import MACHINE, Encoding
from kokan.codegen.machine.target import Immediate, Register, RegisterClass, Target
from kokan.codegen.selection.covering import Coverer, Node, Tree
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.types import I64, Type
from kokan.ir.values import Value, Var


class FrameCode:
    """Each method gives None if no single instruction does the job on those registers."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self._coverer = Coverer(target)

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

        def fits(value: Node, classes: tuple[RegisterClass, ...]) -> bool:
            return (
                isinstance(value, Var)
                and (value.kind if isinstance(value, Register) else kinds[value]) in classes
            )

        best: tuple[int, Encoding, list[Value]] | None = None
        for template in self._coverer.candidates(tree):
            cover = self._coverer.by_template(template, tree)
            if cover is None or cover.encoding is None or (best and best[0] <= cover.cost):
                continue
            sources_fit = all(map(fits, cover.sources, (leaf.kind.classes for leaf in template.sources)))
            result_fits = template.result is None or fits(dest, template.result.kind.classes)
            if (
                sources_fit
                and result_fits
                and (template.tied is None or cover.sources[template.tied] is dest)
            ):
                best = cover.cost, cover.encoding, [s for s in cover.sources if isinstance(s, Var)]
        return Instr(MACHINE, dest, best[2], best[1]) if best else None
