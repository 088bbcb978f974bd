"""Simplifications that the table of integer rules cannot state: addresses, floats and terminators."""

from __future__ import annotations

from collections.abc import Mapping

from kokan.ir import ops, semantics
from kokan.ir.instructions import Block, Instr
from kokan.ir.types import I64, PTR, Type
from kokan.ir.values import NULL, TRUE, Const, Global, Slot, Symbol, Value, const, const_from_bits

_INVERSES = {ops.FNEG: ops.FNEG, ops.BITCAST: ops.BITCAST, ops.PTRTOINT: ops.INTTOPTR}


def known_value(instr: Instr, definition: Mapping[Value, Instr]) -> Value | None:
    """A value that exists already and that the instruction is sure to give."""
    op, args = instr.op, instr.args
    first = args[0]
    if op.loads:
        return _constant_contents(instr, definition)
    if isinstance(first, Const):
        if op is ops.SELECT:
            return args[1 if first.bits else 2]
        constants = [arg for arg in args if isinstance(arg, Const)]
        if len(constants) == len(args):
            return semantics.fold(op, instr.result.type, constants, instr.attr)
    if op is ops.PTRADD:
        return first if not instr.scale or args[1] is const(I64, 0) else None
    if op is ops.SELECT:
        return args[1] if args[1] is args[2] else None
    if first.type is PTR and op.compares:
        (base, offset), (other, other_offset) = (_split(arg, definition) for arg in args)
        inside = (
            isinstance(base, Slot | Global)
            and 0 <= min(offset, other_offset) <= max(offset, other_offset) <= base.layout.size
        )
        if base is other and inside:
            return semantics.fold(op, instr.result.type, [const(I64, offset), const(I64, other_offset)])
    if first.type is PTR and (op is ops.EQ or op is ops.NE):
        if first is args[1] or (args[1] is NULL and isinstance(first, Slot | Symbol)):
            return const(instr.result.type, (first is args[1]) == (op is ops.EQ))
    elif op in _INVERSES and (inner := definition.get(first)) and inner.op is _INVERSES[op]:
        return inner.args[0]
    return None


def _split(address: Value, definition: Mapping[Value, Instr]) -> tuple[Value, int]:
    step = definition.get(address)
    if step and step.op is ops.PTRADD and isinstance(step.args[1], Const):
        return step.args[0], step.args[1].signed * step.scale
    return address, 0


def _constant_contents(load: Instr, definition: Mapping[Value, Instr]) -> Value | None:
    (base, offset), field = _split(load.args[0], definition), load.field_if_any
    if not isinstance(base, Global) or not base.is_known_constant:
        return None
    type: Type = field.word if field else load.result.type
    offset += field.offset if field else 0
    if not 0 <= offset <= base.layout.size - type.size:
        return None
    if any(start in base.relocations for start in range(offset - PTR.size + 1, offset + type.size)):
        held = base.relocations.get(offset)
        return held.symbol if held and not held.addend and type is PTR else None
    bits = base.initial_bits(offset, type.size) & type.mask
    result = load.result.type
    return const_from_bits(result, semantics.extract_field(field, bits, result) if field else bits)


def improve_in_place(instr: Instr, definition: Mapping[Value, Instr]) -> bool:
    """Makes the instruction skip one that feeds it."""
    op, args = instr.op, instr.args
    if op is ops.PTRADD:
        return _improve_address(instr, definition)
    inner = definition.get(args[0])
    if inner is None:
        return False
    negation = inner.op is ops.XOR and inner.args[1] is TRUE
    if op is ops.BRANCH and negation:
        instr.args, instr.blocks, instr.counts = inner.args[:1], instr.blocks[::-1], instr.counts[::-1]
    elif op is ops.SELECT and negation:
        instr.args = [inner.args[0], args[2], args[1]]
    elif op is ops.XOR and args[1] is TRUE and inner.op.compares and not inner.args[0].type.is_int:
        instr.become(ops.NEGATED[inner.op], inner.args[:])
    elif op is ops.SWITCH and inner.op in (ops.ZEXT, ops.SEXT):
        narrow = inner.args[0].type
        extend = semantics.evaluator(inner.op, narrow, args[0].type)
        if any(extend(case & narrow.mask) != case for case in instr.cases):
            return False
        instr.args, instr.attr = inner.args[:], tuple(case & narrow.mask for case in instr.cases)
    else:
        return False
    return True


def unswap_phis(instr: Instr, definition: Mapping[Value, Instr], home: Mapping[Value, Block]) -> bool:
    """If two phis of one block always hold two values between them, a commutative operation takes those."""
    a, b = map(definition.get, instr.args)
    if not (a and b and a.op is b.op is ops.PHI) or home[a.result] is not home[b.result]:
        return False
    # Lazily, since a join may have thousands of edges and the second one usually says no.
    pairs = ([value, b.incoming(source)] for value, source in zip(a.args, a.blocks, strict=True))
    others = (pair for pair in pairs if set(pair) != {a.dest, b.dest})  # a loop may exchange the two
    first = next(others, None)
    if first is None or any(set(pair) != set(first) for pair in others):
        return False
    instr.args = first
    return True


def _improve_address(instr: Instr, definition: Mapping[Value, Instr]) -> bool:
    base, index = instr.args
    if isinstance(index, Const):
        inner = definition.get(base)
        offset = index.bits * instr.scale
        if inner and inner.op is ops.PTRADD and isinstance(inner.args[1], Const):
            base, offset = inner.args[0], offset + inner.args[1].bits * inner.scale
        elif instr.scale == 1:
            return False
        instr.become(ops.PTRADD, [base, const(I64, offset)], 1)
        return True
    inner = definition.get(index)
    if inner is None or inner.op not in (ops.MUL, ops.SHL, ops.SUB):
        return False
    a, b = inner.args
    if inner.op is ops.SUB:
        index, factor = (b, -1) if a is const(I64, 0) else (index, 1)
    elif isinstance(b, Const):
        index, factor = a, b.signed if inner.op is ops.MUL else 1 << b.bits % 64
    if index is instr.args[1] or abs(factor * instr.scale) >= 1 << 31:
        return False
    instr.become(ops.PTRADD, [base, index], instr.scale * factor)
    return True
