"""Writes a module as self-contained LLVM text."""

from __future__ import annotations

import re

from kokan.analysis.control.second_returns import may_return_twice
from kokan.ir.clone import clone_module
from kokan.ir.functions import Function, Hook, Moment
from kokan.ir.instructions import format_string
from kokan.ir.module import Module
from kokan.ir.platforms import HOST, require_platform
from kokan.ir.types import I1, PTR, Type
from kokan.ir.values import Global, Relocation, Symbol, Trait, const_from_bits
from kokan.native.llvm_calls import llvm_type, marked_list, marked_result
from kokan.native.llvm_function import (
    FunctionWriter,
    Guards,
    llvm_constant,
    llvm_linkage,
    llvm_name,
)
from kokan.native.llvm_metadata import Metadata, attributes_of
from kokan.runtime.linking import Runtime
from kokan.runtime.lowering import lower_to_helpers
from kokan.runtime.second_returns import protect_second_returns
from kokan.runtime.start_up import add_c_main
from kokan.runtime.words import share_words
from kokan.support.faults import phase
from kokan.support.toolchains import Platform
from kokan.transforms.memory.lower_fields import expand_field_accesses

# LLVM writes calls to these by itself, and they must reach the library's and not a private namesake.
_LLVM_CALLS = re.compile(
    r"mem(cpy|pcpy|move|set|r?chr|cmp|ccpy)|bcmp|bzero|st[rp]n?(cpy|cat)|str(n?len|r?chr|n?cmp|n?dup|lcpy|lcat)"
    r"|wcslen|f?puts|putchar|f?putc|fwrite|v?(s|sn|f)?i?printf|[cm]alloc|abort|__\w+"
    r"|(a?(sin|cos|tan)h?|atan2|sincos|exp(2|10|m1)?|log(2|10|1p)?|pow|sqrt|cbrt|ldexp|frexp|modf|fabs"
    r"|floor|ceil|trunc|l?l?(round|rint)|roundeven|nearbyint|fmod|fma|fm(in|ax)|copysign)f?"
)
# LLVM would take a fresh block for undefined, and one that is only compared with null for a success.
_ALLOCATORS = re.compile(
    r"(vec_)?(m|c|re)alloc|reallocf|reallocarray|aligned_alloc|memalign|p?valloc|(__)?strn?dup|_Zn[wa]m.*"
)
_ABSOLUTE_VALUES = ("abs", "labs", "llabs")  # LLVM would make the result for the least integer poison


def to_llvm(
    module: Module,
    *,
    checked: bool = True,
    platform: Platform | None = None,
    cut_blocks: bool = False,
    unwinds: bool = True,
) -> str:
    """Unless `checked`, LLVM gets no guards, and gives the operations its own meaning.

    `platform` is the module's, if that is not the host's. `cut_blocks` is for text that goes straight on to
    LLVM's back end, which needs very long blocks in pieces.
    """
    if platform is None:
        require_platform(module, HOST, "this machine")
    runtime = Runtime(clone_module(module))
    share_words(runtime.module)
    main = runtime.module.functions.get("main")
    if main and (main.blocks or main.alias_of):
        add_c_main(runtime)
    protect_second_returns(runtime.module)
    lower_to_helpers(runtime, check_divisors=checked, is_host=platform is None)
    runtime.link()
    guards, triple = Guards.ALL if checked else Guards.NONE, f'target triple = "{module.platform}"\n'
    metadata = Metadata()
    # Backtraces need the tables. An exception or a cancellation may then pass through too.
    unwinding = "uwtable" if unwinds else "nounwind"
    if platform is None:
        text = write_linked(runtime, guards, unwinding, metadata, cut_blocks)
        return triple + text if module.platform else text
    abi = metadata.node("i32 1", '!"target-abi"', f'!"{platform.llvm_abi}"')
    attributes = f'{unwinding} "target-features"="{platform.llvm_features}"'
    text = write_linked(runtime, guards, attributes, metadata, cut_blocks)
    return f"{triple}{text}!llvm.module.flags = !{{{abi}}}\n"


