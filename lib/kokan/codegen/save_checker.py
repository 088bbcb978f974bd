"""Proves that a function's frame and saves are in place wherever they are needed, and gone at each return."""

from __future__ import annotations

from collections.abc import Iterator

from kokan.codegen.code import TAIL_CALL, MachineFunction, Purpose, site_of
from kokan.codegen.regalloc.checker import BadAllocation
from kokan.codegen.sections import Line, Section
from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.values import Value
from kokan.support.graphs import depth_first

_InPlace = frozenset[Value | None]  # the registers that are saved, and the stack pointer if it is lowered
_RETURNS = (ops.RET, TAIL_CALL)


def check_saves(code: MachineFunction, sections: list[Section]) -> None:
    _Checker(code, sections).run()


class _Checker:
    """It follows the code line by line. On a path that never returns, only the frame matters."""

    def __init__(self, code: MachineFunction, sections: list[Section]) -> None:
        self.code, target = code, code.target
        self.lines = [(section.label, line) for section in sections for line in section.lines]
        self.place: dict[Block, int] = {}
        count = 0
        for section in sections:
            self.place[section.label], count = count, count + len(section.lines)
        self.frame: _InPlace = frozenset([target.stack_pointer])
        self.protected: set[Value | None] = {target.convention.link} if target.convention.link else set()
        if code.saves_registers:
            self.protected.update(
                r for own in target.allocatable.values() for r in own if r in target.convention.callee_saved
            )
        if code.has_frame_pointer:
            self.protected.add(target.machine.frame_pointer)
        if any(line.instr.dest is target.stack_pointer for _, line in self.lines):
            self.protected.add(target.stack_pointer)

    def run(self) -> None:
        returning = self._leading_to_returns()
        before: dict[int, _InPlace] = {0: frozenset()}
        pending = [0]
        while pending:
            index = pending.pop()
            after = self._step(index, before[index], index in returning)
            for following in self._successors(index):
                in_place = after if following in returning else after & self.frame
                if following not in before:
                    pending.append(following)
                if before.setdefault(following, in_place) != in_place:
                    raise self._fail(f"the ways into {self.lines[following][0]} disagree")

    def _fail(self, reason: str) -> BadAllocation:
        return BadAllocation(f"bad saves in {self.code.function}: {reason}")

    def _successors(self, index: int) -> Iterator[int]:
        instr = self.lines[index][1].instr
        yield from (self.place[block] for block in instr.blocks)
        if instr.op is ops.BRANCH or not instr.op.terminates:
            yield index + 1

    def _leading_to_returns(self) -> set[int]:
        end = len(self.lines)
        predecessors: dict[int, list[int]] = {index: [] for index in range(end + 1)}
        for index, (_, line) in enumerate(self.lines):
            for following in [end] if line.instr.op in _RETURNS else self._successors(index):
                predecessors[following].append(index)
        return set(depth_first(end, predecessors)[1])

    def _step(self, index: int, in_place: _InPlace, returns: bool) -> _InPlace:
        label, line = self.lines[index]
        instr, toggled, target = line.instr, self._saved_or_restored(line), self.code.target
        named = {instr.dest, *instr.args}
        if instr.op is ops.CALL or instr.op is TAIL_CALL:
            named.update(site_of(instr).clobbers, [target.convention.link] if instr.op is ops.CALL else [])
        is_restore = instr.dest is toggled and toggled is not target.stack_pointer
        if returns and toggled and line.purpose and is_restore != (toggled in in_place):
            raise self._fail(f"{label} saves or restores {toggled} twice")
        needed = named & self.protected if returns else named & self.protected & self.frame
        if needed - in_place - {toggled} or (instr.op in _RETURNS and in_place):
            raise self._fail(f"{label} lacks a save or a restore")
        return in_place ^ {toggled} if toggled else in_place

    def _saved_or_restored(self, line: Line) -> Value | None:
        instr, stack_pointer = line.instr, self.code.target.stack_pointer
        if line.purpose is Purpose.SAVE:
            return instr.dest or next(arg for arg in instr.args if arg is not stack_pointer)
        # `alloca` assigns the stack pointer as a variable, and leaves the frame as it is.
        return stack_pointer if instr.dest is stack_pointer and line.variable is None else None
