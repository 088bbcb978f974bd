"""What happens before a program's `main`: its arguments, and on our own engines what C's start-up does."""

from __future__ import annotations

from typing import Final

from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import C_MAIN_PARAMETERS, Function, Moment
from kokan.ir.instructions import Style
from kokan.ir.module import Module
from kokan.ir.signatures import Signature
from kokan.ir.types import I32, I64, PTR
from kokan.ir.values import Value, const
from kokan.runtime import PREFIX
from kokan.runtime.linking import Runtime
from kokan.runtime.lowering import helper_kind
from kokan.support.errors import KokanError

ENTRY: Final = PREFIX + "entry"

_C_PARAMETER_LISTS: Final = ((I32, PTR), C_MAIN_PARAMETERS)
_USAGE_STATUS: Final = 2


def require_main(module: Module) -> Function:
    main = module.functions.get("main")
    if main is None or not (main.blocks or main.alias_of):
        raise KokanError("the module does not define @main, so there is nothing to run")
    return main


def add_entry(runtime: Runtime) -> None:
    """Adds the function that an engine calls with argc, argv and envp. It never returns."""
    add_c_main(runtime)
    hooks = sorted(runtime.module.hooks, key=lambda hook: hook.priority)
    runtime.module.hooks = []
    build = _new_function(runtime, ENTRY, Signature(None, C_MAIN_PARAMETERS))
    if destructors := [hook.function for hook in reversed(hooks) if hook.moment is Moment.EXIT]:
        build.call(runtime.helper("c.atexit"), _calling_each(runtime, destructors))
    build.call(runtime.helper("clear_errno"))
    for hook in hooks:
        if hook.moment is Moment.START:
            _call_with_first(build, hook.function, *build.function.params)
    status = _call_with_first(build, runtime.module.functions["main"], *build.function.params)
    build.call(runtime.helper("exit"), *status)
    build.do(ops.RET)


def _calling_each(runtime: Runtime, functions: list[Function]) -> Function:
    build = _new_function(runtime, PREFIX + "finish", Signature(None, ()))
    build.function.internal = True
    for function in functions:
        _call_with_first(build, function, *(const(type, 0) for type in C_MAIN_PARAMETERS))
    build.do(ops.RET)
    return build.function


def _call_with_first(build: Builder, function: Function, *arguments: Value) -> list[Value]:
    result = build.call(function, *arguments[: len(function.signature.params)]).dest
    return [result] if result else []


def add_c_main(runtime: Runtime) -> None:
    """Makes `main` what C expects. Any other parameters are parsed from the command line."""
    program = require_main(runtime.module)
    signature = program.signature
    if (
        signature.result is I32
        and not signature.variadic
        and signature.params in ((), *_C_PARAMETER_LISTS)
        and not program.internal
    ):
        return
    runtime.rename(program, "kokan.main")
    if program.blocks:
        program.internal, program.traits = True, frozenset()
    start = _new_function(runtime, PREFIX + "start", Signature(I32, C_MAIN_PARAMETERS))
    start.function.internal = True
    call = start.call(program, *_arguments(runtime, start, program))
    status = start.resize(call.dest, I32) if call.dest and call.dest.type.is_int else const(I32, 0)
    start.do(ops.RET, status)
    main = _new_function(runtime, "main", start.function.signature)
    main.do(ops.RET, main.call(start.function, *main.function.params).result)


def _new_function(runtime: Runtime, name: str, signature: Signature) -> Builder:
    function = runtime.module.functions[name] = Function(name, signature)
    return Builder.define(function, ("argc", "argv", "envp"))


def _arguments(runtime: Runtime, build: Builder, program: Function) -> list[Value]:
    argc, argv, _ = build.function.params
    types = program.signature.params
    if types in _C_PARAMETER_LISTS or program.signature == Signature(I32, ()):
        return list(build.function.params[: len(types)])
    if PTR in types:
        raise KokanError("@main takes numbers from the command line, or (i32, ptr) as in C")
    styles = [program.param_styles.get(index, Style.PLAIN) for index in range(len(types))]
    names = [s.value if s is Style.CHAR else t.name for t, s in zip(types, styles, strict=True)]
    _require_count(runtime, build, argc, names)
    values = []
    for index, type in enumerate(types):
        text = build.value(ops.LOAD, PTR, build.offset(argv, (index + 1) * PTR.size))
        parse = runtime.helper(f"parse_{helper_kind(type, styles[index])}")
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
