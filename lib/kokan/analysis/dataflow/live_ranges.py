"""Live ranges at the grain of blocks (the CESP report, section 3.5). For normal form.

A range is a connected set of blocks that a variable is live into or out of. A block that reads a
variable and then assigns it joins the two lives into one range. A life within one block is no range.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from heapq import heappop, heappush
from typing import ClassVar, NamedTuple

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.liveness import Liveness
from kokan.analysis.manager import Analyses, Changed
from kokan.ir.instructions import Block
from kokan.ir.values import Var
from kokan.support.bits import members


class LiveRange(NamedTuple):
    variable: Var
    extent: int  # a bit for each block, by its index in reverse postorder

    def blocks(self, cfg: Cfg) -> list[Block]:
        return [cfg.order[number] for number in members(self.extent)]


class LiveRanges:
    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        liveness = analyses.get(Liveness)
        self.ranges = connected_ranges(analyses.get(Cfg), liveness.variables, liveness.live_in)


def connected_ranges(cfg: Cfg, variables: Sequence[Var], live_in: Mapping[Block, int]) -> list[LiveRange]:
    """It finds the first range of every variable at once, then the second, and so on."""
    left = [live_in[block] for block in cfg.order]
    for source, target in cfg.edges():
        left[cfg.index[source]] |= live_in[target]
    found: list[tuple[int, int]] = []
    while any(left):
        reached = _spread_from_first_blocks(cfg, live_in, left)
        found += _by_variable(reached)
        left = [own & ~taken for own, taken in zip(left, reached, strict=True)]
    return [LiveRange(variables[number], extent) for number, extent in sorted(found, key=lambda own: own[0])]


def _spread_from_first_blocks(cfg: Cfg, live_in: Mapping[Block, int], left: list[int]) -> list[int]:
    """A range crosses an edge, in either direction, if its variable is live on it."""
    reached, seen, pending = [], 0, []
    for number, own in enumerate(left):
        reached.append(own & ~seen)
        seen |= own
        pending += [number] if reached[-1] else []
    while pending:
        block = cfg.order[number := heappop(pending)]
        neighbours = [(target, live_in[target]) for target in cfg.successors[block]]
        for neighbour, live in neighbours + [(source, live_in[block]) for source in cfg.predecessors[block]]:
            index = cfg.index[neighbour]
            if new := reached[number] & live & ~reached[index]:
                reached[index] |= new
                heappush(pending, index)
    return reached


def _by_variable(by_block: list[int]) -> Iterator[tuple[int, int]]:
    """Turns the table round, looking only at where one block differs from the last."""
    extents: dict[int, int] = {}
    previous = 0
    for index, present in enumerate([*by_block, 0]):
        for number in members(present ^ previous):
            # A run of blocks from i up to j has the bits 2**j - 2**i.
            change = -(1 << index) if present >> number & 1 else 1 << index
            extents[number] = extents.get(number, 0) + change
        previous = present
    return iter(extents.items())
