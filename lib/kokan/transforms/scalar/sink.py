"""Sinks partly dead code: a computation moves down to the branch that needs its result."""

from __future__ import annotations

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators
from kokan.analysis.control.frequency import Frequencies
from kokan.analysis.control.loops import Loops
from kokan.analysis.manager import Changed
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.cfg_edit import rejoin_empty_edges, split_critical_edges


@function_pass("sink", Form.SSA)
def sink(function: Function, context: Context) -> Changed:
    middles = split_critical_edges(context.analyses)
    sinker = _Sinker(context)
    for block in reversed(context.get(Cfg).order):  # users first, so that chains sink together
        sinker.sink_from(block)
    for block, arrivals in sinker.arrivals.items():
        block.instrs[:0] = reversed(arrivals)
    rejoin_empty_edges(function, middles)
    context.count("sunk", sum(map(len, sinker.arrivals.values())))
    context.changed(Changed.CFG.when(middles or sinker.arrivals))
    return Changed.CFG.when(sinker.arrivals)


class _Sinker:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.cfg, self.dominators = context.get(Cfg), context.get(Dominators)
        self.loops, self.frequency = context.get(Loops), context.get(Frequencies).of_block
        self.arrivals: dict[Block, list[Instr]] = {}
        self.used_in: dict[Value, list[Block]] = {}
        for block in self.cfg.order:
            for phi in block.phis:
                for arg, source in zip(phi.args, phi.blocks, strict=True):
                    self.used_in.setdefault(arg, []).append(source)

    def sink_from(self, block: Block) -> None:
        staying, used_in, memory_intact = [], self.used_in, True
        for instr in reversed(block.instrs):
            target = block
            if instr.dest in used_in and (instr.op.computes or (instr.op.loads and memory_intact)):
                target = self._best_place(instr, block, used_in[instr.result])
            if target is block:
                staying.append(instr)
                memory_intact = memory_intact and (not instr.op.effect or instr.op.terminates)
            else:
                self.context.remark(instr, f"moved down to {target}: other paths do not use it")
                self.arrivals.setdefault(target, []).append(instr)
            for arg in instr.args:
                used_in.setdefault(arg, []).append(target)
        block.instrs = staying[::-1]

    def _best_place(self, instr: Instr, block: Block, uses: list[Block]) -> Block:
        if block in uses:
            return block
        dominators, innermost = self.dominators, self.loops.innermost
        first = dominators.first.__getitem__
        target = dominators.common_dominator(min(uses, key=first), max(uses, key=first))
        while (loop := innermost.get(target)) and block not in loop:
            target = dominators.parent[loop.header]
        if loop is not None and not loop.reducible:
            return block
        if instr.op.loads:  # only as far as the next block, so that it passes no store
            toward = (s for s in self.cfg.successors[block] if dominators.dominates(s, target))
            target = next((s for s in toward if len(self.cfg.predecessors[s]) == 1), block)
        rarer = self.frequency[target] < 0.99 * self.frequency[block]
        return target if rarer and dominators.dominates(block, target) else block
