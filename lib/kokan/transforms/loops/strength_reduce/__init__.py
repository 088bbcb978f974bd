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
from kokan.analysis.values.conditions import Conditions
from kokan.analysis.values.def_use import DefUse
from kokan.analysis.values.induction import Induction, Inductions
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Attribute, Instr
from kokan.ir.ops import Op
from kokan.ir.types import I64, PTR, Type
from kokan.ir.values import Const, Value, Var, const
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.loops.strength_reduce.counting import Count, Range, count_by, range_of
from kokan.transforms.loops.strength_reduce.families import Member, cheapest, grow_family, is_linear_in
from kokan.transforms.scalar.peephole.special_cases import known_value
from kokan.transforms.utils.cfg_edit import insert_preheaders

_NEW_BOUND = 0.25  # what working out a replaced test's bound costs, per trip


class _Counter(NamedTuple):
    phi: Var
    next: Var
    start: Value
    step: Value


@function_pass("strength-reduce", Form.SSA)
def strength_reduce(function: Function, context: Context, *, multiply_cost: float = 3.0) -> Changed:
    """Strength reduction with test replacement. A multiplication counts as `multiply-cost` additions."""
    if not context.get(Loops).outer_first:
        return Changed.NOTHING
    changed = context.changed(Changed.INSTRUCTIONS.when(propagate_copies(function)))  # they hide constants
    changed = max(changed, insert_preheaders(context.analyses))
    reducer = _Reducer(context, multiply_cost)
    reduced = sum(
        reducer.reduce(loop, induction)
        for loop in context.get(Loops).outer_first
        if loop.preheader
        for induction in reducer.inductions.of(loop)
    )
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
        self.ranges: dict[Value, Range] = {}
        self.build = Builder(context.function)

    def reduce(self, loop: Loop, induction: Induction) -> int:
        count = self._count(loop, induction)
        if count and count.values:
            self.ranges[induction.phi.result] = count.values
        root = Member(induction.phi)
        family = grow_family(root, self.users, lambda user, operand: self._cost(loop, count, user, operand))
        increment = next((member for member in family if member.instr is induction.increment), None)
        if increment is None:
            return 0
        increment.cost = 0
        cost, counted = cheapest(root.children, True)
        tester = None
        if count and self._only_counts(root, increment, count):
            increment.other_users = []
            instead_cost, instead = cheapest(root.children, False)
            if instead_cost + _NEW_BOUND < cost + 1:
                tester = next((member for member in instead if self._can_test(member, count, loop)), None)
                counted = instead if tester else counted
        self.build.instrs = []
        counters = {member: self._new_counter(member, induction, loop) for member in counted}
        if count and tester:
            self._replace_test(count, counters[tester], loop)
        loop.outside_predecessors[0].instrs[-1:-1] = self.build.instrs
        for member, counter in counters.items():
            self.context.remark(member.instr, "replaced by a counter of its own")
            member.instr.become(ops.COPY, [counter.phi])
        return len(counters)

    def _count(self, loop: Loop, induction: Induction) -> Count | None:
        for test in self.inductions.exit_tests(loop):
            if test.induction.phi is induction.phi:
                preheader, dominators = loop.outside_predecessors[0], self.context.get(Dominators)
                if count := count_by(test, Conditions.on_entry(preheader, dominators, self.definition)):
                    return count
        return None

    def _cost(self, loop: Loop, count: Count | None, user: Instr, operand: int) -> float | None:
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
        if known := range_of(user, self.ranges):
            self.ranges[user.result] = known
        elif user.op is ops.SEXT or user.op is ops.ZEXT:
            # An extension is linear only while its operand does not wrap.
            unsigned_counter = count and not count.signed and count.test.induction.phi.dest is user.args[0]
            if not (unsigned_counter and user.op is ops.ZEXT):
                return None
        share = (
            1.0
            if self.inductions.runs_every_trip(block, loop)
            else self.frequency[block] / self.frequency[loop.header]
        )
        return share * (self.multiply_cost if user.op is ops.MUL else 1)

    def _only_counts(self, root: Member, increment: Member, count: Count) -> bool:
        expected = (root.instr, count.test.compare)
        only_tested = len(self.users[count.test.compare.result]) == 1
        return only_tested and all(user in expected for user in root.other_users + increment.other_users)

    def _can_test(self, member: Member, count: Count, loop: Loop) -> bool:
        """Whether the new counter cannot reach its final value early, by wrapping round."""
        counter_type, type = count.test.bound.type, member.instr.result.type
        step = self._constant_step(member, count.test.induction.step) & type.mask
        if not step:
            return False
        period = (type.mask + 1) // (step & -step)
        if not count.may_never_fail and (counter_type.mask if count.steps is None else count.steps) < period:
            return True
        # Or else, the loop would walk off the end of memory long before it wrapped.
        body = [(instr, block) for block in loop.blocks for instr in block.instrs]
        walks = any(
            (i.op.loads or i.op.stores)
            and i.args[0] is member.instr.dest
            and self.inductions.runs_every_trip(b, loop)
            for i, b in body
        )
        sealed = len(loop.exits) == 1 and all(instr.op is not ops.CALL for instr, _ in body)
        return walks and sealed and counter_type is I64 and abs(type.signed(step)) < 1 << 20

    def _constant_step(self, member: Member, step: Value) -> int:
        before, self.build.instrs = self.build.instrs, []
        step = self._step(member, step)
        self.build.instrs = before
        return step.signed if isinstance(step, Const) else 0

    def _emit(self, op: Op, type: Type, *args: Value, attr: Attribute = None) -> Value:
        last = args[-1]
        if isinstance(last, Const) and last.bits == (op is ops.MUL) and op in (ops.ADD, ops.SUB, ops.MUL):
            return args[0]
        known = known_value(Instr(op, Var("", type), list(args), attr), {})
        return known or self.build.value(op, type, *args, attr=attr)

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
                step = self._emit(ops.MUL, type, factor, step)
            elif op is ops.SHL:
                step = self._emit(ops.SHL, type, step, self.build.resize(args[1], type))
            elif op is ops.PTRADD and link.operand == 1:
                step = self._emit(ops.MUL, type, step, const(type, link.instr.scale))
            elif op is ops.SUB and link.operand == 1:
                step = self._emit(ops.SUB, type, const(type, 0), step)
        return step

    def _new_counter(self, member: Member, induction: Induction, loop: Loop) -> _Counter:
        function, value = self.context.function, member.instr.result
        self.build.like(member.instr)
        start = induction.start
        for link in member.chain():
            args = [start if n == link.operand else arg for n, arg in enumerate(link.instr.args)]
            start = self._emit(link.instr.op, link.instr.result.type, *args, attr=link.instr.attr)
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
        assert isinstance(step, Const) and isinstance(test.induction.step, Const)
        self.build.hint = f"{counter.phi.name}.end"
        distance: Value
        if count.steps is not None:
            distance, scale = const(type, count.steps), step.signed
        else:
            first, last = (
                self.build.resize(v, type, count.signed) for v in (test.induction.start, test.bound)
            )
            direction = test.induction.step.signed
            if isinstance(first, Const):
                distance = self._emit(
                    ops.ADD, type, last, const(type, count.extra * direction - first.signed)
                )
            else:
                distance = self._emit(ops.SUB, type, last, first)
                distance = self._emit(ops.ADD, type, distance, const(type, count.extra * direction))
            scale = step.signed * direction
        if start.type is PTR:
            end = self._emit(ops.PTRADD, PTR, start, distance, attr=scale)
        else:
            end = self._emit(ops.ADD, type, self._emit(ops.MUL, type, distance, const(type, scale)), start)
        self.context.remark(test.compare, "now tests a new counter")
        self.context.count("tests")
        stays_if_true = test.block.terminator.blocks[0] in loop
        tested = counter.phi if test.tested is test.induction.phi.dest else counter.next
        test.compare.become(ops.NE if stays_if_true else ops.EQ, [tested, end])
