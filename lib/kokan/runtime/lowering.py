"""Turns `print`, `read` and traps into calls of the run-time helpers, and gives `main` its arguments."""

from __future__ import annotations

from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.module import Function, Instr, Module, Style
from kokan.ir.types import F32, F64, I1, I32, I64, PTR, Signature, Type
from kokan.ir.values import TRUE, Const, Value, const
from kokan.runtime import PREFIX
from kokan.runtime.linking import Runtime
from kokan.support.errors import KokanError
from kokan.support.files import decode

_C_MAIN = Signature(I32, (I32, PTR))
_USAGE_STATUS = 2


def lower_to_helpers(runtime: Runtime, *, check_divisors: bool = False) -> None:
    for function in runtime.module.definitions():
        for block in function.blocks:
            build = Builder(function)
            for instr in block.instrs:
                op = instr.op
                if op is ops.PRINT or op is ops.READ:
                    build.like(instr)
                    (_lower_print if op is ops.PRINT else _lower_read)(runtime, build, instr)
                    continue
                if op is ops.UNREACHABLE:
                    build.like(instr)
                    trap_if(runtime, build, TRUE, instr, decode(instr.attr or b"reached 'unreachable'"))
                elif check_divisors and op.traps and not _is_nonzero(instr.args[1]):
                    build.like(instr)
                    zero = build.binary(ops.EQ, instr.args[1], 0)
                    trap_if(runtime, build, zero, instr, "division by zero")
                    # LLVM may schedule a division above a call in the same block, so it must be harmless.
                    type = instr.result.type
                    instr.args[1] = build.value(ops.SELECT, type, zero, const(type, 1), instr.args[1])
                build.instrs.append(instr)
            block.instrs = build.instrs


def _is_nonzero(value: Value) -> bool:
    return isinstance(value, Const) and value.bits != 0


def trap_if(runtime: Runtime, build: Builder, failed: Value, at: Instr, reason: str) -> None:
    message = runtime.string(f"{build.function.locate(at)}: error: {reason}")
    build.call(runtime.helper("trap_if"), failed, message)


def _kind(type: Type, style: Style) -> str:
    if style is Style.CHAR:
        return "char"
    return {I1: "bool", F32: "float", F64: "float", PTR: "pointer"}.get(type, "int")


def _lower_print(runtime: Runtime, build: Builder, instr: Instr) -> None:
    operands, items = iter(instr.args), instr.attr or (b"",)
    for number, item in enumerate(items, 1):
        value: Value
        if isinstance(item, bytes):
            kind, value = "text", runtime.string(item)
        else:
            value = next(operands)
            kind = _kind(value.type, item)
        if kind == "int":
            value = build.resize(value, I64, signed=True)
        elif value.type is F32:
            value = build.value(ops.FPEXT, F64, value)
        after = const(I32, ord("\n" if number == len(items) else " "))
        build.call(runtime.helper(f"print_{kind}"), value, after)


def _lower_read(runtime: Runtime, build: Builder, instr: Instr) -> None:
    type = instr.result.type
    complaint = f"{build.function.locate(instr)}: error: the input has no {type} to read here"
    parse = runtime.helper(f"parse_{_kind(type, Style.PLAIN)}")
    call = build.call(runtime.helper("read"), parse, const(I64, type.bits), runtime.string(complaint))
    build.assign(instr.result, ops.COPY, build.from_bits(call.result, type))


def require_main(module: Module) -> Function:
    main = module.functions.get("main")
    if main is None or not main.blocks:
        raise KokanError("the module does not define @main, so there is nothing to run")
    return main


def add_c_main(runtime: Runtime) -> None:
    """Makes `main` what C expects. Any other parameters are parsed from the command line."""
    program = require_main(runtime.module)
    if program.signature == _C_MAIN and not program.internal:
        return
    runtime.rename(program, "kokan.main")
    program.internal = True
    start = _c_function(runtime, PREFIX + "start")
    start.function.internal = True
    call = start.call(program, *_arguments(runtime, start, program))
    status = start.resize(call.dest, I32) if call.dest and call.dest.type.is_int else const(I32, 0)
    start.do(ops.RET, status)
    main = _c_function(runtime, "main")
    main.do(ops.RET, main.call(start.function, *main.function.params).result)


def _c_function(runtime: Runtime, name: str) -> Builder:
    function = runtime.module.functions[name] = Function(name, _C_MAIN)
    function.params = [function.new_var("argc", I32), function.new_var("argv", PTR)]
    build = Builder(function)
    build.enter(function.new_block("entry"))
    return build


def _arguments(runtime: Runtime, build: Builder, program: Function) -> list[Value]:
    argc, argv = build.function.params
    types = program.signature.params
    if types == (I32, PTR):
        return [argc, argv]
    if types == (I32, PTR, PTR):
        count = build.binary(ops.ADD, build.resize(argc, I64), 1)
        return [argc, argv, build.value(ops.PTRADD, PTR, argv, count, attr=PTR.size)]
    if program.signature == Signature(I32, ()):
        return []  # as C's main(void), it ignores the command line
    if PTR in types:
        raise KokanError("@main takes numbers from the command line, or (i32, ptr) as in C")
    styles = [program.param_styles.get(index, Style.PLAIN) for index in range(len(types))]
    names = [s.value if s is Style.CHAR else t.name for t, s in zip(types, styles, strict=True)]
    _require_count(runtime, build, argc, names)
    values = []
    for index, type in enumerate(types):
        text = build.value(ops.LOAD, PTR, build.offset(argv, (index + 1) * PTR.size))
        parse = runtime.helper(f"parse_{_kind(type, styles[index])}")
        bits, name = const(I64, type.bits), runtime.string(names[index])
        parsed = build.call(runtime.helper("argument"), text, parse, bits, name).result
        values.append(build.from_bits(parsed, type))
    return values


def _require_count(runtime: Runtime, build: Builder, argc: Value, names: list[str]) -> None:
    refuse, parse = build.function.new_block("refuse"), build.function.new_block("parse")
    build.branch(build.binary(ops.NE, argc, len(names) + 1), refuse, parse)
    build.enter(refuse)
    plural = "s" * (len(names) != 1)
    message = runtime.string(f"error: @main takes {len(names)} argument{plural} ({', '.join(names)})")
    build.call(runtime.helper("fail"), message, const(I32, _USAGE_STATUS))
    build.jump(parse)
    build.enter(parse)
