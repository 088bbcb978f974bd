"""What the branches taken so far say about later tests. For SSA form."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any, Final

from kokan.analysis.control.dominators import Dominators, Scoped
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.ops import Op
from kokan.ir.types import I1
from kokan.ir.values import Const, Value, Var, const, const_from_bits

# Two integers stand in one of five ways: equal, or each signed order with each unsigned order.
_EQUAL, _LESS_BELOW, _LESS_ABOVE, _GREATER_BELOW, _GREATER_ABOVE = (1 << n for n in range(5))
_ANY_WAY: Final = 31
_STRICT: Final = {
    ops.EQ: _EQUAL,
    ops.SLT: _LESS_BELOW | _LESS_ABOVE,
    ops.SGT: _GREATER_BELOW | _GREATER_ABOVE,
    ops.ULT: _LESS_BELOW | _GREATER_BELOW,
    ops.UGT: _LESS_ABOVE | _GREATER_ABOVE,
}
_WAYS: Final = _STRICT | {ops.NEGATED[op]: _ANY_WAY ^ ways for op, ways in _STRICT.items()}
_DOMINATORS_CONSULTED: Final = 24


class Conditions(Scoped[Any, Any]):
    """Holds the constant that a variable equals, how two values stand, and signed ranges."""

    def __init__(self, definition: Mapping[Value, Instr]) -> None:
        super().__init__()
        self.definition = definition
        self._cases: dict[Instr, dict[Block, int]] = {}

    @classmethod
    def on_entry(cls, block: Block, dominators: Dominators, definition: Mapping[Value, Instr]) -> Conditions:
        conditions = cls(definition)
        for _ in range(_DOMINATORS_CONSULTED):
            predecessors = dominators.graph.predecessors[block]
            if len(predecessors) == 1:
                conditions.take_edge(predecessors[0], block)
            block = dominators.parent.get(block, block)
        return conditions

    def take_edge(self, source: Block, target: Block) -> None:
        terminator = source.terminator
        if terminator.op is ops.BRANCH and terminator.blocks.count(target) == 1:
            self._assume(terminator.args[0], target is terminator.blocks[0])
        elif terminator.op is ops.SWITCH and target in (cases := self._only_cases(terminator)):
            tested = terminator.args[0]
            self.relate(ops.EQ, tested, const_from_bits(tested.type, cases[target]))

    def _only_cases(self, switch: Instr) -> dict[Block, int]:
        """The targets that just one case leads to, each with that case."""
        if switch not in self._cases:
            ways_to = Counter(switch.blocks)
            cases = zip(switch.blocks[1:], switch.cases, strict=True)
            self._cases[switch] = {target: case for target, case in cases if ways_to[target] == 1}
        return self._cases[switch]

    def constant(self, value: Value) -> Value:
        """The constant that the value is known to equal, or else the value."""
        known: Value = self.get(value, value)
        return known

    def decide(self, op: Op, a: Value, b: Value) -> bool | None:
        """The outcome of a comparison, if it is settled."""
        if op not in _WAYS:
            outcome: bool | None = self.get((op, a, b))
            return outcome
        possible = self._ways(a, b)
        if narrow := self._before_sign_extension(a, b):  # which keeps both orders
            possible &= self._ways(*narrow)
        if not possible & ~_WAYS[op]:
            return True
        return None if possible & _WAYS[op] else False

    def _ways(self, a: Value, b: Value) -> int:
        possible: int = self.get((a, b), _ANY_WAY) if a is not b else _EQUAL
        if a.type.is_int and a.type is not I1:
            possible &= _ways_between(self._range(a), self._range(b))
        return possible

    def _before_sign_extension(self, a: Value, b: Value) -> list[Value] | None:
        sources = {v: i.args[0] for v in (a, b) if (i := self.definition.get(v)) and i.op is ops.SEXT}
        if len(types := {source.type for source in sources.values()}) != 1:
            return None
        (type,) = types
        for value in (a, b):
            if isinstance(value, Const) and const(type, value.signed).signed == value.signed:
                sources[value] = const(type, value.signed)
        return [sources[a], sources[b]] if a in sources and b in sources else None

    def _range(self, value: Value) -> tuple[int, int]:
        if isinstance(value, Const):
            return value.signed, value.signed
        known: tuple[int, int] | None = self.get(("range", value))
        return known or (~(value.type.mask >> 1), value.type.mask >> 1)

    def _assume(self, condition: Value, truth: bool) -> None:
        pending = [condition]
        for _ in range(8):
            if not pending:
                return
            condition = pending.pop()
            if isinstance(condition, Var):
                self.bind(condition, const(I1, truth))
            instr = self.definition.get(condition)
            if instr is None:
                continue
            if instr.op.compares:
                self.relate(instr.op if truth else ops.NEGATED[instr.op], *instr.args)
            elif instr.op is (ops.AND if truth else ops.OR):
                pending += instr.args

    def relate(self, op: Op, a: Value, b: Value) -> None:
        for relation, x, y in ((op, a, b), (ops.SWAPPED[op], b, a)):
            if op not in _WAYS:
                self.bind((relation, x, y), True)
                self.bind((ops.NEGATED[relation], x, y), False)
                continue
            self.bind((x, y), self.get((x, y), _ANY_WAY) & _WAYS[relation])
            if isinstance(x, Var) and x.type.is_int and x.type is not I1:
                self._narrow(x, relation, *self._range(y))

    def _narrow(self, variable: Var, op: Op, other_low: int, other_high: int) -> None:
        low, high = before = self._range(variable)
        if op in (ops.ULT, ops.ULE) and other_low >= 0:
            low, op = max(low, 0), ops.SLT if op is ops.ULT else ops.SLE
        if op in (ops.EQ, ops.SLT, ops.SLE):
            high = min(high, other_high - (op is ops.SLT))
        if op in (ops.EQ, ops.SGT, ops.SGE):
            low = max(low, other_low + (op is ops.SGT))
        if op is ops.NE and other_low == other_high:
            low, high = low + (low == other_low), high - (high == other_low)
        if (low, high) != before and low <= high:
            self.bind(("range", variable), (low, high))
            if low == high:
                self.bind(variable, const(variable.type, low))


def _ways_between(a: tuple[int, int], b: tuple[int, int]) -> int:
    """The two orders agree when the signs do, and otherwise they are opposite."""
    ways = _EQUAL * (a[0] <= b[1] and b[0] <= a[1])
    same_sign = (a[0] < 0 and b[0] < 0) or (a[1] >= 0 and b[1] >= 0)
    ways |= _LESS_BELOW * (same_sign and a[0] < b[1]) | _GREATER_ABOVE * (same_sign and a[1] > b[0])
    return ways | _LESS_ABOVE * (a[0] < 0 <= b[1]) | _GREATER_BELOW * (b[0] < 0 <= a[1])
