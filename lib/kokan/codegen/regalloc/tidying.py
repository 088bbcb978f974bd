"""What is done to the code of every global allocator, once it has all been written."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from kokan.analysis.control.cfg import Cfg
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.allocated_code import AllocatedCode
from kokan.codegen.regalloc.lifetimes import Lifetimes
from kokan.codegen.regalloc.plan import Allocation, Move, Placed, Step
from kokan.codegen.regalloc.recolouring import recolour
from kokan.codegen.regalloc.redundant_moves import remove_redundant_moves
from kokan.codegen.sections import needs_detour
from kokan.codegen.weights import Weights
from kokan.ir import ops
from kokan.ir.values import Value

_CLEAR_GAIN: Final = 0.99  # on a tie the late store is better, as it may need no frame on some path


def tidy(lifetimes: Lifetimes, allocation: Allocation) -> Allocation:
    code = lifetimes.code
    if code.uses("early-stores"):
        _store_where_assigned(lifetimes, allocation)
    allocated = AllocatedCode(code, allocation)
    if code.uses("needless-moves"):
        remove_redundant_moves(allocated)
    allocated.solve_liveness()
    if code.uses("needless-moves"):
        allocated.remove_dead_moves()
    if code.uses("early-ports"):
        _move_ports_above_branches(allocated)
    if code.uses("recolouring"):
        recolour(allocated)
    return allocated.as_allocation()


def _store_where_assigned(lifetimes: Lifetimes, allocation: Allocation) -> None:
    """The manager stores as late as it can, which may be more often than the variable changes."""
    code, frequencies = lifetimes.code, lifetimes.code.analyses.get(Weights)
    stored: dict[Value | None, float] = {}
    pieces: list[tuple[float, Sequence[Step]]] = []
    pieces += [(frequencies.of_block[block], steps) for block, steps in allocation.blocks.items()]
    pieces += [(frequencies.of_edge[edge], moves) for edge, moves in allocation.edges.items()]
    for frequency, steps in pieces:
        for step in steps:
            if isinstance(step, Move) and not isinstance(step.target, Register):
                stored[step.target] = stored.get(step.target, 0) + frequency
    assigned = lifetimes.assignments
    early = {
        v for v in stored if v in assigned and v not in code.globals and assigned[v] < stored[v] * _CLEAR_GAIN
    }
    if not early:
        return
    for edge, moves in allocation.edges.items():
        allocation.edges[edge] = [move for move in moves if move.target not in early]
    for block, steps in allocation.blocks.items():
        arriving = code.arrives_in.items() if block is code.function.entry else ()
        output: list[Step] = [
            Move(variable, register) for variable, register in arriving if variable in early
        ]
        for step in steps:
            if isinstance(step, Placed):
                output.append(step)
                if step.instr.dest in early and step.dest is not None:
                    output.append(Move(step.instr.result, step.dest))
            elif step.target not in early:
                output.append(step)
        allocation.blocks[block] = output


def _move_ports_above_branches(code: AllocatedCode) -> None:
    """A port on a taken branch costs a jump. Above the branch, it costs the other way its moves."""
    cfg, frequency = code.machine.analyses.get(Cfg), code.machine.analyses.get(Weights).of_edge
    for edge in code.allocation.edges:
        moves, (source, target) = code.steps[edge], edge
        if not moves or not needs_detour(cfg, edge) or source.terminator.op is not ops.BRANCH:
            continue
        if len(moves) * frequency[source, source.terminator.blocks[1]] >= frequency[edge]:
            continue
        *body, branch = code.steps[source]
        other_way = next(piece for piece in code.graph.successors[source] if piece != edge)
        needed = code.live_in[other_way] | code.effect(branch)[0]
        if not any(code.effect(move)[1] & needed for move in moves):
            code.steps[source], code.steps[edge] = [*body, *moves, branch], []
            code.live_in[edge] = code.live_in[target]
