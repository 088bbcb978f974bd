"""Ranks (Rosen, Wegman and Zadeck): how many operations deep a value is, not counting back edges."""

from __future__ import annotations

from typing import ClassVar

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Analyses, Changed
from kokan.ir import ops
from kokan.ir.values import Value


class Ranks:
    """Input, and a phi at a loop's header, have rank 0. Any other phi has that of its highest operand."""

    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        cfg = analyses.get(Cfg)
        rank: dict[Value, int] = {}
        self.of = rank
        for block in cfg.order:
            header = bool(block.phis) and cfg.retreats(cfg.predecessors[block][-1], block)
            for instr in block.phis + block.instrs:
                op = instr.op
                if instr.dest is not None:
                    operates = op.computes or op.loads or op is ops.CALL
                    highest = max([rank.get(arg, 0) for arg in instr.args], default=0)
                    rank[instr.dest] = 0 if header and op is ops.PHI else highest + operates
