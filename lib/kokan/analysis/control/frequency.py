"""How often each block runs.

Without a profile it is a guess: loops go round eight times, and branches are even. With one, each branch's
counts are read as odds, which stay true when passes copy it, and the frequencies follow from those (after
Wu and Larus).
"""

from __future__ import annotations

from typing import ClassVar, Final

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.loops import Loop, Loops
from kokan.analysis.manager import Analyses, Changed
from kokan.ir.instructions import Block

TRIPS: Final = 8.0
_NEVER_SEEN: Final = 2.0**-10  # what a way gets beside its count, since another run may take it
_RAREST, _MOST_FREQUENT = 2.0**-40, 2.0**60


class Frequencies:
    """Per call of the function."""

    invalidated_by: ClassVar[Changed] = Changed.CFG

    def __init__(self, analyses: Analyses) -> None:
        cfg, loops = analyses.get(Cfg), analyses.get(Loops)
        self.of_block: dict[Block, float] = {}
        self.of_edge: dict[tuple[Block, Block], float] = {}
        if analyses.function.calls:
            self._follow_counts(cfg, loops)
        else:
            self._guess(cfg, loops)

    def _guess(self, cfg: Cfg, loops: Loops) -> None:
        entered: dict[Loop, float] = {}
        for block in cfg.order:
            incoming = [self.of_edge.get((source, block), 0.0) for source in cfg.predecessors[block]]
            frequency = max(sum(incoming), _RAREST) if incoming else 1.0
            loop = loops.innermost.get(block)
            if loop is not None and loop.header is block:
                entered[loop], frequency = frequency, min(frequency * TRIPS, _MOST_FREQUENT)
            self.of_block[block] = frequency
            successors = cfg.successors[block]
            odds = {target: self.odds(block, target) if len(successors) > 1 else 1.0 for target in successors}
            total = sum(odds[target] for target in successors if loop is None or target in loop)
            for target in successors:
                if loop is None or target in loop:
                    self.of_edge[block, target] = frequency * odds[target] / total
                else:
                    left = loop
                    while left.parent is not None and target not in left.parent:
                        left = left.parent
                    self.of_edge[block, target] = (
                        entered.get(left, frequency) * odds[target] / len(left.exits)
                    )

    def _follow_counts(self, cfg: Cfg, loops: Loops) -> None:
        chances = {block: self._chances(block) for block in cfg.order}
        trips: dict[Block, float] = {}  # for each time that a loop is entered, by its header
        for loop in loops.inner_first:
            self._spread(loop.blocks, cfg, chances, trips)
            back = sum(self.of_edge[latch, loop.header] for latch in loop.latches)
            trips[loop.header] = 1 / max(1 - back, _RAREST)
        self._spread(cfg.order, cfg, chances, trips)

    def _spread(
        self,
        blocks: list[Block],
        cfg: Cfg,
        chances: dict[Block, dict[Block, float]],
        trips: dict[Block, float],
    ) -> None:
        """Takes the first of the blocks to be entered once."""
        arriving = {blocks[0]: 1.0}
        for block in blocks:
            frequency = min(max(arriving.get(block, 0.0) * trips.get(block, 1), _RAREST), _MOST_FREQUENT)
            self.of_block[block] = frequency
            for target, chance in chances[block].items():
                self.of_edge[block, target] = frequency * chance
                arriving[target] = arriving.get(target, 0.0) + frequency * chance

    def _chances(self, block: Block) -> dict[Block, float]:
        branch, successors = block.terminator, block.successors()
        if len(successors) < 2:
            return dict.fromkeys(successors, 1.0)
        if any(branch.counts) and len(branch.counts) == len(branch.blocks):
            odds = dict.fromkeys(successors, _NEVER_SEEN)
            for target, count in zip(branch.blocks, branch.counts, strict=True):
                odds[target] += count
        else:
            odds = {target: self.odds(block, target) for target in successors}
        total = sum(odds.values())
        return {target: own / total for target, own in odds.items()}

    def odds(self, source: Block, target: Block) -> float:
        """How likely a branch is to go this way, beside an ordinary way out of it."""
        return 1.0
