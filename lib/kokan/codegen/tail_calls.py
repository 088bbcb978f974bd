"""Finds the calls that can be jumps, so that the callee returns straight to the caller's caller."""

from __future__ import annotations

from kokan.codegen.code import MachineFunction, calls_function_returning_twice, site_of
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.plan import Allocation, Move, Placed, Step
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.values import Value
from kokan.transforms.utils.phi_operands import PhiOperands


def tail_calls(code: MachineFunction, allocation: Allocation) -> set[Instr]:
    """Each is followed by its block's return, with no code between."""
    if not (code.uses("tail-calls") and (code.target.real or code.target.tail_call)):
        return set()
    # The frame is gone when the callee runs, so nothing may point into it, or come back to it.
    if code.function.slots or code.has_frame_pointer or calls_function_returning_twice(code):
        return set()
    found = set()
    for block, steps in allocation.blocks.items():
        if (
            block.terminator.op is ops.RET
            and (call := _last_call(steps))
            and _leaves_nothing_to_do(code, call)
        ):
            found.add(call)
    return found


def _last_call(steps: list[Step]) -> Instr | None:
    """If no code comes between it and the return. A move of `unlimited` is none, and may pass a result on."""
    *body, ret = steps
    assert isinstance(ret, Placed)
    returned: list[Value] = list(ret.args or ())
    for step in reversed(body):
        if isinstance(step, Move):
            if not _is_free(step):
                return None
            returned = [step.source if place is step.target else place for place in returned]
        elif step.args is not None:
            return step.instr if step.instr.op is ops.CALL and returned == list(ret.args or ()) else None
    return None


def _is_free(move: Move) -> bool:
    target, source = move
    return isinstance(target, Register) and isinstance(source, Register) and target.virtual != source.virtual


def _leaves_nothing_to_do(code: MachineFunction, call: Instr) -> bool:
    site, target = site_of(call), code.target
    if not (target.real or (site.callee and site.callee.is_defined)):  # on a model it would leave the machine
        return False
    if not all(isinstance(place, Register) for place in target.argument_places(site.types)):
        return False
    # A private callee would change, or be passed, registers that have been restored by then.
    return not code.saves_registers or target.convention.callee_saved.isdisjoint(
        site.clobbers.union(site.registers)
    )


def return_straight_after_calls(function: Function) -> None:
    """A call and a jump to a block that only returns can then become a tail call."""
    operands = PhiOperands()
    for block in reversed(function.blocks):
        jump = block.terminator
        if jump.op is ops.JUMP and len(block.instrs) > 1 and block.instrs[-2].op is ops.CALL:
            exit = jump.blocks[0]
            if exit.instrs[0].op is ops.RET:
                passed: dict[Value, Value] = {phi.result: operands[phi][block] for phi in exit.phis}
                jump.become(ops.RET, [passed.get(value, value) for value in exit.instrs[0].args])
                operands.forget_edge(block, exit)
    operands.write_back()
