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
    is_taken = len(cfg.successors[source]) > 1 and target is source.terminator.blocks[0]
    return is_taken and len(cfg.predecessors[target]) > 1


def join_sections(
    function: Function, cfg: Cfg, blocks: Mapping[Block, Section], edges: Mapping[Edge, list[Line]]
) -> list[Section]:
    """A block's lines end with its branch or its return, or else lack its jump."""
    detours: dict[tuple[object, ...], Section] = {}  # edges with the same code and target share one
    for block in function.blocks:
        lines, targets = blocks[block].lines, block.terminator.blocks
        if len(targets) > 1:
            taken, code = targets[0], edges.get((block, targets[0]), [])
            if code and needs_detour(cfg, (block, taken)):
                key = (taken, *(line.instr for line in code))
                if key not in detours:
                    label = function.new_block(f"{block}.{taken}")
                    detours[key] = Section(label, [*code, Line(jump(taken))], [])
                taken = detours[key].label
            else:
                blocks[taken].lines[:0] = code
            lines[-1].instr.blocks = [taken]
        if targets:
            lines += [*edges.get((block, targets[-1]), []), Line(jump(targets[-1]))]
    return _without_needless_jumps([*(blocks[block] for block in function.blocks), *detours.values()])


def _without_needless_jumps(sections: list[Section]) -> list[Section]:
    """Goes straight past blocks that only jump, drops those, and lets the rest fall through."""
    onward = {s.label: s.lines[0].instr.blocks[0] for s in sections[1:] if s.lines[0].instr.op is ops.JUMP}
    for section in sections:
        for instr in (line.instr for line in section.lines if line.instr.blocks):
            for _ in range(_LONGEST_CHAIN_OF_JUMPS):
                instr.blocks = [onward.get(instr.blocks[0], instr.blocks[0])]
    targeted = {target for section in sections for line in section.lines for target in line.instr.blocks}
    sections = [s for s in sections if s.label in targeted or s.label not in onward]
    for section, following in pairwise(sections):
        last = section.lines[-1].instr
        if last.op is ops.JUMP and last.blocks[0] is following.label:
            section.lines.pop()
    return sections
