"""Saves a register, and sets the frame up, only on the paths that need it (after Chow).

A register's *region* is the blocks that lie between two of its uses. It is saved on the edges into the
region and restored on those out of it. No path enters a region twice, so none saves more than a
prologue would.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from kokan.analysis.control.cfg import Cfg, Edge
from kokan.analysis.dataflow.solver import Direction, solve
from kokan.ir.instructions import Block


class Uses(NamedTuple):
    """Bit vectors, with a bit for each thing to save."""

    in_block: Mapping[Block, int]
    on_edge: Mapping[Edge, int]
    prolonging: Mapping[Block, int]  # uses that count only once the region has been entered


class Regions(NamedTuple):
    inside: Mapping[Block, int]
    on_edge: Mapping[Edge, int]  # those whose region has the edge itself

    def entered(self, edge: Edge) -> int:
        return (self.on_edge.get(edge, 0) | self.inside[edge[1]]) & ~self.inside[edge[0]]

    def left(self, edge: Edge) -> int:
        return (self.on_edge.get(edge, 0) | self.inside[edge[0]]) & ~self.inside[edge[1]]


def whole_function(cfg: Cfg, everything: int) -> Regions:
    return Regions(dict.fromkeys(cfg.order, everything), {})


def smallest_regions(cfg: Cfg, uses: Uses, everything: int) -> Regions:
    def with_edge(source: Block, target: Block, bits: int) -> int:
        return bits | uses.on_edge.get((source, target), 0)

    own, prolonging = uses.in_block, uses.prolonging
    begun = solve(cfg, Direction.FORWARD, lambda b, bits: bits | own[b], along_edge=with_edge).at_exit
    unfinished = solve(
        cfg, Direction.BACKWARD, lambda b, bits: bits | own[b] | prolonging[b], along_edge=with_edge
    ).at_entry
    between = {block: begun[block] & unfinished[block] for block in cfg.order}

    # Saving as early and restoring as late as costs no path anything makes for the least code.
    def with_block(block: Block, bits: int) -> int:
        return bits | between[block]

    ahead = solve(cfg, Direction.BACKWARD, with_block, all_paths=everything, along_edge=with_edge).at_entry
    behind = solve(cfg, Direction.FORWARD, with_block, all_paths=everything, along_edge=with_edge).at_exit
    # Along any path the first part, once true, stays true, and the second, once false, stays false.
    inside = {b: (begun[b] | ahead[b]) & (unfinished[b] | behind[b]) for b in cfg.order}
    return Regions(inside, uses.on_edge)
