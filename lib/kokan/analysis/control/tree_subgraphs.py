"""Tree subgraphs (Maruyama, section 2): the graph cut at every block that has several ways in."""

from __future__ import annotations

from typing import ClassVar

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Analyses, Changed
from kokan.ir.instructions import Block


class TreeSubgraphs:
    """`walks` has each tree in walk order: a block, and then each of its branches in full."""

    invalidated_by: ClassVar[Changed] = Changed.CFG

    def __init__(self, analyses: Analyses) -> None:
        cfg = analyses.get(Cfg)
        self.parent = {b: sources[0] for b, sources in cfg.predecessors.items() if len(sources) == 1}
        self.walks: list[list[Block]] = []
        for root in cfg.order:
            if root not in self.parent:
                self.walks.append([])
                pending = [root]
                while pending:
                    self.walks[-1].append(block := pending.pop())
                    pending += [child for child in reversed(cfg.successors[block]) if child in self.parent]
