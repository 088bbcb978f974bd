"""What is known of a loop's counter: the values that it takes, and when exactly the loop ends.

Integers wrap here, so nothing may be assumed of overflow; it has to be ruled out.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from kokan.analysis.values.conditions import Conditions
from kokan.analysis.values.induction import ExitTest
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.values import Const, Value

Range: TypeAlias = tuple[int, int]  # of signed values, both ends included


class Count(NamedTuple):
    """The test fails when its counter has made `(bound - start) / step + extra` steps, and not before."""

    test: ExitTest
    signed: bool
    extra: int
    steps: int | None  # that number, if it is a constant
    values: Range | None  # of the phi, if it never wraps as a signed number
    may_never_fail: bool = False  # `i <= n` does not if n is the largest number


def count_by(test: ExitTest, conditions: Conditions) -> Count | None:
    start, step, bound, stays = test.induction.start, test.induction.step, test.bound, test.stays
    if not isinstance(step, Const) or not step.bits:
        return None
    after_step = test.tested is not test.induction.phi.dest
    up = step.signed > 0
    strict, lenient = (ops.SLT, ops.SLE) if up else (ops.SGT, ops.SGE)
    unsigned = ops.ULT if up else ops.UGT
    if isinstance(start, Const) and isinstance(bound, Const):
        plain = stays is strict or (stays is unsigned and min(start.signed, bound.signed) >= 0)
        divides = stays is ops.NE and (bound.signed - start.signed) % step.signed == 0
        return _constant_count(test, start, step, bound, after_step) if plain or divides else None
    if abs(step.signed) != 1:
        return None
    if stays is lenient and conditions.decide(lenient, start, bound):
        return Count(test, True, 1, None, None, may_never_fail=True)
    ordered = conditions.decide(strict if after_step else lenient, start, bound)
    if stays in (strict, ops.NE) and ordered:
        largest = start.type.mask >> 1
        near = start.signed if isinstance(start, Const) else ~largest if up else largest
        far = bound.signed if isinstance(bound, Const) else largest if up else ~largest
        far -= step.signed * after_step
        return Count(test, True, 0, None, (min(near, far), max(near, far)))
    entry_order = unsigned if after_step else ops.NEGATED[ops.SWAPPED[unsigned]]
    if stays in (unsigned, ops.NE) and (
        conditions.decide(entry_order, start, bound) or _leaves_zero(test, conditions)
    ):
        return Count(test, False, 0, None, None)
    return None


def _leaves_zero(test: ExitTest, conditions: Conditions) -> bool:
    start, step = test.induction.start, test.induction.step
    from_zero = isinstance(start, Const) and not start.bits and isinstance(step, Const) and step.bits == 1
    return from_zero and bool(conditions.decide(ops.NE, start, test.bound))


def _constant_count(
    test: ExitTest, start: Const, step: Const, bound: Const, after_step: bool
) -> Count | None:
    steps = -((start.signed - bound.signed) // step.signed)
    end, largest = start.signed + steps * step.signed, start.type.mask >> 1
    if steps < after_step or not ~largest <= end <= largest or (test.stays is ops.UGT and end < 0):
        return None
    last = end - step.signed * after_step
    return Count(test, True, 0, steps, (min(start.signed, last), max(start.signed, last)))


def range_of(instr: Instr, ranges: dict[Value, Range]) -> Range | None:
    """The signed range of the result, if it is sure not to wrap."""
    known = [(a.signed, a.signed) if isinstance(a, Const) else ranges.get(a) for a in instr.args]
    first, last = known[0], known[-1]
    if first is None or last is None or not instr.result.type.is_int:
        return None
    if instr.op is ops.SEXT or (instr.op is ops.ZEXT and first[0] >= 0):
        return first
    if instr.op is ops.SHL and last[0] == last[1] and 0 <= last[0] < instr.result.type.bits:
        corners = [a << last[0] for a in first]
    elif instr.op in (ops.ADD, ops.SUB, ops.MUL):
        combine = {ops.ADD: int.__add__, ops.SUB: int.__sub__, ops.MUL: int.__mul__}[instr.op]
        corners = [combine(a, b) for a in first for b in last]
    else:
        return None
    largest = instr.result.type.mask >> 1
    return (min(corners), max(corners)) if ~largest <= min(corners) and max(corners) <= largest else None
