"""The values that each integer can have, from how it is computed and from the tests on the way. For SSA form.

Ranges are worked out on demand, up the definitions. A phi at a loop's header depends on itself, so there the
analysis makes a guess, such as "it never falls below its start", and keeps it if one trip round the loop
bears it out. That is induction, and it takes the place of iterating to a fixed point.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar, Final, NamedTuple

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators
from kokan.analysis.manager import Analyses, Changed
from kokan.analysis.values import range_arithmetic as arithmetic
from kokan.analysis.values.def_use import DefUse
from kokan.analysis.values.range_arithmetic import Range, everything, starting_from, width
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.ops import Kind, Op
from kokan.ir.types import Type
from kokan.ir.values import Const, Value, Var

_DEEPEST: Final = 12  # definitions that one question looks through
_MOST_STEPS: Final = 150  # definitions that it looks at
_MOST_TESTS: Final = 24  # of one value


class _Test(NamedTuple):
    """On the edge, `value + offset` stands in the relation `op` to `other`."""

    source: Block
    target: Block
    op: Op
    other: Value
    offset: int


class Ranges:
    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        self._cfg, self._dominates = analyses.get(Cfg), analyses.get(Dominators).dominates
        self._definition, self._home = analyses.get(DefUse).definition, analyses.get(DefUse).home
        self._known: dict[Value, Range] = {}  # in order of discovery, so that a guess can be taken back
        self._steps_left = 0
        self._tests: dict[Value, list[_Test]] = {}
        for block in self._cfg.order:
            branch = block.terminator
            if branch.op is ops.BRANCH and branch.blocks[0] is not branch.blocks[1]:
                self._note(branch.args[0], True, block, branch.blocks[0])
                self._note(branch.args[0], False, block, branch.blocks[1])

    def of(self, value: Value) -> Range:
        """Wherever the value is used."""
        self._steps_left = _MOST_STEPS
        return self._of(value, _DEEPEST)

    def at(self, value: Value, block: Block, going_to: Block | None = None) -> Range:
        """In the block, or on one of the edges out of it."""
        self._steps_left = _MOST_STEPS
        return self._at(value, block, going_to, _DEEPEST)

    def decide(self, op: Op, a: Value, b: Value, block: Block) -> bool | None:
        if not a.type.is_int:
            return None
        return arithmetic.decide(op, self.at(a, block), self.at(b, block), a.type)

    def _note(self, condition: Value, truth: bool, source: Block, target: Block, depth: int = 2) -> None:
        instr = self._definition.get(condition)
        if instr is None:
            return
        if instr.op is (ops.AND if truth else ops.OR) and depth:
            for part in instr.args:
                self._note(part, truth, source, target, depth - 1)
        elif instr.op.kind is Kind.INT_COMPARE and instr.args[0].type.is_int:
            op, (a, b) = instr.op if truth else ops.NEGATED[instr.op], instr.args
            for value, relation, other in ((a, op, b), (b, ops.SWAPPED[op], a)):
                if type(value) is Var:
                    self._tests.setdefault(value, []).append(_Test(source, target, relation, other, 0))
                    base, offset = self._as_sum(value)
                    if offset:
                        self._tests.setdefault(base, []).append(
                            _Test(source, target, relation, other, offset)
                        )

    def _as_sum(self, value: Value) -> tuple[Value, int]:
        instr = self._definition.get(value)
        if instr and instr.op is ops.ADD and isinstance(instr.args[1], Const):
            return instr.args[0], instr.args[1].signed
        return value, 0

    def _at(self, value: Value, block: Block, going_to: Block | None, depth: int) -> Range:
        values, type = self._of(value, depth), value.type
        if not (depth and width(values)):
            return values
        instr = self._definition.get(value)
        if instr and (instr.op is ops.SEXT or instr.op is ops.ZEXT) and instr.args[0] in self._tests:
            narrow = self._at(instr.args[0], block, going_to, depth - 1)
            extended = arithmetic.of_unary(instr.op, narrow, instr.args[0].type, type)
            values = arithmetic.meet(values, extended, type) or values
        for source, target, op, other, offset in self._tests.get(value, [])[:_MOST_TESTS]:
            is_only_way = len(self._cfg.predecessors[target]) == 1
            if (source is block and target is going_to) or (is_only_way and self._dominates(target, block)):
                # Tests of the other side count only one deep, or two values could ask after each other.
                bound = self._at(other, source, None, depth - 1) if going_to else self._of(other, depth - 1)
                if allowed := arithmetic.satisfying(op, bound, type):
                    values = (
                        arithmetic.meet(values, (allowed[0] - offset, allowed[1] - offset), type) or values
                    )
        return values

    def _of(self, value: Value, depth: int) -> Range:
        if isinstance(value, Const):
            return value.signed, value.signed
        values = self._known.get(value)
        if values is None:
            instr = self._definition.get(value)
            if instr is None or depth <= 0 or self._steps_left <= 0:
                return everything(value.type)
            self._steps_left -= 1
            values = self._known[value] = self._result(instr, self._home[value], depth - 1)
        return values

    def _result(self, instr: Instr, block: Block, depth: int) -> Range:
        op, type, args = instr.op, instr.result.type, instr.args
        if op.kind is Kind.INT_BINARY:
            a, b = self._at(args[0], block, None, depth), self._at(args[1], block, None, depth)
            return arithmetic.of_binary(op, a, b, type)
        if op is ops.PHI:
            return self._phi(instr, block, depth)
        if op is ops.SELECT:
            return arithmetic.hull(
                self._at(args[1], block, None, depth), self._at(args[2], block, None, depth), type
            )
        if op is ops.LOAD_FIELD:
            low = -(1 << instr.field.width - 1) if instr.field.signed else 0
            return low, low + (1 << instr.field.width) - 1
        if (op.computes or op is ops.COPY) and len(args) == 1 and args[0].type.is_int:
            return arithmetic.of_unary(op, self._at(args[0], block, None, depth), args[0].type, type)
        return everything(type)

    def _phi(self, phi: Instr, block: Block, depth: int) -> Range:
        type, retreats = phi.result.type, self._cfg.retreats
        self._known[phi.result] = everything(type)
        start = self._arriving(
            phi, block, [source for source in phi.blocks if not retreats(source, block)], depth
        )
        latches = [source for source in phi.blocks if retreats(source, block)]
        if not latches or start == everything(type):
            return start

        def after_a_trip(assumed: Range) -> Range:
            self._known[phi.result], count = assumed, len(self._known)
            arriving = self._arriving(phi, block, latches, depth)
            while len(self._known) > count:
                self._known.popitem()
            self._known[phi.result] = everything(type)
            return arithmetic.hull(start, arriving, type) if assumed != everything(type) else arriving

        back = after_a_trip(everything(type))
        best = arithmetic.hull(start, back, type)
        step = self._growth(phi, latches)
        for guess in _guesses(start, back, step, type):
            if width(guess) < width(best) and _holds(guess, narrower := after_a_trip(guess), type):
                return narrower
        if step and width(best) == type.mask and (trips := self._most_trips(phi, block, latches, depth)):
            grown = start[0] + trips * min(step[0], 0), start[1] + trips * max(step[1], 0)
            return arithmetic.at_most_everything(grown, type)
        return best

    def _arriving(self, phi: Instr, block: Block, sources: list[Block], depth: int) -> Range:
        type, incoming = phi.result.type, dict(zip(phi.blocks, phi.args, strict=True))
        values = self._at(incoming[sources[0]], sources[0], block, depth)
        for source in sources[1:]:
            if width(values) < type.mask:
                values = arithmetic.hull(values, self._at(incoming[source], source, block, depth), type)
        return values

    def _growth(self, phi: Instr, latches: list[Block]) -> Range | None:
        """The least and the most that a trip adds, if it only ever adds constants."""
        header, steps = self._home[phi.result], list[int]()
        incoming = dict(zip(phi.blocks, phi.args, strict=True))
        pending = [(incoming[latch], 0) for latch in latches]
        for _ in range(_DEEPEST * 2):
            if not pending:
                return min(steps), max(steps)
            value, step = pending.pop()
            (base, offset), instr = self._as_sum(value), self._definition.get(value)
            if value is phi.dest:
                steps.append(step)
            elif offset:
                pending.append((base, step + offset))
            elif instr and instr.op is ops.PHI and self._home[value] is not header:
                pending += [(arg, step) for arg in dict.fromkeys(instr.args)]
            else:
                return None
        return None

    def _most_trips(self, phi: Instr, header: Block, latches: list[Block], depth: int) -> int | None:
        """Another counter, which moves one way within its range, bounds how often the loop goes round."""
        if not all(self._dominates(header, latch) for latch in latches):
            return None
        for other in header.phis[:_DEEPEST]:
            step = self._growth(other, latches) if other is not phi and other.result.type.is_int else None
            if step and step[0] * step[1] > 0:
                room, (slowest, fastest) = width(self._of(other.result, depth)), sorted(map(abs, step))
                if room + fastest <= other.result.type.mask:
                    return room // slowest
        return None


def _guesses(start: Range, back: Range, step: Range | None, type: Type) -> Iterator[Range]:
    """A value that rises keeps the start's low end, and one that falls its high end."""
    if width(back) < type.mask:
        if step is None or step[0] >= 0:
            yield start[0], max(start[1], starting_from(start[0], (back[1], back[1]), type)[0])
        if step is None or step[1] <= 0:
            yield min(start[0], starting_from(start[1] - type.mask, (back[0], back[0]), type)[0]), start[1]
    if step is None:
        yield arithmetic.hull(start, (0, 0), type)


def _holds(outer: Range, inner: Range, type: Type) -> bool:
    return starting_from(outer[0], inner, type)[1] <= outer[1]
