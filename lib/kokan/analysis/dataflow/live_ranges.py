"""Live ranges at the grain of blocks (the CESP report, section 3.5). For normal form.

A range is a connected set of blocks that a variable is live into or out of. A block that reads a
variable and then assigns it joins the two lives into one range. A life within one block is no range.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.liveness import Liveness
from kokan.analysis.manager import Analyses, Changed
from kokan.ir.instructions import Block
from kokan.ir.values import Var


class LiveRange(NamedTuple):
    variable: Var
    blocks: list[Block]


class LiveRanges:
    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        liveness = analyses.get(Liveness)
        live_in = {block: liveness.decode(live) for block, live in liveness.live_in.items()}
        self.ranges = connected_ranges(analyses.get(Cfg), live_in)


def connected_ranges(cfg: Cfg, live_in: Mapping[Block, list[Var]]) -> list[LiveRange]:
    entered: dict[Var, dict[Block, None]] = {}
    for block in cfg.order:
        for variable in live_in[block]:
            entered.setdefault(variable, {})[block] = None
    ranges = []
    for variable, live_into in entered.items():
        placed: set[Block] = set()
        for start in live_into:
            if start not in placed:
                placed.add(start)
                blocks = [start]
                for block in blocks:
                    neighbours = [s for s in cfg.successors[block] if s in live_into]
                    for other in neighbours + cfg.predecessors[block] if block in live_into else neighbours:
                        if other not in placed:
                            placed.add(other)
                            blocks.append(other)
                ranges.append(LiveRange(variable, sorted(blocks, key=cfg.index.__getitem__)))
    return ranges
