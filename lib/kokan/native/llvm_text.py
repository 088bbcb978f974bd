"""Writes a module as self-contained LLVM text."""

from __future__ import annotations

from kokan.analysis.manager import ModuleAnalyses
from kokan.ir.clone import clone_module
from kokan.ir.module import Form, Function, Module
from kokan.ir.printer import format_string
from kokan.ir.types import I1, PTR, Type
from kokan.ir.values import Global, const_from_bits
from kokan.native.llvm_function import FunctionWriter, llvm_constant, llvm_name, llvm_type
from kokan.runtime.linking import Runtime
from kokan.runtime.lowering import add_c_main, lower_to_helpers
from kokan.transforms.cse import cse
from kokan.transforms.dce import dce
from kokan.transforms.declare import Context
from kokan.transforms.dse import dse
from kokan.transforms.lower_fields import expand_field_accesses
from kokan.transforms.peephole import peephole
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks

# LLVM writes calls to these by itself, and they must reach the library's.
_LLVM_CALLS = ("memcpy", "memmove", "memset", "memcmp", "bcmp", "strlen", "puts", "putchar", "calloc")


def to_llvm(module: Module, *, checked: bool = True) -> str:
    """Unless `checked`, division, shifts and conversions get LLVM's meaning instead of ours."""
    runtime = Runtime(clone_module(module))
    _share_words(runtime.module)
    if "main" in module.functions and module.functions["main"].blocks:
        add_c_main(runtime)
    lower_to_helpers(runtime, check_divisors=checked)
    runtime.link()
    return write_linked(runtime, checked=checked)


def _share_words(module: Module) -> None:
    """LLVM has no fields. Spelled out one by one, they would load and store their word again and again."""
    analyses = ModuleAnalyses(module)
    packed = [f for f in module.definitions() if f.form is Form.SSA and expand_field_accesses(f)]
    for function in module.definitions() if packed else ():
        remove_unreachable_blocks(analyses.of(function))
    for function in packed:
        context = Context(analyses.of(function))
        for tidy in (cse, peephole, dse, dce):
            context.changed(tidy(function, context))


def write_linked(runtime: Runtime, *, checked: bool = True, attributes: str = "") -> str:
    """For a module that has its helpers. It is not left as it was."""
    module = runtime.module
    for symbol in [*module.functions.values(), *module.globals.values()]:
        if (symbol.internal and symbol.name in _LLVM_CALLS) or symbol.name.startswith("llvm."):
            runtime.rename(symbol, f"kokan.{symbol.name}")
    intrinsics: dict[str, None] = {}
    parts = [_global(variable) for variable in module.globals.values()]
    for function in module.functions.values():
        if function.blocks:
            expand_field_accesses(function)
            parts.append("\n" + FunctionWriter(function, checked, intrinsics).write())
        else:
            parts.append(_declaration(function))
    # Without nobuiltin, LLVM would take a program's own `abs` for the library's.
    return "\n".join([*parts, "", *intrinsics, f"attributes #0 = {{ nobuiltin nounwind {attributes}}}\n"])


def _declaration(function: Function) -> str:
    result, params, variadic = function.signature
    types = ", ".join([*map(llvm_type, params), *["..."] * variadic])
    return f"declare {llvm_type(result)} @{llvm_name(function.name)}({types})"


def _global(variable: Global) -> str:
    name, layout = llvm_name(variable.name), variable.layout
    kind = "constant" if variable.constant else "global"
    if variable.external:
        return f"@{name} = external {kind} [{layout.size} x i8]"
    if isinstance(layout, Type) and layout is not I1 and not variable.relocations:
        value = const_from_bits(layout, variable.initial_bits(0, layout.size))
        contents = f"{llvm_type(layout)} {llvm_constant(value)}"
    elif len(pieces := _pieces(variable)) == 1:
        contents = " ".join(pieces[0])
    else:
        types = ", ".join(type for type, _ in pieces)
        contents = f"<{{ {types} }}> <{{ {', '.join(map(' '.join, pieces))} }}>"
    return f"@{name} = {'internal ' * variable.internal}{kind} {contents}, align {variable.align}"


def _pieces(variable: Global) -> list[tuple[str, str]]:
    """Runs of bytes and the addresses between them, each with its LLVM type."""
    pieces = []

    def add_bytes(start: int, end: int) -> None:
        data = variable.data[start:end].rstrip(b"\0")
        if data and end - start - len(data) < 64:
            data = data.ljust(end - start, b"\0")
        if data:
            pieces.append((f"[{len(data)} x i8]", "c" + format_string(data)))
        if zeros := end - start - len(data):
            pieces.append((f"[{zeros} x i8]", "zeroinitializer"))

    done = 0
    for offset, (symbol, addend) in sorted(variable.relocations.items()):
        add_bytes(done, offset)
        address = "@" + llvm_name(symbol.name)
        pieces.append(("ptr", f"getelementptr (i8, ptr {address}, i64 {addend})" if addend else address))
        done = offset + PTR.size
    add_bytes(done, variable.layout.size)
    return pieces
