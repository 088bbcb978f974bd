"""Builds trees for a machine that computes in whole registers.

An operation on a narrow type that the description does not mention is done on i64. Its operands are
extended only if their upper bits could change the result, and `extensions` later removes what was needless.
An operation on constants alone is worked out, which is how an expansion computes an immediate.
"""

from __future__ import annotations

from typing import Final

from kokan.codegen.machine.patterns import operand_types, result_type
from kokan.codegen.machine.target import Immediate, Target
from kokan.codegen.selection.nodes import Node, Tree
from kokan.ir import ops
from kokan.ir.ops import Kind, Op
from kokan.ir.semantics import fold
from kokan.ir.signatures import Extension
from kokan.ir.types import I1, I8, I64, Type
from kokan.ir.values import const_from_bits

EXTENDING: Final = {Extension.SIGN: ops.SEXT, Extension.ZERO: ops.ZEXT}
# The low bits of their results depend on the low bits of their operands alone.
_INDIFFERENT: Final = (ops.ADD, ops.SUB, ops.MUL, ops.AND, ops.OR, ops.XOR, ops.SELECT)
_SIGNED: Final = (ops.SDIV, ops.SREM, ops.SMIN, ops.SMAX, ops.ABS, ops.SLT, ops.SLE, ops.SGT, ops.SGE)
_UNSIGNED: Final = (ops.UDIV, ops.UREM, ops.CTPOP)
_SHIFTED: Final = {ops.SHL: None, ops.LSHR: ops.ZEXT, ops.ASHR: ops.SEXT}


class Promoter:
    def __init__(self, target: Target) -> None:
        self._held = target.upper_bits
        self._described = {*target.templates, *target.expansions}

    def make(self, op: Op, types: tuple[Type, ...], *operands: Node) -> Node:
        if not self._held:
            return Tree(op, types, *operands)
        if op.computes and (folded := _folded(op, types, operands)):
            return folded
        if op in (ops.SELECT, ops.BRANCH):
            operands = (self._as_comparison(operands[0], op), *operands[1:])
        first = operands[0]
        if (
            op is ops.ZEXT
            and isinstance(first, Tree)
            and first.op.compares
            and self._held.get(I1) is Extension.ZERO
        ):
            return Tree(ops.TRUNC, (I64,), first)  # it is 0 or 1 already; this costs nothing
        narrow = [type for type in types if type in self._held]
        if not narrow or (op, types) in self._described:
            return Tree(op, types, *operands)
        if op.kind is Kind.CAST:
            return self._cast(op, types[0], types[1], first)
        return self._in_whole_registers(op, narrow[0], operands)

    def extended(self, node: Node, type: Type, how: Op | None) -> Node:
        return node if how is None or type is I64 else self.make(how, (type, I64), node)

    def _as_comparison(self, condition: Node, user: Op) -> Node:
        """Patterns test integers. Only a branch may have an expansion for a comparison of floats."""
        kinds = (Kind.INT_COMPARE, Kind.FLOAT_COMPARE) if user is ops.BRANCH else (Kind.INT_COMPARE,)
        if isinstance(condition, Tree) and condition.op.kind in kinds:
            return condition
        return Tree(ops.NE, (I64,), self.extended(condition, I1, ops.ZEXT), Immediate(0))

    def _wide(self, op: Op, *operands: Node) -> Node:
        return self.make(op, (I64,), *operands)

    def _in_whole_registers(self, op: Op, type: Type, operands: tuple[Node, ...]) -> Node:
        first, spare = operands[0], Immediate(I64.bits - type.bits)
        if op.loads or op.stores:  # of an i1, which is the low bit of a byte
            return self.make(op, (I8,), first, *(self.extended(own, I1, ops.ZEXT) for own in operands[1:]))
        if op in _INDIFFERENT:
            return self._wide(op, *operands)
        if op in _SHIFTED:
            count = self._wide(ops.AND, operands[1], Immediate(type.bits - 1))
            return self._wide(op, self.extended(first, type, _SHIFTED[op]), count)
        if op is ops.CTLZ:
            return self._wide(ops.SUB, self._wide(op, self.extended(first, type, ops.ZEXT)), spare)
        if op is ops.CTTZ:
            return self._wide(op, self._wide(ops.OR, first, Immediate(1 << type.bits)))
        if op is ops.BSWAP:
            return self._wide(ops.LSHR, self._wide(op, first), spare) if type.bits > I8.bits else first
        if not op.computes or op is ops.ROTL:
            return Tree(op, (type,), *operands)
        # Either extension keeps equality and unsigned order, so the one that registers tend to have is taken.
        how = ops.SEXT if op in _SIGNED else ops.ZEXT if op in _UNSIGNED else EXTENDING[self._held[type]]
        return self._wide(op, *(self.extended(own, type, how) for own in operands))

    def _cast(self, op: Op, source: Type, result: Type, operand: Node) -> Node:
        if op in (ops.ZEXT, ops.SEXT) and result is not I64:
            return self.make(op, (source, I64), operand)
        if op in (ops.SITOFP, ops.UITOFP):
            return self.make(
                op, (I64, result), self.extended(operand, source, ops.SEXT if op is ops.SITOFP else ops.ZEXT)
            )
        if op is ops.FPTOUI:
            return self._wide(ops.UMIN, self.make(op, (source, I64), operand), Immediate(result.mask))
        if op is ops.FPTOSI:
            at_most = self._wide(ops.SMIN, self.make(op, (source, I64), operand), Immediate(result.mask >> 1))
            return self._wide(ops.SMAX, at_most, Immediate(~(result.mask >> 1)))
        return Tree(op, (source, result), operand)


def _folded(op: Op, types: tuple[Type, ...], operands: tuple[Node, ...]) -> Immediate | None:
    numbers = [own.number for own in operands if isinstance(own, Immediate) and own.origin is None]
    result = result_type(op, types)
    if len(numbers) < len(operands) or result is None or op.name not in ops.OPS:
        return None
    if not (result.is_int and types[0].is_int):
        return None
    typed = zip(numbers, operand_types(op, types), strict=True)
    constants = [
        const_from_bits(type, number & type.mask) for number, type in typed if isinstance(type, Type)
    ]
    value = fold(op, result, constants)
    return Immediate(value.bits if result is I1 else value.signed) if value else None
