"""Operator strength reduction with test replacement (Cooper, Simpson and Vick).

A value that is linear in a loop's counter can get a counter of its own: an addition then replaces a
multiplication, an address calculation or a widening cast. Where the old counter is left with only
the loop's test to feed, the test moves to a new one. Unlike the paper's, this reduces a value only
where that saves work, and leaves the dead remains to `dce`.
"""

from __future__ import annotations

from typing import NamedTuple

from kokan.analysis.control.dominators import Dominators
from kokan.analysis.control.frequency import Frequencies
from kokan.analysis.control.loops import Loop, Loops
from kokan.analysis.manager import Changed
from kokan.analysis.values.def_use import DefUse
from kokan.analysis.values.induction import Induction, Inductions
from kokan.analysis.values.range_arithmetic import signed, unsigned, width
from kokan.analysis.values.ranges import Ranges
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr
from kokan.ir.types import I64, PTR
from kokan.ir.values import Const, Value, Var, const
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.loops.counting import Count, count_by
from kokan.transforms.loops.recurrences import Recurrences
from kokan.transforms.loops.strength_reduce.families import Member, cheapest, grow_family, is_linear_in
from kokan.transforms.utils.cfg_edit import insert_preheaders
from kokan.transforms.utils.folding import FoldingBuilder

_NEW_BOUND = 0.25  # what working out a replaced test's bound costs, per trip


class _Counter(NamedTuple):
    phi: Var
    next: Var
    start: Value
    step: Value


def _as_counter(induction: Induction) -> _Counter:
    return _Counter(induction.phi.result, induction.increment.result, induction.start, induction.step)


@function_pass("strength-reduce", Form.SSA)
def strength_reduce(function: Function, context: Context, *, multiply_cost: float = 3.0) -> Changed:
    """Strength reduction with test replacement. A multiplication counts as `multiply-cost` additions."""
    if not context.get(Loops).outer_first:
        return Changed.NOTHING
    changed = context.changed(Changed.INSTRUCTIONS.when(propagate_copies(function)))  # they hide constants
    changed = max(changed, insert_preheaders(context.analyses))
    reducer = _Reducer(context, multiply_cost)
    counters = {loop: reducer.study(loop) for loop in context.get(Loops).outer_first if loop.preheader}
    reduced = sum(reducer.reduce(loop, induction) for loop, own in counters.items() for induction in own)
    if reduced:
        propagate_copies(function)
    context.count("reduced", reduced)
    return max(changed, Changed.INSTRUCTIONS.when(reduced))


