"""The values that a loop derives linearly from one counter, and which of them to count instead."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Final

from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.values import Const, Value

_DEEPEST: Final = 8
_NEW_COUNTER: Final = 1.0  # an addition on every trip
_SET_UP: Final = 0.12  # for each operation that moves to the pre-header


class Member:
    """`instr` takes the parent's value as its operand number `operand`. The root is the counter's phi."""

    def __init__(self, instr: Instr, parent: Member | None = None, operand: int = 0) -> None:
        self.instr, self.parent, self.operand = instr, parent, operand
        self.depth: int = parent.depth + 1 if parent else 0
        self.children: list[Member] = []
        self.other_users: list[Instr] = []
        self.cost = 0.0  # of computing it from its parent, per trip

    def chain(self) -> list[Member]:
        """From the root's child down to this member."""
        return [*self.parent.chain(), self] if self.parent else []


def grow_family(
    root: Member, users: Mapping[Value, list[Instr]], cost_if_linear: Callable[[Instr, int], float | None]
) -> list[Member]:
    family = [root]
    for member in family:
        for user in users.get(member.instr.result, ()):
            operand = user.args.index(member.instr.result) if member.instr.dest in user.args else None
            cost = None if operand is None or member.depth == _DEEPEST else cost_if_linear(user, operand)
            if cost is None or operand is None:
                member.other_users.append(user)
            else:
                family.append(Member(user, member, operand))
                family[-1].cost = cost
                member.children.append(family[-1])
    return family


def is_linear_in(instr: Instr, operand: int) -> bool:
    if instr.op is ops.SHL:
        return operand == 0 and isinstance(instr.args[1], Const)
    return instr.op in (ops.ADD, ops.SUB, ops.MUL, ops.PTRADD, ops.SEXT, ops.ZEXT)


def cheapest(members: list[Member], parent_computed: bool) -> tuple[float, list[Member]]:
    """The least work per trip that gives all the values in use, and the members to count for that."""
    total = 0.0
    counted: list[Member] = []
    for member in members:
        below, chosen = cheapest(member.children, True)
        options = [(member.cost + below, chosen)] if parent_computed else []
        options.append((_NEW_COUNTER + _SET_UP * member.depth + below, [member, *chosen]))
        if not member.other_users:
            options.append(cheapest(member.children, False))
        cost, chosen = min(options, key=lambda option: option[0])
        total, counted = total + cost, counted + chosen
    return total, counted
