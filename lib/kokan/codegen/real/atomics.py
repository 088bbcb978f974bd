"""Leaves the atomic operations that the machine has, and makes the rest from those and from fences."""

from __future__ import annotations

from kokan.codegen.machine.target import ATOMIC_UPDATES, Target
from kokan.ir import ops
from kokan.ir.atomics import Atomic, Ordering
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.types import I32, INT_TYPES
from kokan.ir.values import Value, const
from kokan.runtime.atomics import AS_VOLATILE, ATOMIC, updating_function
from kokan.runtime.linking import Runtime


def lower_atomics(runtime: Runtime, function: Function, target: Target) -> None:
    for block in function.blocks:
        if any(instr.op in ATOMIC for instr in block.instrs):
            build = Builder(function)
            for instr in block.instrs:
                build.like(instr)
                if instr.op in AS_VOLATILE:
                    _access(build, instr)
                elif instr.op is ops.ATOMIC_UPDATE:
                    build.assign(instr.result, ops.COPY, _update(runtime, build, instr, target))
                elif instr.op is ops.COMPARE_EXCHANGE:
                    build.assign(instr.result, ops.COPY, _compare_exchange(runtime, build, instr, target))
                else:
                    build.instrs.append(instr)
            block.instrs = build.instrs


def _access(build: Builder, instr: Instr) -> None:
    """A load acquires by a fence after it, and a store releases by one before."""
    ordering, loads = instr.atomic.ordering, instr.op is ops.LOAD_ATOMIC
    if ordering in (Ordering.RELEASE, Ordering.SEQUENTIAL):
        build.do(ops.FENCE, attr=Atomic(Ordering.SEQUENTIAL))
    instr.become(AS_VOLATILE[instr.op], instr.args)
    build.instrs.append(instr)
    if ordering is Ordering.SEQUENTIAL or (loads and ordering is Ordering.ACQUIRE):
        build.do(ops.FENCE, attr=Atomic(Ordering.SEQUENTIAL))


def _update(runtime: Runtime, build: Builder, instr: Instr, target: Target) -> Value:
    (address, operand), update, type = instr.args, instr.atomic.update, instr.result.type
    if update == ops.SUB.name:
        update, operand = ops.ADD.name, build.binary(ops.SUB, const(type, 0), operand)
    op, word = ATOMIC_UPDATES[update], INT_TYPES[type.bits]
    if (op, (word,)) in target.templates:
        return build.from_bits(build.value(op, word, address, build.to_bits(operand)), type)
    return build.call(updating_function(runtime, update, type), address, operand).result


def _compare_exchange(runtime: Runtime, build: Builder, instr: Instr, target: Target) -> Value:
    (address, *operands), type = instr.args, instr.result.type
    word, bits = INT_TYPES[type.bits], [build.to_bits(operand) for operand in operands]
    if (instr.op, (word,)) in target.templates:
        return build.from_bits(build.value(instr.op, word, address, *bits, attr=instr.atomic), type)
    widened = [build.resize(value, I32) for value in bits]
    call = build.call(runtime.helper("compare_exchange_part"), address, const(I32, type.mask), *widened)
    return build.from_bits(call.result, type)
