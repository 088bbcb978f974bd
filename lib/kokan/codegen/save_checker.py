"""Proves that a function's frame and saves are in place wherever they are needed, and gone at each return."""

from __future__ import annotations

from collections.abc import Iterator

from kokan.codegen.code import MachineFunction, Purpose, site_of
from kokan.codegen.regalloc.checker import BadAllocation
from kokan.codegen.sections import Line, Section
from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.values import Value

_InPlace = frozenset[Value | None]  # the registers that are saved, and the stack pointer if it is lowered


def check_saves(code: MachineFunction, sections: list[Section]) -> None:
    target, lines = code.target, [line for section in sections for line in section.lines]
    protected: set[Value | None] = {target.convention.link} if target.convention.link else set()
    if code.saves_registers:
        protected.update(
            r for own in target.allocatable.values() for r in own if r in target.convention.callee_saved
        )
    if any(line.instr.dest is target.stack_pointer for line in lines):
        protected.add(target.stack_pointer)
    number = {section.label: index for index, section in enumerate(sections)}
    at_top: dict[int, _InPlace] = {0: frozenset()}
    pending = [0]
    while pending:
        index = pending.pop()
        following = sections[index + 1].label if index + 1 < len(sections) else None
        for label, in_place in _walk(code, sections[index], at_top[index], protected, following):
            if number[label] not in at_top:
                pending.append(number[label])
            if at_top.setdefault(number[label], in_place) != in_place:
                raise BadAllocation(f"bad saves in {code.function}: the ways into {label} disagree")


def _walk(
    code: MachineFunction,
    section: Section,
    in_place: _InPlace,
    protected: set[Value | None],
    following: Block | None,
) -> Iterator[tuple[Block, _InPlace]]:
    """Yields each way out."""
    for line in section.lines:
        instr, toggled = line.instr, _saved_or_restored(line, code)
        named = {instr.dest, *instr.args}
        if instr.op is ops.CALL:
            named.update(site_of(instr).clobbers, [code.target.convention.link])
        is_restore = instr.dest is toggled and toggled is not code.target.stack_pointer
        if toggled and line.purpose and is_restore != (toggled in in_place):
            raise BadAllocation(
                f"bad saves in {code.function}: {section.label} saves or restores {toggled} twice"
            )
        if (named & protected) - in_place - {toggled} or (instr.op is ops.RET and in_place):
            raise BadAllocation(f"bad saves in {code.function}: {section.label} lacks a save or a restore")
        in_place ^= {toggled} if toggled else set()
        if instr.blocks:
            yield instr.blocks[0], in_place
        if instr.op in (ops.JUMP, ops.RET):
            return
    if following is not None:
        yield following, in_place


def _saved_or_restored(line: Line, code: MachineFunction) -> Value | None:
    instr, stack_pointer = line.instr, code.target.stack_pointer
    if line.purpose is Purpose.SAVE:
        return instr.dest or next(arg for arg in instr.args if arg is not stack_pointer)
    return stack_pointer if instr.dest is stack_pointer else None
