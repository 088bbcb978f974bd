"""Removes the extensions, and masks, of values that have those upper bits already.

It works on machine code in SSA form. Each instruction's pattern says how wide its result can be, given its
operands. Phis start narrow and only widen.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Final, NamedTuple

from kokan.analysis.control.cfg import Cfg
from kokan.codegen.code import MACHINE, MachineFunction, encoding_of, site_of
from kokan.codegen.machine.patterns import result_type
from kokan.codegen.machine.target import Immediate, Leaf, Operand, Pattern
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.ops import Op
from kokan.ir.signatures import Extension
from kokan.ir.types import I64, Type
from kokan.ir.values import Value


class Width(NamedTuple):
    """The fewest low bits that give the whole register when they are extended in each way."""

    signed: int
    unsigned: int = 64

    def join(self, other: Width) -> Width:
        return Width(max(self.signed, other.signed), max(self.unsigned, other.unsigned))

    def fits(self, type: Type, way: Extension) -> bool:
        return (self.signed if way is Extension.SIGN else self.unsigned) <= type.bits


_ANY: Final = Width(64)
_WAYS: Final = {ops.SEXT: Extension.SIGN, ops.ZEXT: Extension.ZERO}
_STEPS: Final = (1, 8, 16, 31, 32, 64)  # what a phi's width is rounded up to, so that it soon settles
# Their results have no bit that neither of the last two operands has.
_CHOOSING: Final = (ops.OR, ops.XOR, ops.SELECT, ops.SMIN, ops.SMAX, ops.UMIN, ops.UMAX)


def _unsigned(bits: int) -> Width:
    return Width(bits + 1, bits) if bits < I64.bits else _ANY


def _extended(type: Type, way: Extension | None) -> Width:
    return _ANY if way is None else Width(type.bits) if way is Extension.SIGN else _unsigned(type.bits)


def _of_number(number: int) -> Width:
    return _unsigned(number.bit_length()) if number >= 0 else Width((~number).bit_length() + 1)


def _of_operation(op: Op, widths: list[Width], count: int | None) -> Width:
    """Done on whole registers. `count` is the last operand, if that is a number."""
    a, b = widths[0], widths[-1]
    if op is ops.COPY:
        return a
    if op in _CHOOSING:
        return widths[-2].join(b)
    if op is ops.AND:
        least = min(a.unsigned, b.unsigned)
        return Width(min(least + 1, max(a.signed, b.signed)), least)
    if op is ops.ADD and max(a.unsigned, b.unsigned) < I64.bits:
        return _unsigned(max(a.unsigned, b.unsigned) + 1)
    if op is ops.ADD or op is ops.SUB:
        return Width(min(max(a.signed, b.signed) + 1, I64.bits))
    if op is ops.MUL:
        both = a.unsigned + b.unsigned
        return _unsigned(both) if both < I64.bits else Width(min(a.signed + b.signed, I64.bits))
    if op is ops.SHL and count is not None:
        return Width(min(a.signed + count, I64.bits), min(a.unsigned + count, I64.bits))
    if op is ops.LSHR or (op is ops.ASHR and a.unsigned < I64.bits):
        return _unsigned(max(a.unsigned - (count or 0), 0))
    if op is ops.ASHR:
        return Width(max(a.signed - (count or 0), 1))
    return _ANY


def remove_needless_extensions(code: MachineFunction, parameters: Mapping[Value, Extension]) -> None:
    """They become copies. `parameters` has those that arrive extended."""
    widths = _Widths(code, parameters)
    for instr in code.function.instructions():
        if instr.op is MACHINE and len(instr.args) == 1 and widths.changes_nothing(instr):
            instr.become(ops.COPY, instr.args)


class _Widths:
    def __init__(self, code: MachineFunction, parameters: Mapping[Value, Extension]) -> None:
        self.held = code.target.upper_bits
        instrs = [instr for block in code.analyses.get(Cfg).order for instr in block.phis + block.instrs]
        self.of: dict[Value, Width] = {p: _extended(p.type, parameters.get(p)) for p in code.arrives_in}
        self.of[code.target.stack_pointer] = _ANY
        if code.target.zero:
            self.of[code.target.zero] = _of_number(0)
        users: dict[Value, list[Instr]] = {}
        for instr in instrs:
            for arg in instr.args:
                users.setdefault(arg, []).append(instr)
        pending = [instr for instr in reversed(instrs) if instr.dest and instr.dest not in self.of]
        while pending:
            instr = pending.pop()
            before = self.of.get(instr.result)
            width = self.of[instr.result] = self._of_result(instr).join(before or Width(0, 0))
            if width != before:
                pending += [user for user in users.get(instr.result, ()) if user.dest in self.of]

    def changes_nothing(self, instr: Instr) -> bool:
        (op, types, operands), width = encoding_of(instr).template.pattern, self.of.get(instr.args[0], _ANY)
        if not isinstance(operands[0], Leaf):
            return False
        if op in _WAYS:
            return width.fits(types[0], _WAYS[op])
        mask = self._number(operands[-1], instr) if op is ops.AND and types[0] is I64 else None
        return mask is not None and not (1 << width.unsigned) - 1 & ~mask

    def _of_result(self, instr: Instr) -> Width:
        if instr.op is MACHINE:
            return self._of_operand(encoding_of(instr).template.pattern, instr)
        if instr.op is ops.CALL:
            return _extended(instr.result.type, site_of(instr).signature.result_mark)
        if instr.op is ops.COPY:
            return self.of.get(instr.args[0], _ANY)
        known = [self.of[arg] for arg in instr.args if arg in self.of]
        ends = (max(width.signed for width in known), max(width.unsigned for width in known))
        signed, unsigned = (next(step for step in _STEPS if step >= bits) for bits in ends)
        return Width(min(signed, unsigned + 1), unsigned)

    def _number(self, operand: Operand, instr: Instr) -> int | None:
        if isinstance(operand, Leaf):
            constant = encoding_of(instr).constants.get(operand.name)
            return constant.number if isinstance(constant, Immediate) and constant.origin is None else None
        return operand if isinstance(operand, int) else None

    def _of_operand(self, operand: Operand, instr: Instr) -> Width:
        if isinstance(operand, Pattern):
            return self._of_pattern(operand, instr)
        if (number := self._number(operand, instr)) is not None:
            return _of_number(number)
        sources = encoding_of(instr).template.sources
        return self.of.get(instr.args[sources.index(operand)], _ANY) if operand in sources else _ANY

    def _of_pattern(self, pattern: Pattern, instr: Instr) -> Width:
        op, types, operands = pattern
        type = result_type(op, types)
        if type is None or type.is_float:
            return _ANY
        whole = _extended(type, self.held.get(type))
        if op.loads or op.compares:
            return whole
        widths = [self._of_operand(operand, instr) for operand in operands]
        if op in _WAYS:
            is_same = isinstance(operands[0], Leaf) and widths[0].fits(types[0], _WAYS[op])
            return (widths[0] if is_same else _extended(types[0], _WAYS[op])) if type is I64 else whole
        count = self._number(operands[-1], instr)
        count = None if count is None else count % type.bits
        if type is I64:
            return _of_operation(op, widths, count)
        if type not in self.held:
            return _ANY
        if op is ops.LSHR and count:
            return _unsigned(max(min(widths[0].unsigned, type.bits) - count, 0))
        # What is small enough not to wrap is the same on a narrow type as on whole registers.
        exact = _of_operation(op, widths, count) if widths[0].unsigned < type.bits else _ANY
        return exact if exact.unsigned < type.bits else whole
