"""Atomic instructions for the engines that run one thread, where only a signal can come between two steps."""

from __future__ import annotations

from kokan.ir import atomics, ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.signatures import Signature
from kokan.ir.types import INT_TYPES, PTR, Type
from kokan.ir.values import Value
from kokan.runtime.linking import Runtime

AS_VOLATILE = {ops.LOAD_ATOMIC: ops.LOAD_VOLATILE, ops.STORE_ATOMIC: ops.STORE_VOLATILE}
ATOMIC = (*AS_VOLATILE, ops.ATOMIC_UPDATE, ops.COMPARE_EXCHANGE, ops.FENCE)


def lower_atomics(runtime: Runtime) -> None:
    """Leaves barriers, volatile accesses, and calls of the helpers that compare and exchange."""
    for function in runtime.module.definitions():
        for block in function.blocks:
            if any(instr.op in ATOMIC for instr in block.instrs):
                build = Builder(function)
                for instr in block.instrs:
                    _lower(runtime, build, instr)
                block.instrs = build.instrs


def _lower(runtime: Runtime, build: Builder, instr: Instr) -> None:
    if instr.op not in ATOMIC:
        build.instrs.append(instr)
        return
    build.like(instr)
    build.do(ops.BARRIER)
    if instr.op in AS_VOLATILE:
        instr.become(AS_VOLATILE[instr.op], instr.args)
        build.instrs.append(instr)
    elif instr.op is ops.COMPARE_EXCHANGE:
        build.assign(instr.result, ops.COPY, _compare_exchange(runtime, build, *instr.args))
    elif instr.op is ops.ATOMIC_UPDATE:
        updater = updating_function(runtime, instr.atomic.update, instr.result.type)
        build.assign(instr.result, ops.CALL, updater, *instr.args, attr=updater.signature)
    build.do(ops.BARRIER)


def _compare_exchange(runtime: Runtime, build: Builder, address: Value, expected: Value, new: Value) -> Value:
    helper = runtime.helper(f"compare_exchange.{INT_TYPES[new.type.bits]}")
    seen = build.call(helper, address, build.to_bits(expected), build.to_bits(new)).result
    return build.from_bits(seen, new.type)


def updating_function(runtime: Runtime, update: str, type: Type) -> Function:
    """It tries until nothing came between its load and its exchange."""
    name = f"kokan.atomic.{update}.{type}"
    if name in runtime.module.functions:
        return runtime.module.functions[name]
    function = runtime.module.functions[name] = Function(name, Signature(type, (PTR, type)), internal=True)
    build = Builder.define(function, ("address", "operand"))
    address, operand = function.params
    again, done = function.new_block("again"), function.new_block("done")
    build.jump(again)
    build.enter(again)
    old = build.value(ops.LOAD_VOLATILE, type, address)
    new = operand if update == atomics.EXCHANGE else build.binary(atomics.UPDATES[update], old, operand)
    if update == atomics.NAND:
        new = build.binary(ops.XOR, new, -1)
    seen = _compare_exchange(runtime, build, address, old, new)
    build.branch(build.binary(ops.EQ, build.to_bits(seen), build.to_bits(old)), done, again)
    build.enter(done)
    build.do(ops.RET, old)
    return function
