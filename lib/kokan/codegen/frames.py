"""Turns an allocation into straight machine code: frame, prologue, moves, and blocks for the ports.

From the stack pointer up, a frame holds outgoing arguments, variables' homes, saved registers and slots.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from kokan.codegen.code import Encoding, MachineFunction, encoding_of, site_of, template_of
from kokan.codegen.machine.target import Area, Immediate, Register
from kokan.codegen.preparation import STACK_ALIGNMENT
from kokan.codegen.regalloc.plan import Allocation, Move, Placed, Step
from kokan.codegen.selection.covering import Node
from kokan.codegen.selection.frame_code import FrameCode
from kokan.codegen.selection.trees import machine_type
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr, jump
from kokan.ir.values import Value


class Line(NamedTuple):
    """An instruction whose operands are all registers. A copy is the free move of `unlimited`."""

    instr: Instr
    spill: bool = False
    variable: Value | None = None  # whose value it puts in its destination, or stores


class Section(NamedTuple):
    label: Block
    lines: list[Line]
    notes: list[str]


class Frame:
    def __init__(self, code: MachineFunction, allocation: Allocation, keeps_convention: bool) -> None:
        """Unless it `keeps_convention`, the function saves nothing: its callers know what it changes."""
        self.code, self.allocation = code, allocation
        self.frame_code = FrameCode(code.target)
        steps: list[Step] = [*chain(*allocation.blocks.values(), *allocation.edges.values())]
        written = dict.fromkeys(step.target if isinstance(step, Move) else step.dest for step in steps)
        allocatable = [register for own in code.target.allocatable.values() for register in own]
        callee_saved = code.target.convention.callee_saved
        calls = (step.instr for step in steps if isinstance(step, Placed) and step.instr.op is ops.CALL)
        changed = set(written).union(*(site_of(call).clobbers for call in calls))
        self.saved = [r for r in allocatable if r in changed and r in callee_saved and keeps_convention]
        self.clobbers = frozenset(r for r in allocatable if r in changed and r not in self.saved)

        self._moves: dict[Move, Line] = {}
        self.offset: dict[object, int] = {}
        self.size = code.outgoing_bytes
        ends = dict.fromkeys(end for step in steps if isinstance(step, Move) for end in step)
        homes = [v for v in ends if not (isinstance(v, Register) or v in code.globals or v in code.recipes)]
        for owner in (*homes, *self.saved):
            self._reserve(owner, 8, 8)
        for slot in code.function.slots:
            self._reserve(slot, slot.layout.size, slot.align)
        self._reserve(Area.INCOMING, 0, STACK_ALIGNMENT)

    def _reserve(self, owner: object, size: int, align: int) -> None:
        self.offset[owner] = self.size + -self.size % align
        self.size = self.offset[owner] + size

    def sections(self) -> list[Section]:
        function, edges = self.code.function, self.allocation.edges
        main: list[Section] = []
        out_of_line: list[Section] = []
        for block in function.blocks:
            *body, last = self.allocation.blocks[block]
            assert isinstance(last, Placed)
            lines = self._prologue() if block is function.entry else []
            lines += self._lines(body)
            main.append(Section(block, lines, self.allocation.notes.get(block, [])))
            targets = list(last.instr.blocks)
            if last.instr.op is ops.BRANCH:
                lines += self._lines([last])
                if moves := edges.get((block, targets[0])):
                    port = function.new_block(f"{block}.{targets[0]}")
                    out_of_line.append(Section(port, [*self._lines(moves), Line(jump(targets[0]))], []))
                    targets[0] = port
                lines[-1].instr.blocks = targets[:1]
            if targets:
                lines += [*self._lines(edges.get((block, targets[-1]), [])), Line(jump(targets[-1]))]
            else:
                lines += [*self._epilogue(), Line(last.instr)]
        return _without_needless_jumps(main + out_of_line)

    def _prologue(self) -> list[Line]:
        return self._adjust(-self.size) + [self._save(register) for register in self.saved]

    def _epilogue(self) -> list[Line]:
        return [self._restore(register) for register in self.saved] + self._adjust(self.size)

    def _save(self, register: Register) -> Line:
        return self._line(self.frame_code.store(register, self._place_of(register)), spill=True)

    def _restore(self, register: Register) -> Line:
        return self._line(self.frame_code.load(register, self._place_of(register)), spill=True)

    def _place_of(self, owner: Value) -> Node:
        return self.frame_code.in_frame(Immediate(self.offset[owner] - self.size, Area.INCOMING))

    def _adjust(self, distance: int) -> list[Line]:
        instr = self.frame_code.adjust_stack(Immediate(distance - self.size, Area.INCOMING))
        return [self._line(instr)] if distance else []

    def _lines(self, steps: Sequence[Step]) -> list[Line]:
        lines = []
        for step in steps:
            if isinstance(step, Move):
                lines.append(self._moves.get(step) or self._moves.setdefault(step, self._move(step)))
            elif step.args is not None:
                instr = step.instr.clone(step.dest)
                instr.args = list(step.args)
                lines.append(self._line(instr, variable=step.instr.dest))
        return lines

    def _move(self, move: Move) -> Line:
        code, frame_code, (target, source) = self.code, self.frame_code, move
        if isinstance(target, Register) and isinstance(source, Register):
            if target.virtual != source.virtual:
                return Line(Instr(ops.COPY, target, [source]))
            return self._line(frame_code.move(target, source, (target.kind, source.kind)))
        storing = not isinstance(target, Register)
        register, home = (source, target) if storing else (target, source)
        assert isinstance(register, Register)
        if home in code.recipes:
            return self._line(code.recipes[home].clone(register), variable=home)
        access = frame_code.store if storing else frame_code.load
        if home in code.globals:
            return self._line(
                access(register, Immediate(0, code.globals[home]), machine_type(home.type)), variable=home
            )
        return self._line(access(register, self._place_of(home)), spill=True, variable=home)

    def _line(self, instr: Instr | None, spill: bool = False, variable: Value | None = None) -> Line:
        assert instr is not None
        if isinstance(instr.attr, Encoding):
            constants = {
                name: Immediate(value.number + self.offset[value.origin])
                if isinstance(value, Immediate) and value.origin in self.offset
                else value
                for name, value in encoding_of(instr).constants.items()
            }
            instr.attr = Encoding(template_of(instr), constants)
        return Line(instr, spill, variable)


def _without_needless_jumps(sections: list[Section]) -> list[Section]:
    """Goes straight past blocks that only jump, drops those, and lets the rest fall through."""
    onward = {s.label: s.lines[0].instr.blocks[0] for s in sections[1:] if s.lines[0].instr.op is ops.JUMP}
    for section in sections:
        for instr in (line.instr for line in section.lines if line.instr.blocks):
            for _ in range(8):
                instr.blocks = [onward.get(instr.blocks[0], instr.blocks[0])]
    targeted = {target for section in sections for line in section.lines for target in line.instr.blocks}
    sections = [s for s in sections if s.label in targeted or s.label not in onward]
    for section, following in pairwise(sections):
        last = section.lines[-1].instr
        if last.op is ops.JUMP and last.blocks[0] is following.label:
            section.lines.pop()
    return sections