class _Reducer:
    def __init__(self, context: Context, multiply_cost: float) -> None:
        self.context, self.multiply_cost = context, multiply_cost
        def_use = context.get(DefUse)
        self.definition, self.home, self.users = def_use.definition, def_use.home, def_use.users
        self.inductions, self.frequency = context.get(Inductions), context.get(Frequencies).of_block
        self.counts: dict[Instr, Count] = {}  # by the counter's phi
        self.linear_extensions: set[Instr] = set()
        self.pointers: dict[Loop, list[Induction]] = {}
        self.build = FoldingBuilder(context.function)

    def reduce(self, loop: Loop, induction: Induction) -> int:
        count, root = self.counts.get(induction.phi), Member(induction.phi)
        family = grow_family(root, self.users, lambda user, operand: self._cost(loop, user, operand))
        increment = next((member for member in family if member.instr is induction.increment), None)
        if increment is None:
            return 0
        increment.cost = 0
        cost, counted = cheapest(root.children, True)
        tester: Member | Induction | None = None
        if count and self._only_counts(root, increment, count):
            increment.other_users = []
            instead_cost, instead = cheapest(root.children, False)
            if instead_cost + _NEW_BOUND < cost + 1:
                tester = self._tester(instead, count, loop)
                counted = instead if tester else counted
        self.build.instrs = []
        counters = {member: self._new_counter(member, induction, loop) for member in counted}
        if count and tester:
            self._replace_test(
                count, counters[tester] if isinstance(tester, Member) else _as_counter(tester), loop
            )
        loop.outside_predecessors[0].instrs[-1:-1] = self.build.instrs
        for member, counter in counters.items():
            self.context.remark(member.instr, "replaced by a counter of its own")
            member.instr.become(ops.COPY, [counter.phi])
        return len(counters) or bool(tester)

    def study(self, loop: Loop) -> list[Induction]:
        """Asks all that needs the value ranges, before any loop is changed."""
        for test in self.inductions.exit_tests(loop):
            if test.induction.phi not in self.counts and (
                count := count_by(test, loop, self.context.analyses)
            ):
                self.counts[test.induction.phi] = count
        own = self.inductions.of(loop)
        recurrences = Recurrences(loop, self.context.analyses)
        for block in loop.own_blocks if own else ():
            for instr in block.instrs:
                if instr.op in (ops.SEXT, ops.ZEXT) and self._never_wraps(instr, loop, recurrences):
                    self.linear_extensions.add(instr)
        self.pointers[loop] = [induction for induction in own if induction.start.type is PTR]
        return [induction for induction in own if induction.start.type is not PTR]

    def _cost(self, loop: Loop, user: Instr, operand: int) -> float | None:
        block = self.home.get(user.dest) if user.dest else None
        if (
            block is None
            or not is_linear_in(user, operand)
            or self.context.get(Loops).innermost.get(block) is not loop
        ):
            return None
        if not all(
            self.inductions.is_invariant(arg, loop) for n, arg in enumerate(user.args) if n != operand
        ):
            return None
        if (user.op is ops.SEXT or user.op is ops.ZEXT) and user not in self.linear_extensions:
            return None
        share = (
            1.0
            if self.inductions.runs_every_trip(block, loop)
            else self.frequency[block] / self.frequency[loop.header]
        )
        return share * (self.multiply_cost if user.op is ops.MUL else 1)

    def _never_wraps(self, extension: Instr, loop: Loop, recurrences: Recurrences) -> bool:
        """An extension is linear only while its operand does not wrap, on any trip."""
        narrow = extension.args[0]
        step = recurrences.step(narrow)
        if not step or not self.inductions.runs_every_trip(self.home[narrow], loop):
            return False
        view = signed if extension.op is ops.SEXT else unsigned
        return width(view(self.context.get(Ranges).of(narrow), narrow.type)) + abs(step) <= narrow.type.mask

    def _only_counts(self, root: Member, increment: Member, count: Count) -> bool:
        expected = (root.instr, count.test.compare)
        only_tested = len(self.users[count.test.compare.result]) == 1
        return only_tested and all(user in expected for user in root.other_users + increment.other_users)

    def _tester(self, members: list[Member], count: Count, loop: Loop) -> Member | Induction | None:
        """A new counter, or a pointer that the loop has already, that can take over the test."""
        for member in members:
            if self._can_test(member.instr.result, self._constant_step(member, count), count, loop):
                return member
        dominates = self.context.get(Dominators).dominates
        for pointer in self.pointers[loop]:
            step = pointer.step.signed if isinstance(pointer.step, Const) else 0
            has_stepped = dominates(self.home[pointer.increment.result], count.test.block)
            if has_stepped and self._can_test(pointer.phi.result, step, count, loop):
                return pointer
        return None

    def _can_test(self, value: Value, step: int, count: Count, loop: Loop) -> bool:
        """Whether the new counter cannot reach its final value early, by wrapping round."""
        if not step & value.type.mask:
            return False
        if not count.may_never_fail and count.most_steps < (value.type.mask + 1) // (step & -step):
            return True
        # Or else, the loop would walk off the end of memory long before it wrapped.
        sealed = len(loop.exits) == 1 and all(
            i.op is not ops.CALL for block in loop.blocks for i in block.instrs
        )
        is_wide = count.test.bound.type is I64
        return sealed and is_wide and abs(step) < 1 << 20 and self.inductions.walks_memory(value, loop)

    def _constant_step(self, member: Member, count: Count) -> int:
        before, self.build.instrs = self.build.instrs, []
        step = self._step(member, count.test.induction.step)
        self.build.instrs = before
        return step.signed if isinstance(step, Const) else 0

    def _step(self, member: Member, step: Value) -> Value:
        """How much the member grows on each trip, if the counter grows by `step`.

        All of it is worked out in the member's own type. Two narrow values that do not wrap can still
        be further apart than their type can say, so a narrow step must not be widened afterwards.
        """
        type = I64 if member.instr.result.type is PTR else member.instr.result.type
        step = self.build.resize(step, type, signed=True)
        for link in member.chain():
            op, args = link.instr.op, link.instr.args
            if op is ops.MUL:
                factor = self.build.resize(args[1 - link.operand], type, signed=True)
                step = self.build.fold(ops.MUL, type, factor, step)
            elif op is ops.SHL:
                assert isinstance(args[1], Const)
                count = args[1].bits % args[1].type.bits  # of the shift's own width, which may be narrower
                step = self.build.fold(ops.SHL, type, step, const(type, count))
            elif op is ops.PTRADD and link.operand == 1:
                step = self.build.fold(ops.MUL, type, step, const(type, link.instr.scale))
            elif op is ops.SUB and link.operand == 1:
                step = self.build.fold(ops.SUB, type, const(type, 0), step)
        return step

    def _new_counter(self, member: Member, induction: Induction, loop: Loop) -> _Counter:
        function, value = self.context.function, member.instr.result
        self.build.like(member.instr)
        start = induction.start
        for link in member.chain():
            args = [start if n == link.operand else arg for n, arg in enumerate(link.instr.args)]
            start = self.build.fold(link.instr.op, link.instr.result.type, *args, attr=link.instr.attr)
        step = self._step(member, induction.step)
        phi, after = (function.new_var(value.name + suffix, value.type) for suffix in ("", ".next"))
        edges = list(induction.phi.blocks)
        incoming = [after if source in loop else start for source in edges]
        loop.header.phis.append(Instr(ops.PHI, phi, incoming, None, edges, member.instr.position))
        op, attr = (ops.PTRADD, 1) if value.type is PTR else (ops.ADD, None)
        block = self.home[induction.increment.result]
        advance = Instr(op, after, [phi, step], attr, (), member.instr.position)
        block.instrs.insert(block.instrs.index(induction.increment) + 1, advance)
        self.home[phi], self.home[after] = loop.header, block
        return _Counter(phi, after, start, step)

    def _replace_test(self, count: Count, counter: _Counter, loop: Loop) -> None:
        test, (_, _, start, step), type = count.test, counter, counter.step.type
        assert isinstance(step, Const)
        self.build.hint = f"{counter.phi.name}.end"
        steps = self.build.resize(count.emit_steps(self.build), type)
        if start.type is PTR:
            end = self.build.fold(ops.PTRADD, PTR, start, steps, attr=step.signed)
        else:
            end = self.build.fold(ops.ADD, type, self.build.fold(ops.MUL, type, steps, step), start)
        self.context.remark(test.compare, "now tests a new counter")
        self.context.count("tests")
        stays_if_true = test.block.terminator.blocks[0] in loop
        tested = counter.phi if test.tested is test.induction.phi.dest else counter.next
        if count.tests_after_step:  # which may now come later in the block
            instrs = test.block.instrs
            self.home[test.compare.result].instrs.remove(test.compare)
            instrs.insert(-1, test.compare)
        test.compare.become(ops.NE if stays_if_true else ops.EQ, [tested, end])
