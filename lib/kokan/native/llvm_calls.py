"""Spells types and signatures for LLVM, which then applies C's calling convention."""

from __future__ import annotations

from kokan.ir.signatures import ByValue, Results, Signature
from kokan.ir.types import F32, F64, Type


def llvm_type(type: Type | None) -> str:
    return "void" if type is None else "float" if type is F32 else "double" if type is F64 else type.name


def returned_in_registers(signature: Signature) -> tuple[Type, ...]:
    """If there are any, LLVM sees a function that returns a struct, and has no first parameter."""
    mark = signature.mark(0)
    return mark.types if isinstance(mark, Results) else ()


def result_type(signature: Signature) -> str:
    if types := returned_in_registers(signature):
        return f"{{ {', '.join(map(llvm_type, types))} }}"
    return llvm_type(signature.result)


def marked_result(signature: Signature) -> str:
    return f"{signature.result_mark or ''} {result_type(signature)}".lstrip()


def marked_list(signature: Signature, items: list[tuple[Type, str]], *, dots: bool) -> str:
    """Parameters or arguments, each a type with its name or value."""
    words = []
    for position, (type, value) in enumerate(items):
        mark = signature.mark(position)
        if not isinstance(mark, Results):
            spelled = f"byval([{mark.size} x i8]) align {mark.align}" if isinstance(mark, ByValue) else mark
            words.append(" ".join(str(word) for word in (llvm_type(type), spelled, value) if word))
    return f"({', '.join(words + ['...'] * dots)})"


def callee_type(signature: Signature) -> str:
    """As a call spells it: only a variadic one lists the parameters."""
    if not signature.variadic:
        return marked_result(signature)
    params = signature.params[bool(returned_in_registers(signature)) :]
    return f"{marked_result(signature)} ({', '.join([*map(llvm_type, params), '...'])})"
