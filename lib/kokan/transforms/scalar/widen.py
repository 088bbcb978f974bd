"""Computes in 64 bits what would otherwise be computed in 32 and then extended, as array indices are.

An operation can be widened if it gives the extension of its result when given those of its operands. For an
addition that means that it does not wrap, which the value ranges must show. Widening removes the extensions
that follow the operation. But it may add some before it, and truncations for those who still want 32 bits.
With the frequencies as capacities, the cheapest border between narrow and wide is a minimum cut.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Final

from kokan.analysis.control.frequency import Frequencies
from kokan.analysis.manager import Changed
from kokan.analysis.values.def_use import DefUse
from kokan.analysis.values.known_bits import possible_ones
from kokan.analysis.values.range_arithmetic import Range, everything, signed, unsigned, without_wrapping
from kokan.analysis.values.ranges import Ranges
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.ops import Kind, Op
from kokan.ir.types import I32, I64
from kokan.ir.values import Const, Value, Var, const
from kokan.support.flow import latest_minimum_cut
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.scalar.dce import dce

_ALWAYS: Final = (
    ops.PHI,
    ops.SELECT,
    ops.AND,
    ops.OR,
    ops.XOR,
    ops.UMIN,
    ops.UMAX,
    ops.EQ,
    ops.NE,
    ops.SWITCH,
)
_UNSIGNED_ORDERS: Final = (ops.ULT, ops.ULE, ops.UGT, ops.UGE)
_ARITHMETIC: Final = (ops.ADD, ops.SUB, ops.MUL, ops.SHL)
_CASTS: Final = (ops.SEXT, ops.ZEXT, ops.TRUNC)
_WORTH_A_LOOK: Final = frozenset((*_ALWAYS, *_ARITHMETIC, *_CASTS, ops.LSHR, ops.ASHR, ops.SMIN, ops.SMAX))

_NARROW, _WIDE = "narrow", "wide"  # the source and the sink of the network
_UNIT: Final = 64  # the capacity for something that runs once a call
_NEVER_CUT: Final = 1 << 80
_LARGEST_WEB: Final = 1000


@function_pass("widen", Form.SSA)
def widen(function: Function, context: Context) -> Changed:
    changed = Changed.NOTHING
    for extension in (ops.SEXT, ops.ZEXT):
        definition = context.get(DefUse).definition
        sources = [definition.get(i.args[0]) for i in definition.values() if _is_extension(i)]
        if not any(source and source.op in _WORTH_A_LOOK for source in sources):
            break
        planner = _Planner(context, extension)
        if chosen := planner.choose():
            _rewrite(context, extension, chosen, planner.needless)
            propagate_copies(function)
            changed = context.changed(Changed.INSTRUCTIONS)
            dce(function, Context(context.analyses), calls=False)
    return changed


def _is_extension(instr: Instr) -> bool:
    return (instr.op is ops.SEXT or instr.op is ops.ZEXT) and instr.args[0].type is I32


def _narrow_operands(instr: Instr) -> list[Value]:
    return [arg for arg in instr.args if arg.type is I32 and isinstance(arg, Var)]


class _Planner:
    def __init__(self, context: Context, extension: Op) -> None:
        self.extension, self.view = extension, signed if extension is ops.SEXT else unsigned
        self.ranges, def_use = context.get(Ranges), context.get(DefUse)
        self.definition, self.users, self.home = def_use.definition, def_use.users, def_use.home
        self.frequency, self.entry = context.get(Frequencies).of_block, context.function.entry
        self.block_of = {i: block for block in context.function.blocks for i in block.phis + block.instrs}
        self.needless = {  # the extensions that a wide operand would make so
            instr: None
            for instr in self.definition.values()
            if _is_extension(instr) and (instr.op is extension or self._has_no_sign(instr))
        }
        self._verdicts: dict[Instr, bool] = {}

    def choose(self) -> set[Instr]:
        chosen: set[Instr] = set()
        seen: set[Instr] = set()
        for extension in self.needless:
            source = self.definition.get(extension.args[0])
            if source is not None and source not in seen and self._can_widen(source):
                web = self._web_of(source)
                seen.update(web)
                if len(web) <= _LARGEST_WEB:
                    wide = latest_minimum_cut(self._network(web), _NARROW, _WIDE)
                    chosen.update(instr for instr in web if instr in wide)
        return chosen

    def _web_of(self, first: Instr) -> dict[Instr, None]:
        """All that can be widened and that passes 32-bit values to and fro with it."""
        web, pending, seen = {first: None}, [first], set[Value]()
        while pending:
            instr = pending.pop()
            for value in (*_narrow_operands(instr), instr.dest):
                if value is not None and value.type is I32 and value not in seen:
                    seen.add(value)
                    for neighbour in (self.definition.get(value), *self.users.get(value, ())):
                        if neighbour is not None and neighbour not in web and self._can_widen(neighbour):
                            web[neighbour] = None
                            pending.append(neighbour)
        return web

    def _network(self, web: dict[Instr, None]) -> dict[tuple[Hashable, Hashable], int]:
        """An arc is cut, and its capacity paid, if its tail stays narrow and its head is widened."""
        capacity: dict[tuple[Hashable, Hashable], int] = {(_NARROW, instr): 1 for instr in web}

        def charge(tail: Hashable, head: Hashable, amount: int) -> None:
            capacity[tail, head] = capacity.get((tail, head), 0) + amount

        values = [v for instr in web for v in (*_narrow_operands(instr), instr.dest) if v and v.type is I32]
        for value in dict.fromkeys(values):
            source, users = self.definition.get(value), self.users.get(value, [])
            cast = self._cost(self.home.get(value, self.entry))
            maker: Hashable = source if source in web else _NARROW
            extended = sum(self._cost(self.block_of[user]) for user in users if user in self.needless)
            if source is not None and source in web:
                charge(source, _WIDE, extended + cast * (source.op is ops.TRUNC))
                others = [u for u in users if not (u in web or u in self.needless or u.op is ops.TRUNC)]
                truncated = sum(self._cost(self.block_of[user]) for user in others)
                charge(_NARROW, source, min(cast, truncated))
                charge((value, "truncated"), source, cast - min(cast, truncated))
            if maker is not _NARROW or extended < cast:  # else it is extended anyway
                charge(maker, (value, "extended"), cast)
            for user in users:
                if user in web:
                    charge((value, "extended"), user, _NEVER_CUT)
                    charge(user, (value, "truncated"), _NEVER_CUT)
        return capacity

    def _cost(self, block: Block) -> int:
        return int(self.frequency[block] * _UNIT) + 1

    def _can_widen(self, instr: Instr) -> bool:
        if instr not in self._verdicts:
            result = instr.args[0] if instr.op.compares or instr.op is ops.SWITCH else instr.dest
            self._verdicts[instr] = result is not None and result.type is I32 and self._commutes(instr)
        return self._verdicts[instr]

    def _commutes(self, instr: Instr) -> bool:
        op, with_sign = instr.op, self.extension is ops.SEXT
        if op in _ALWAYS or op in _UNSIGNED_ORDERS or op is ops.ZEXT:
            return True
        if op is ops.TRUNC:
            return self._fits(signed(self.ranges.at(instr.args[0], self.block_of[instr]), I64))
        if op in (ops.SHL, ops.LSHR, ops.ASHR) and not (
            isinstance(n := instr.args[1], Const) and n.bits < 32
        ):
            return False
        if op is ops.ADD and self._only_sets_clear_bits(*instr.args):
            return True
        if op in _ARITHMETIC:
            a, b = (self._operand_range(instr, arg) for arg in instr.args)
            return self._fits(without_wrapping(op, a, b, I32))
        if op is ops.LSHR:
            return not with_sign or self._has_no_sign(instr)
        if op.kind is Kind.INT_COMPARE or op in (ops.SEXT, ops.ASHR, ops.SMIN, ops.SMAX):
            return with_sign or self._has_no_sign(instr)
        return False

    def _only_sets_clear_bits(self, value: Value, added: Value) -> bool:
        """`value` must be a variable: a constant in a sum keeps its sign, whatever the extension."""
        if not (isinstance(value, Var) and isinstance(added, Const) and added.signed >= 0):
            return False
        return not possible_ones(value, self.definition) & added.bits

    def _operand_range(self, instr: Instr, operand: Value) -> Range:
        if instr.op is ops.ADD and isinstance(operand, Const):
            return operand.signed, operand.signed
        return self.view(self.ranges.at(operand, self.block_of[instr]), I32)

    def _has_no_sign(self, instr: Instr) -> bool:
        block = self.block_of[instr]
        return all(signed(self.ranges.at(arg, block), arg.type)[0] >= 0 for arg in instr.args)

    def _fits(self, values: Range | None) -> bool:
        least, most = self.view(everything(I32), I32)
        return values is not None and least <= values[0] and values[1] <= most


def _rewrite(context: Context, extension: Op, chosen: set[Instr], needless: dict[Instr, None]) -> None:
    """Each widened result is also truncated, under its old name. Those that are needed may `sink` later."""
    function = context.function
    widened = [instr for instr in function.instructions() if instr in chosen]
    results = {
        i.result: function.new_var(i.result.name, I64) for i in widened if i.dest and i.dest.type is I32
    }
    operands = [arg for instr in widened for arg in _narrow_operands(instr) if arg not in results]
    extended = {arg: function.new_var(repr(arg)[1:], I64) for arg in dict.fromkeys(operands)}
    wide: dict[Value, Value] = dict([*results.items(), *extended.items()])
    follower = {new: Instr(ops.TRUNC, old, [new]) for old, new in results.items()}
    follower |= {old: Instr(extension, new, [old]) for old, new in extended.items() if isinstance(old, Var)}
    for instr in needless:
        if instr.args[0] in results:
            context.remark(instr, "removed: its operand is now computed in 64 bits")
            context.count("extensions")
            instr.become(ops.COPY, [wide[instr.args[0]]])
    for instr in widened:
        with_sign = extension is ops.SEXT or instr.op is ops.ADD  # to add -1 is to subtract 1
        instr.args = [_extend(arg, with_sign) or wide.get(arg, arg) for arg in instr.args]
        instr.dest = instr.dest and results.get(instr.dest, instr.dest)
        if instr.op is ops.TRUNC:
            instr.op = ops.COPY
        elif instr.op is ops.SWITCH and with_sign:
            instr.attr = tuple(I32.signed(case) & I64.mask for case in instr.cases)
    for block in function.blocks:
        at_top = function.params if block is function.entry else [phi.result for phi in block.phis]
        instrs = [follower[value] for value in at_top if value in follower]
        for instr in block.instrs:
            instrs += [instr, follower[instr.dest]] if instr.dest and instr.dest in follower else [instr]
        block.instrs = instrs


def _extend(value: Value, with_sign: bool) -> Value | None:
    if isinstance(value, Const) and value.type is I32:
        return const(I64, value.signed if with_sign else value.bits)
    return None
