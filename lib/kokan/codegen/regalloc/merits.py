"""What fixing a variable in a register saves and costs, in instructions executed per call."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping

from kokan.codegen.code import SYNC
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.lifetimes import Lifetimes, Span
from kokan.codegen.regalloc.manager import SAVE_AND_RESTORE
from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.values import Value


class Savings:
    """Unless it is fixed, a variable is loaded by a block that reads it and stored by one that sets it."""

    def __init__(self, lifetimes: Lifetimes) -> None:
        self.of: dict[Block, dict[Value, float]] = {}
        recipes = lifetimes.code.recipes
        for block in lifetimes.order:
            weight, live_out = lifetimes.frequency[block], lifetimes.liveness.live_out[block]
            saved = self.of[block] = {}
            assigned: dict[Value, None] = {}
            in_register: set[Value] = set()
            for instr in block.instrs:
                if instr.op is SYNC or (instr.op is ops.COPY and instr.args[0] is instr.dest):
                    continue
                for arg in instr.args:
                    if arg not in in_register:
                        saved[arg] = saved.get(arg, 0) + weight
                if instr.op is ops.CALL:
                    in_register.clear()
                else:
                    in_register.update(instr.args)
                if instr.dest is not None:
                    in_register.add(instr.dest)
                    assigned[instr.dest] = None
            for variable in (*assigned, *(lifetimes.code.arrives_in if block is lifetimes.cfg.entry else ())):
                if lifetimes.is_in(live_out, variable):
                    saved[variable] = saved.get(variable, 0) + (-weight if variable in recipes else weight)

    def within(self, variable: Value, blocks: Iterable[Block]) -> float:
        return sum(self.of[block].get(variable, 0) for block in blocks)


def register_costs(
    lifetimes: Lifetimes,
    variable: Value,
    spans: list[Span],
    fixed: Mapping[Value, Register],
    in_use: Container[Register],
) -> dict[Register, float]:
    """Saves around calls that overwrite the register, or in the prologue, less the moves it spares."""
    code = lifetimes.code
    callee_saved, calls = code.target.convention.callee_saved, lifetimes.calls_across(spans)
    per_call = 1 if variable in code.recipes else SAVE_AND_RESTORE
    costs = {
        register: per_call * calls.get(register, 0)
        + SAVE_AND_RESTORE * (register in callee_saved and register not in in_use)
        for register in code.target.allocatable[code.class_of[variable]]
    }
    hints = lifetimes.hints.get(variable, {})
    for partner in hints if len(hints) < 64 else ():
        wanted = partner if isinstance(partner, Register) else fixed.get(partner)
        if wanted in costs and wanted is not None and wanted not in calls:
            costs[wanted] -= min(hints[partner], 1.0) * 0.9
    return costs
