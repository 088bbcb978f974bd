"""Query propagation: figure 4 of the paper.

    ⟨y, n⟩ holds if, for every m in targets(n):    false     where h_m(y) = top
                                                   true      where h_m(y) = bottom
                                                   ⟨y, m⟩    otherwise

    targets(n) = parent(n)    if check(rank(parent(n)), rank(n)) = 0
                 pred(n)      otherwise

h_m is the block's reverse flow function. The plain solver of section 3 always takes pred(n).
"""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from typing import Final, TypeAlias

from kokan.ir.instructions import Block

# What comes before the start. It answers for the boundary, which is the figure's first equation.
OUTSIDE: Final = Block("<outside>")

Targets: TypeAlias = Callable[[Block], Sequence[Block]]


def propagate(
    start: Block,
    targets: Targets,
    settling: Sequence[Container[Block]],
    answer_of: Callable[[Block], bool],
    asked_by: dict[Block, Block],
) -> Block | None:
    """Gives the first block that says no, or None if the fact holds on entering `start`.

    A block in any of `settling` has an answer of its own. `asked_by` records the way to each block.
    """
    pending = [start]
    while pending:
        n = pending.pop()
        for m in targets(n):
            if m in asked_by:
                continue  # it has said yes, or is still to answer
            asked_by[m] = n
            for blocks in settling:
                if m in blocks:
                    if not answer_of(m):
                        return m
                    break
            else:
                pending.append(m)
    return None


def way_back(refuter: Block, start: Block, asked_by: dict[Block, Block]) -> list[Block]:
    """The blocks that a question passed through between the two, last first."""
    way, block = [], asked_by[refuter]
    while block is not start:
        way.append(block)
        block = asked_by[block]
    return way
