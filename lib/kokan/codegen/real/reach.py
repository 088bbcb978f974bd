"""Mends what an instruction cannot reach: an offset into a large frame, or a label in a huge function."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Final

from kokan.codegen.code import Encoding, MachineFunction, encoding_of, template_of
from kokan.codegen.machine.target import Immediate, Register, Target
from kokan.codegen.sections import Line, Section
from kokan.codegen.selection.covering import Coverer
from kokan.codegen.selection.nodes import Tree, constant_tree
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr, jump
from kokan.ir.ops import Kind, Op
from kokan.ir.types import I64

FAR_JUMP: Final = Op("far jump", Kind.TERMINATOR, "private")
_INSTRUCTIONS_OF_A_FAR_BRANCH: Final = 3


def mend_far_offsets(sections: list[Section], target: Target) -> None:
    for section in sections:
        section.lines[:] = [new for line in section.lines for new in _within_reach(line, target)]


def _within_reach(line: Line, target: Target) -> Iterator[Line]:
    """The scratch register gets the base plus most of the offset."""
    instr, machine = line.instr, target.machine
    for leaf in template_of(instr).leaves if isinstance(instr.attr, Encoding) else ():
        offset, numbers = encoding_of(instr).constants.get(leaf.name), leaf.kind.numbers
        if isinstance(offset, Immediate) and isinstance(numbers, range) and not leaf.kind.takes(offset):
            low = (offset.number - numbers.start) % len(numbers) + numbers.start
            base = instr.args[0]  # an address comes first in every pattern
            assert isinstance(base, Register)
            steps: list[Instr] = []
            most = Tree(ops.ADD, (I64,), base, constant_tree(Immediate(offset.number - low), I64))
            Coverer(target).emit(most, steps, lambda _: machine.scratch, machine.scratch)
            yield from map(Line, steps)
            constants = encoding_of(instr).constants | {leaf.name: Immediate(low)}
            near = Instr(
                instr.op,
                instr.dest,
                [machine.scratch, *instr.args[1:]],
                Encoding(template_of(instr), constants),
            )
            line = line._replace(instr=near)
    yield line


def mend_far_jumps(code: MachineFunction, sections: list[Section]) -> list[Section]:
    """The assembler stretches a branch as far as a jump goes. Sizes are overestimated, so once is enough."""
    reach, longest = code.target.jump.reach, code.target.machine.syntax.longest_instruction
    place: dict[Block, int] = {}
    places: list[list[int]] = []
    size = 0
    for section in sections:
        place[section.label] = size
        places.append([])
        for line in section.lines:
            places[-1].append(size)
            size += longest * _most_instructions(line.instr)
    if reach is None or size < reach:
        return sections
    mended = []
    for section, own in zip(sections, places, strict=True):
        mended.append(section._replace(lines=[]))
        for line, here in zip(section.lines, own, strict=True):
            instr = line.instr
            if instr.op not in (ops.JUMP, ops.BRANCH) or abs(place[instr.blocks[0]] - here) < reach:
                mended[-1].lines.append(line)
                continue
            far = Line(Instr(FAR_JUMP, None, [], blocks=instr.blocks))
            if instr.op is ops.JUMP:
                mended[-1].lines.append(far)
            else:
                taken, onward = code.function.new_block("far"), code.function.new_block("near")
                branch = Instr(ops.BRANCH, None, instr.args, instr.attr, [taken])
                mended[-1].lines.extend([Line(branch), Line(jump(onward))])
                mended += [Section(taken, [far], []), Section(onward, [], [])]
    return mended


def _most_instructions(instr: Instr) -> int:
    written = template_of(instr).syntax.count(";") + 1 if isinstance(instr.attr, Encoding) else 1
    return written + (_INSTRUCTIONS_OF_A_FAR_BRANCH - 1) * (instr.op is ops.BRANCH)
