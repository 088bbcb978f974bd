"""Turns an allocation into machine code: the frame, the saves, and an instruction for each move.

From the stack pointer up, a frame holds outgoing arguments, variables' homes, saved registers and slots.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Final

from kokan.analysis.control.cfg import Cfg, Edge
from kokan.codegen.code import (
    Encoding,
    Interface,
    MachineFunction,
    Purpose,
    encoding_of,
    site_of,
    template_of,
)
from kokan.codegen.machine.target import STACK_ALIGNMENT, Area, Immediate, Register
from kokan.codegen.regalloc.plan import Allocation, Move, Placed, Step
from kokan.codegen.sections import Line, Section, join_sections, needs_detour
from kokan.codegen.selection.frame_code import frame_code_of
from kokan.codegen.selection.nodes import Node
from kokan.codegen.selection.trees import machine_type
from kokan.codegen.shrink_wrapping import Regions, Uses, smallest_regions, whole_function
from kokan.codegen.weights import Weights
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value
from kokan.support.bits import members

_FRAME: Final = 1  # its bit among the things to save, which the registers' follow


class Frame:
    def __init__(self, code: MachineFunction, allocation: Allocation) -> None:
        """A private function saves only its return address: its callers know what it changes."""
        self.code, self.allocation, self.cfg = code, allocation, code.analyses.get(Cfg)
        self.frame_code = frame_code_of(code.target)
        steps: list[Step] = [*chain(*allocation.blocks.values(), *allocation.edges.values())]
        written = dict.fromkeys(step.target if isinstance(step, Move) else step.dest for step in steps)
        allocatable = [register for own in code.target.allocatable.values() for register in own]
        convention = code.target.convention
        calls = [step.instr for step in steps if isinstance(step, Placed) and step.instr.op is ops.CALL]
        changed = set(written).union(*{site_of(call).clobbers for call in calls})
        self.saved = [
            r for r in allocatable if r in changed and r in convention.callee_saved and code.saves_registers
        ]
        self.interface = Interface(frozenset(r for r in allocatable if r in changed and r not in self.saved))
        if code.is_private:
            arguments = {r: allocation.arguments.get(r, r) for r in code.arrives_in.values()}
            self.interface = Interface(
                self.interface.clobbers, arguments, allocation.result or code.result_in
            )
        self.saved += [convention.link] if convention.link and calls else []

        self._moves: dict[Move, Line] = {}
        self.offset: dict[object, int] = {Area.OUTGOING: 0}
        self.size = code.outgoing_bytes
        ends = dict.fromkeys(end for step in steps if isinstance(step, Move) for end in step)
        homes = [v for v in ends if not (isinstance(v, Register) or v in code.globals or v in code.recipes)]
        for owner in (*homes, *self.saved):
            self._reserve(owner, 8, 8)
        for slot in code.function.slots:
            self._reserve(slot, slot.layout.size, slot.align)
        self.size += -self.size % STACK_ALIGNMENT
        self.offset[Area.INCOMING] = self.size + convention.pushed_bytes

    def _reserve(self, owner: object, size: int, align: int) -> None:
        self.offset[owner] = self.size + -self.size % align
        self.size = self.offset[owner] + size

    def sections(self) -> list[Section]:
        function, allocation = self.code.function, self.allocation
        blocks = {
            b: Section(b, self._lines(own), allocation.notes.get(b, []))
            for b, own in allocation.blocks.items()
        }
        edges = {edge: self._lines(moves) for edge, moves in allocation.edges.items()}
        if self.size:
            regions = self._regions(blocks, edges)
            saves = [self._adjust(-self.size), *map(self._save, self.saved)]
            restores = [self._adjust(self.size), *map(self._restore, self.saved)]

            def epilogue(bits: int) -> list[Line]:
                return [restores[number] for number in reversed(members(bits))]

            blocks[function.entry].lines[:0] = [saves[n] for n in members(regions.inside[function.entry])]
            for edge in self.cfg.edges():
                if (entered := regions.entered(edge)) | (left := regions.left(edge)):
                    edges[edge] = [
                        *(saves[n] for n in members(entered)),
                        *edges.get(edge, ()),
                        *epilogue(left),
                    ]
            for block, section in blocks.items():
                if block.terminator.op is ops.RET:
                    section.lines[-1:-1] = epilogue(regions.inside[block])
        return join_sections(function, self.cfg, blocks, edges)

    def _regions(self, blocks: dict[Block, Section], edges: dict[Edge, list[Line]]) -> Regions:
        things = [self.code.target.stack_pointer, *self.saved]  # the bits, as `sections` takes them too
        everything = (1 << len(things)) - 1
        whole = whole_function(self.cfg, everything)
        bit: dict[Value | None, int] = {}
        for number, register in enumerate(things):
            bit[register] = 1 << number | _FRAME  # a save needs the frame
        if (
            not self.code.uses("shrink-wrapping")
            or self._used_by(blocks[self.cfg.entry].lines, bit) == everything
        ):
            return whole
        uses = Uses(
            {block: self._used_by(section.lines, bit) for block, section in blocks.items()},
            {edge: self._used_by(lines, bit) for edge, lines in edges.items()},
            {
                block: _FRAME if self._may_reach_frame(section.lines) else 0
                for block, section in blocks.items()
            },
        )
        smallest = smallest_regions(self.cfg, uses, everything)
        return min(whole, smallest, key=lambda regions: self._cost(regions, edges))

    def _used_by(self, lines: Iterable[Line], bit: dict[Value | None, int]) -> int:
        named: set[Value | None] = set()
        for instr, _, _ in lines:
            named.update(instr.args)
            named.add(instr.dest)
            if instr.op is ops.CALL:
                named.update(site_of(instr).clobbers, [self.code.target.convention.link])
        used = 0
        for register in named & bit.keys():
            used |= bit[register]
        return used

    def _may_reach_frame(self, lines: Iterable[Line]) -> bool:
        """Through a pointer to a slot, or as a callee's arguments."""
        has_slots = bool(self.code.function.slots)
        for instr, _, _ in lines if has_slots or self.code.outgoing_bytes else ():
            if instr.op is ops.CALL:
                return True
            if has_slots and isinstance(instr.attr, Encoding) and template_of(instr).accesses_memory:
                return True
        return False

    def _cost(self, regions: Regions, ports: dict[Edge, list[Line]]) -> float:
        """In instructions for each call. Whatever is saved is restored once."""
        cost = 2.0 * regions.inside[self.cfg.entry].bit_count()
        for edge, frequency in self.code.analyses.get(Weights).of_edge.items():
            if (entered := regions.entered(edge)) | regions.left(edge):
                adds_jump = needs_detour(self.cfg, edge) and edge not in ports
                cost += frequency * (2 * entered.bit_count() + adds_jump)
        return cost

    def _save(self, register: Register) -> Line:
        return self._line(self.frame_code.store(register, self._place_of(register)), Purpose.SAVE)

    def _restore(self, register: Register) -> Line:
        return self._line(self.frame_code.load(register, self._place_of(register)), Purpose.SAVE)

    def _place_of(self, owner: Value) -> Node:
        return self.frame_code.in_frame(Immediate(self.offset[owner], Area.OUTGOING))

    def _adjust(self, distance: int) -> Line:
        return self._line(self.frame_code.adjust_stack(Immediate(distance, Area.OUTGOING)))

    def _lines(self, steps: Sequence[Step]) -> list[Line]:
        lines = []
        for step in steps:
            if isinstance(step, Move):
                lines.append(self._moves.get(step) or self._moves.setdefault(step, self._move(step)))
            elif step.args is not None and step.instr.op is not ops.JUMP:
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
        return self._line(access(register, self._place_of(home)), Purpose.SPILL, home)

    def _line(
        self, instr: Instr | None, purpose: Purpose | None = None, variable: Value | None = None
    ) -> Line:
        assert instr is not None
        if isinstance(instr.attr, Encoding) and instr.attr.constants:
            constants = {
                name: Immediate(value.number + self.offset[value.origin])
                if isinstance(value, Immediate) and value.origin in self.offset
                else value
                for name, value in encoding_of(instr).constants.items()
            }
            instr.attr = Encoding(template_of(instr), constants)
        return Line(instr, purpose, variable)
