"""Straight machine code: joins the code of blocks and of edges into labelled sections."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Final, NamedTuple

from kokan.analysis.control.cfg import Cfg, Edge
from kokan.codegen.code import Purpose
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr, jump
from kokan.ir.values import Value

_LONGEST_CHAIN_OF_JUMPS: Final = 8


class Line(NamedTuple):
    """An instruction whose operands are all registers. A copy is the free move of `unlimited`."""

    instr: Instr
    purpose: Purpose | None = None
    variable: Value | None = None  # whose value it puts in its destination, or stores


class Section(NamedTuple):
    label: Block
    lines: list[Line]
    notes: list[str]


def needs_detour(cfg: Cfg, edge: Edge) -> bool:
    """Whether code on the edge must go out of line, and so costs a jump."""
    source, target = edge
    last = source.terminator
    is_taken = last.op is ops.SWITCH or (len(cfg.successors[source]) > 1 and target is last.blocks[0])
    return is_taken and len(cfg.predecessors[target]) > 1


def join_sections(
    function: Function, cfg: Cfg, blocks: Mapping[Block, Section], edges: Mapping[Edge, list[Line]]
) -> list[Section]:
    """A block's lines end with its branch or its return, or else lack its jump."""
    detours: dict[tuple[object, ...], Section] = {}  # edges with the same code and target share one

    def label_for(source: Block, target: Block) -> Block:
        """Of an edge that is taken, with its code."""
        code = edges.get((source, target), [])
        if not (code and needs_detour(cfg, (source, target))):
            blocks[target].lines[:0] = code
            return target
        key = (target, *(line.instr for line in code))
        if key not in detours:
            detours[key] = Section(function.new_block(f"{source}.{target}"), [*code, Line(jump(target))], [])
        return detours[key].label

    for block in function.blocks:
        lines, targets = blocks[block].lines, block.terminator.blocks
        if block.terminator.op is ops.SWITCH:
            labels = {target: label_for(block, target) for target in block.successors()}
            lines[-1].instr.blocks = [labels[target] for target in targets]
        elif targets:
            if len(targets) > 1:
                lines[-1].instr.blocks = [label_for(block, targets[0])]
            lines += [*edges.get((block, targets[-1]), []), Line(jump(targets[-1]))]
    return _without_needless_jumps([*(blocks[block] for block in function.blocks), *detours.values()])


def _without_needless_jumps(sections: list[Section]) -> list[Section]:
    """Goes straight past blocks that only jump, drops those, and lets the rest fall through."""
    onward = {s.label: s.lines[0].instr.blocks[0] for s in sections[1:] if s.lines[0].instr.op is ops.JUMP}
    for section in sections:
        for instr in (line.instr for line in section.lines if line.instr.blocks):
            for _ in range(_LONGEST_CHAIN_OF_JUMPS):
                instr.blocks = [onward.get(block, block) for block in instr.blocks]
    targeted = {target for section in sections for line in section.lines for target in line.instr.blocks}
    sections = [s for s in sections if s.label in targeted or s.label not in onward]
    for section, following in pairwise(sections):
        last = section.lines[-1].instr
        if last.op is ops.JUMP and last.blocks[0] is following.label:
            section.lines.pop()
    return sections
