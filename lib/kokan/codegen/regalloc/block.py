"""The block allocator (CESP, section 3.2): the baseline, which looks at no control flow.

Nothing is fixed. At the end of a block, every variable that was assigned in it and that any block
reads is written back. What the registers hold is remembered only where a conditional branch falls through.
"""

from __future__ import annotations

from itertools import pairwise

from kokan.codegen.regalloc.lifetimes import Lifetimes
from kokan.codegen.regalloc.plan import Plan
from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.values import Value


class FallThroughPlan(Plan):
    def __init__(self, lifetimes: Lifetimes) -> None:
        super().__init__(lifetimes)
        blocks = self.code.function.blocks
        self._following = dict(pairwise(blocks))

    def continues(self, source: Block, target: Block) -> bool:
        falls_through = source.terminator.op is ops.BRANCH and self._following.get(source) is target
        return falls_through and super().continues(source, target)


class BlockPlan(FallThroughPlan):
    is_global = False

    def is_needed_at_entry(self, variable: Value, block: Block) -> bool:
        return variable in self.lifetimes.liveness.number

    def is_needed_at_exit(self, variable: Value, block: Block) -> bool:
        return variable in self.lifetimes.liveness.number and block.terminator.op is not ops.RET
