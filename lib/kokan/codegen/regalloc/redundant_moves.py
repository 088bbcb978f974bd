"""Removes a load, store or move whose target has the value already (Maruyama's step 3, more widely).

Places that are known to hold one value share a number. Nothing is known at the top of a loop.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TypeAlias

from kokan.codegen.code import MachineFunction, site_of
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.allocated_code import AllocatedCode, Piece
from kokan.codegen.regalloc.plan import Move, Step
from kokan.ir import ops
from kokan.ir.values import Value

_Numbers: TypeAlias = dict[Value | None, Hashable]


def remove_redundant_moves(code: AllocatedCode) -> None:
    at_exit: dict[Piece, _Numbers] = {}
    for piece in code.graph.order:
        numbers = _agreed([at_exit.get(source, {}) for source in code.graph.predecessors[piece]])
        code.steps[piece] = _shorten(code.steps[piece], numbers, code.machine)
        at_exit[piece] = _worth_keeping(numbers)


def _agreed(arriving: list[_Numbers]) -> _Numbers:
    """Two places are equal at a join if they are on every way in."""
    if len(arriving) < 2:
        return dict(arriving[0]) if arriving else {}
    common = [place for place in arriving[0] if all(place in numbers for numbers in arriving)]
    fresh: dict[Hashable, object] = {}
    return {place: fresh.setdefault(tuple(own[place] for own in arriving), object()) for place in common}


def _worth_keeping(numbers: _Numbers) -> _Numbers:
    held = {number for place, number in numbers.items() if isinstance(place, Register)}
    return {place: number for place, number in numbers.items() if number in held}


def _shorten(steps: Sequence[Step], numbers: _Numbers, code: MachineFunction) -> list[Step]:
    kept: list[Step] = []
    for step in steps:
        if not isinstance(step, Move):
            if step.args is not None:
                numbers.pop(step.dest, None)
            if step.instr.dest in code.recipes:
                numbers.pop(step.instr.dest, None)
            for register in site_of(step.instr).clobbers if step.instr.op is ops.CALL and numbers else ():
                numbers.pop(register, None)
        elif step.source in code.globals or step.target in code.globals:  # which others may change
            numbers.pop(step.target, None)
        else:
            number = numbers.setdefault(step.source, object())
            if numbers.get(step.target) is number:
                continue
            step = _without_memory(step, numbers, code)
            numbers[step.target] = number
        kept.append(step)
    return kept


def _without_memory(move: Move, numbers: _Numbers, code: MachineFunction) -> Move:
    """A load of what a register still holds becomes a move, and may leave its store dead."""
    target, source = move
    if isinstance(target, Register) and not isinstance(source, Register) and source not in code.recipes:
        for register in target.kind.registers:
            if numbers.get(register) is numbers[source]:
                return Move(target, register)
    return move
