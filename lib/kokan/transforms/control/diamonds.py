"""A branch whose two ways meet again at once, and what it takes to replace it by a value."""

from __future__ import annotations

from typing import NamedTuple

from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value
from kokan.transforms.utils.phi_operands import PhiOperands


class Diamond(NamedTuple):
    """`left` and `right` are the last blocks before the join, if the condition holds and if not.

    Either may be `top` itself. `phi` is the only one that tells them apart, by `if_true` and `if_false`.
    """

    top: Block
    left: Block
    right: Block
    join: Block
    phi: Instr
    if_true: Value
    if_false: Value

    def flatten(self, value: Value, operands: PhiOperands) -> None:
        """The top goes straight to the join, with that value for the phi."""
        operands.add_edge(self.top, self.join, like=self.left)
        operands[self.phi][self.top] = value
        self.top.terminator.become(ops.JUMP, [], blocks=(self.join,))


def diamond_at(top: Block, operands: PhiOperands, most_instructions: int = 0) -> Diamond | None:
    """Each way may compute that many values."""
    if top.terminator.op is not ops.BRANCH:
        return None
    ways = []
    for arm in top.terminator.blocks:
        is_short = len(arm.instrs) <= most_instructions + 1 and arm.terminator.op is ops.JUMP and not arm.phis
        ways.append((arm, arm.terminator.blocks[0]) if is_short else (top, arm))
    (left, join), (right, other) = ways
    if join is not other:
        return None
    differing = [phi for phi in join.phis if operands[phi][left] is not operands[phi][right]]
    if len(differing) != 1:
        return None
    phi = differing[0]
    return Diamond(top, left, right, join, phi, operands[phi][left], operands[phi][right])
