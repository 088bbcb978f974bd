"""A static guess at how often each block runs: loops go round eight times, branches are even."""

from __future__ import annotations

from typing import ClassVar, Final

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.loops import Loop, Loops
from kokan.analysis.manager import Analyses, Changed
from kokan.ir.instructions import Block

TRIPS: Final = 8.0
_RAREST, _MOST_FREQUENT = 2.0**-40, 2.0**60


class Frequencies:
    """Per call of the function."""

    invalidated_by: ClassVar[Changed] = Changed.CFG

    def __init__(self, analyses: Analyses) -> None:
        cfg, loops = analyses.get(Cfg), analyses.get(Loops)
        self.of_block: dict[Block, float] = {}
        self.of_edge: dict[tuple[Block, Block], float] = {}
        entered: dict[Loop, float] = {}
        for block in cfg.order:
            incoming = [self.of_edge.get((source, block), 0.0) for source in cfg.predecessors[block]]
            frequency = max(sum(incoming), _RAREST) if incoming else 1.0
            loop = loops.innermost.get(block)
            if loop is not None and loop.header is block:
                entered[loop], frequency = frequency, min(frequency * TRIPS, _MOST_FREQUENT)
            self.of_block[block] = frequency
            successors = cfg.successors[block]
            staying = [target for target in successors if loop is None or target in loop]
            odds = {target: self.odds(block, target) if len(successors) > 1 else 1.0 for target in successors}
            total = sum(odds[target] for target in staying)
            for target in successors:
                if target in staying or loop is None:
                    self.of_edge[block, target] = frequency * odds[target] / total
                else:
                    left = loop
                    while left.parent is not None and target not in left.parent:
                        left = left.parent
                    self.of_edge[block, target] = (
                        entered.get(left, frequency) * odds[target] / len(left.exits)
                    )

    def odds(self, source: Block, target: Block) -> float:
        """How likely a branch is to go this way, beside an ordinary way out of it."""
        return 1.0