def write_linked(
    runtime: Runtime,
    guards: Guards,
    attributes: str,
    metadata: Metadata | None = None,
    cut_blocks: bool = False,
) -> str:
    """For a module that has its helpers. It is not left as it was."""
    module = runtime.module
    for symbol in module.symbols():
        if (symbol.internal and _LLVM_CALLS.fullmatch(symbol.name)) or symbol.name.startswith("llvm."):
            runtime.rename(symbol, f"kokan.{symbol.name}")
    intrinsics: dict[str, None] = {}
    parts = []
    for symbol in module.symbols():
        if symbol.alias_of:
            parts.append(_alias(symbol, symbol.alias_of))
        elif isinstance(symbol, Global):
            parts.append(_global(symbol))
        elif isinstance(symbol, Function) and symbol.blocks:
            with phase("writing LLVM IR", symbol, "--target none"):
                expand_field_accesses(symbol)
                parts.append("\n" + FunctionWriter(symbol, guards, intrinsics, metadata, cut_blocks).write())
        elif isinstance(symbol, Function):
            parts.append(_declaration(symbol, guards))
    parts += _hooks(module.hooks)
    # Without nobuiltin, LLVM would take a program's own `abs` for the library's.
    parts += ["", *intrinsics, f"attributes #0 = {{ nobuiltin {attributes} }}"]
    return "\n".join([*parts, *(metadata.lines() if metadata else ()), ""])


def _declaration(function: Function, guards: Guards) -> str:
    signature = function.signature
    params = marked_list(signature, [(type, "") for type in signature.params], dots=signature.variadic)
    heading = (
        f"declare {llvm_linkage(function)}{marked_result(signature)} @{llvm_name(function.name)}{params}"
    )
    is_plain = Trait.NOBUILTIN in function.traits
    is_guarded = Guards.ADDRESSES in guards and _ALLOCATORS.fullmatch(function.name) and not is_plain
    if signature.result is PTR and (is_guarded or Trait.MALLOC in function.traits):
        heading = heading.replace("ptr @", "noalias ptr @", 1)
    if is_plain or is_guarded or (Guards.ARITHMETIC in guards and function.name in _ABSOLUTE_VALUES):
        heading += " nobuiltin"
    heading += attributes_of(function)
    return heading + " returns_twice" * may_return_twice(function)


def _address(symbol: Symbol, addend: int) -> str:
    name = "@" + llvm_name(symbol.name)
    return f"getelementptr (i8, ptr {name}, i64 {addend})" if addend else name


def _alias(symbol: Symbol, target: Relocation) -> str:
    """The type tells the linker whether it names code, and else how many bytes."""
    named = target.symbol
    type = f"[{named.layout.size - target.addend} x i8]" if isinstance(named, Global) else "void ()"
    address = _address(*target) if target.addend else f"ptr {_address(*target)}"
    return f"@{llvm_name(symbol.name)} = {llvm_linkage(symbol)}alias {type}, {address}"


def _hooks(hooks: list[Hook]) -> list[str]:
    lines, entry = [], "{ i32, ptr, ptr }"
    for moment, name in ((Moment.START, "ctors"), (Moment.EXIT, "dtors")):
        entries = [
            f"{entry} {{ i32 {hook.priority}, ptr {_address(hook.function, 0)}, ptr null }}"
            for hook in hooks
            if hook.moment is moment
        ]
        if entries:
            lines.append(
                f"@llvm.global_{name} = appending global [{len(entries)} x {entry}] [{', '.join(entries)}]"
            )
    return lines


def _global(variable: Global) -> str:
    name, layout = llvm_name(variable.name), variable.layout
    kind = "constant" if variable.constant else "global"
    if variable.external:
        return f"@{name} = external {llvm_linkage(variable)}{kind} [{layout.size} x i8]"
    if isinstance(layout, Type) and layout is not I1 and not variable.relocations:
        value = const_from_bits(layout, variable.initial_bits(0, layout.size))
        contents = f"{llvm_type(layout)} {llvm_constant(value)}"
    elif len(pieces := _pieces(variable)) == 1:
        contents = " ".join(pieces[0])
    else:
        types = ", ".join(type for type, _ in pieces)
        contents = f"<{{ {types} }}> <{{ {', '.join(map(' '.join, pieces))} }}>"
    return f"@{name} = {llvm_linkage(variable)}{kind} {contents}, align {variable.align}"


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
        pieces.append(("ptr", _address(symbol, addend)))
        done = offset + PTR.size
    add_bytes(done, variable.layout.size)
    return pieces
