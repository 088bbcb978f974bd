"""Phis' operands by predecessor, for a pass that looks at many edges.

A phi lists its operands, so finding or removing one takes as long as the list. The block after a large
switch has thousands.
"""

from __future__ import annotations

from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value


class PhiOperands(dict[Instr, dict[Block, Value]]):
    """`operands[phi][source]` can be read, set and deleted. The phi itself changes only at `write_back`."""

    def __missing__(self, phi: Instr) -> dict[Block, Value]:
        incoming = self[phi] = dict(zip(phi.blocks, phi.args, strict=True))
        return incoming

    def on_edge(self, source: Block, target: Block) -> list[Value]:
        """One for each of the target's phis."""
        return [self[phi][source] for phi in target.phis]

    def add_edge(self, source: Block, target: Block, like: Block) -> None:
        """The target's phis take from the source what they take from `like`."""
        for phi in target.phis:
            self[phi][source] = self[phi][like]

    def forget_edge(self, source: Block, target: Block) -> None:
        for phi in target.phis:
            self[phi].pop(source, None)

    def write_back(self) -> None:
        for phi, incoming in self.items():
            phi.blocks, phi.args = list(incoming), list(incoming.values())
        self.clear()
