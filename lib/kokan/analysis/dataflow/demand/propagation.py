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
    asked: dict[Block, None],
) -> list[Block]:
    """Gives the way from `start` to the first block that says no, or nothing if the fact holds there.

    A block in any of `settling` has an answer of its own.
    """
    way, unasked = [start], [iter(targets(start))]
    while way:
        for m in unasked[-1]:
            if m in asked:
                continue  # it has said yes, or is on the way and waits for the others
            asked[m] = None
            if not _is_in_any(m, settling):
                way.append(m)
                unasked.append(iter(targets(m)))
                break
            if not answer_of(m):
                return [*way, m]
        else:
            way.pop()
            unasked.pop()
    return way


def _is_in_any(block: Block, sets: Sequence[Container[Block]]) -> bool:
    for own in sets:  # noqa: SIM110, since a generator would double the time of a visit
        if block in own:
            return True
    return False
