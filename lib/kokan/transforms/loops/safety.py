"""Which instructions of a loop may run early, in its pre-header, although they can trap."""

from __future__ import annotations

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators
from kokan.analysis.control.loops import Loop, Loops
from kokan.analysis.manager import Analyses
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.values.induction import Inductions
from kokan.ir.instructions import Instr


class LoopSafety:
    def __init__(self, analyses: Analyses) -> None:
        self._cfg, self._loops = analyses.get(Cfg), analyses.get(Loops)
        self._dominators, self._aliases = analyses.get(Dominators), analyses.get(Aliases)
        self._inductions = analyses.get(Inductions)
        self._sure: dict[Loop, set[Instr]] = {}

    def sure_to_run(self, loop: Loop) -> set[Instr]:
        """Those that the first trip reaches with no guard, and no effect that holds them back."""
        if loop not in self._sure:
            self._sure[loop] = self._find_sure(loop)
        return self._sure[loop]

    def _find_sure(self, loop: Loop) -> set[Instr]:
        dominators, bottom = self._dominators, loop.latches[0]
        for end in (*loop.latches, *(source for source, _ in loop.exits)):
            bottom = dominators.common_dominator(bottom, end)
        sure, wrote = set(), False
        for block in loop.blocks:
            if self._cfg.index[block] > self._cfg.index[bottom]:
                break
            inner = self._loops.headed_by(block)
            if inner is not None and inner is not loop:
                if not self._passes_quietly(inner):
                    break
                wrote = True  # its blocks may come later in this order than those after it
            always = dominators.dominates(block, bottom)
            for instr in block.instrs:
                if always and (instr.op.loads or instr.op.stores or not wrote):
                    sure.add(instr)
                if instr.op.effect:
                    if self._aliases.is_barrier(instr):
                        return sure
                    wrote = wrote or bool(self._aliases.writes(instr))
        return sure

    def _passes_quietly(self, loop: Loop) -> bool:
        inner = filter(None, map(self._loops.headed_by, loop.blocks))
        return all(map(self._inductions.is_finite, inner)) and not any(
            self._aliases.is_barrier(instr) for block in loop.blocks for instr in block.instrs
        )
