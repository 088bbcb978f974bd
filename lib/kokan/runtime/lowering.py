"""Turns `print`, `read`, `va_arg` and traps into calls of the run-time helpers."""

from __future__ import annotations

from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.instructions import Instr, Style
from kokan.ir.types import F32, F64, I1, I32, I64, PTR, Type
from kokan.ir.values import TRUE, Const, Value, const
from kokan.runtime.linking import Runtime
from kokan.support.files import decode


def lower_to_helpers(runtime: Runtime, *, check_divisors: bool = False, is_host: bool = True) -> None:
    """Elsewhere than on the host, a `va_list` is a pointer to the next argument."""
    lowered = _LOWERED if is_host else _LOWERED | {ops.VA_ARG: _lower_next_in_memory}
    for function in runtime.module.definitions():
        for block in function.blocks:
            build = Builder(function)
            for instr in block.instrs:
                op = instr.op
                if op in lowered:
                    build.like(instr)
                    lowered[op](runtime, build, instr)
                    continue
                if op is ops.UNREACHABLE:
                    build.like(instr)
                    trap_if(runtime, build, TRUE, instr, decode(instr.reason or b"reached 'unreachable'"))
                elif check_divisors and op.traps and not is_nonzero(instr.args[1]):
                    build.like(instr)
                    zero = build.binary(ops.EQ, instr.args[1], 0)
                    trap_if(runtime, build, zero, instr, "division by zero")
                    # LLVM may schedule a division above a call in the same block, so it must be harmless.
                    type = instr.result.type
                    instr.args[1] = build.value(ops.SELECT, type, zero, const(type, 1), instr.args[1])
                build.instrs.append(instr)
            block.instrs = build.instrs


def is_nonzero(value: Value) -> bool:
    return isinstance(value, Const) and value.bits != 0


def trap_if(runtime: Runtime, build: Builder, failed: Value, at: Instr, reason: str) -> None:
    message = runtime.string(f"{build.function.locate(at)}: error: {reason}")
    build.call(runtime.helper("trap_if"), failed, message)


def helper_kind(type: Type, style: Style) -> str:
    if style is Style.CHAR:
        return "char"
    return {I1: "bool", F32: "float", F64: "float", PTR: "pointer"}.get(type, "int")


def _lower_print(runtime: Runtime, build: Builder, instr: Instr) -> None:
    operands, items = iter(instr.args), instr.items or (b"",)
    for number, item in enumerate(items, 1):
        value: Value
        if isinstance(item, bytes):
            kind, value = "text", runtime.string(item)
        else:
            value = next(operands)
            kind = helper_kind(value.type, item)
        if kind == "int":
            value = build.resize(value, I64, signed=True)
        elif value.type is F32:
            value = build.value(ops.FPEXT, F64, value)
        after = const(I32, ord("\n" if number == len(items) else " "))
        build.call(runtime.helper(f"print_{kind}"), value, after)


def _lower_read(runtime: Runtime, build: Builder, instr: Instr) -> None:
    type = instr.result.type
    complaint = f"{build.function.locate(instr)}: error: the input has no {type} to read here"
    parse = runtime.helper(f"parse_{helper_kind(type, Style.PLAIN)}")
    call = build.call(runtime.helper("read"), parse, const(I64, type.bits), runtime.string(complaint))
    build.assign(instr.result, ops.COPY, build.from_bits(call.result, type))


def _lower_next_argument(runtime: Runtime, build: Builder, instr: Instr) -> None:
    is_float = const(I1, instr.result.type.is_float)
    build.assign(
        instr.result, ops.LOAD, build.call(runtime.helper("next_argument"), instr.args[0], is_float).result
    )


def _lower_next_in_memory(runtime: Runtime, build: Builder, instr: Instr) -> None:
    place = build.value(ops.LOAD, PTR, instr.args[0])
    build.do(ops.STORE, instr.args[0], build.offset(place, PTR.size))
    build.assign(instr.result, ops.LOAD, place)


_LOWERED = {ops.PRINT: _lower_print, ops.READ: _lower_read, ops.VA_ARG: _lower_next_argument}
