"""Translates calls: of functions, of intrinsics, and of empty inline assembly."""

from __future__ import annotations

from collections.abc import Container
from typing import Final

from kokan.importers.llvm import passing, vectors
from kokan.importers.llvm.harmless import CONSTRUCTS
from kokan.importers.llvm.headings import (
    EXTENSIONS,
    INTERNAL_CONVENTIONS,
    Passed,
    extension_in,
    place_wide_integers,
    read_passed,
    signature_of,
)
from kokan.importers.llvm.intrinsics import HINTS, Call, expand_intrinsic
from kokan.importers.llvm.operands import Operands
from kokan.importers.llvm.reader import LlvmType, Reader, Unsupported, Vector, parts, plain_name, unquote
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.signatures import Signature
from kokan.ir.types import F32, F64, I64, PTR, Array
from kokan.ir.values import Trait, Value, const

_SET_ERRNO: Final = ("sqrt", "lrint", "llrint", "lround", "llround")


def translate_call(operands: Operands, defined: Container[Value]) -> list[Value]:
    reader = operands.reader
    words = reader.words_before_type(*INTERNAL_CONVENTIONS, *EXTENSIONS)
    result = Passed(reader.type(), extension_in(words))
    fixed = _fixed_parameters(reader)
    if reader.accept("asm"):
        return _empty_assembly(operands, result.type)
    name = plain_name(reader.peek()) if reader.peek()[0] == "@" else ""
    if name.startswith("llvm."):
        reader.take()
        return _intrinsic(operands, name.removeprefix("llvm."), result.type)
    callee: Value
    if reader.peek() in operands.constants.inline_copies:
        callee = operands.constants.inline_copies[reader.take()]
    else:
        (callee,) = operands.value(PTR)
    passed, arguments = _arguments(operands)
    attributes = reader.remaining_words("nobuiltin", "returns_twice")
    if builtin := _builtin_in_its_namesake(callee, operands.build):
        return expand_intrinsic(Call(builtin, operands.values, passed[0].type, arguments, result.type))
    if isinstance(callee, Function):
        if "nobuiltin" in attributes and callee not in defined and not callee.alias_of:
            callee.traits |= {Trait.NOBUILTIN}
    elif "returns_twice" in attributes:
        raise Unsupported("an indirect call that returns twice")
    return _invoke(
        operands,
        callee,
        result,
        place_wide_integers(passed, fixed, operands.values.platform),
        arguments,
        fixed,
    )


def _builtin_in_its_namesake(callee: Value, build: Builder) -> str | None:
    """For errno's sake, clang makes `__builtin_sqrt` a call of `sqrt`.

    As the first call that `sqrt` itself is sure to make, that could never end; so it is the builtin.
    """
    function = build.function
    if callee is not function or build.instrs is not function.entry.instrs:
        return None
    if any(instr.op.opaque for instr in build.instrs):  # it might not come back
        return None
    name, type = function.name.removesuffix("f"), F32 if function.name.endswith("f") else F64
    has_its_prototype = function.signature == Signature(type if name == "sqrt" else I64, (type,))
    return name if name in _SET_ERRNO and has_its_prototype else None


def _fixed_parameters(reader: Reader) -> int | None:
    """Only a variadic call spells its parameters' types."""
    if not reader.accept("("):
        return None
    count, variadic = 0, False
    while not reader.accept(")"):
        variadic = reader.accept("...")
        if not variadic:
            reader.type()
            count += 1
        reader.accept(",")
    return count if variadic else None


def _arguments(operands: Operands) -> tuple[list[Passed], list[list[Value]]]:
    reader, passed, arguments = operands.reader, [], []
    reader.accept("(")
    while not reader.accept(")"):
        passed.append(read_passed(reader))
        arguments.append(operands.value(passed[-1].type))
        reader.accept(",")
    return passed, arguments


def _invoke(
    operands: Operands,
    callee: Value,
    result: Passed,
    passed: list[Passed],
    arguments: list[list[Value]],
    fixed: int | None,
) -> list[Value]:
    values, build, types = operands.values, operands.build, result.types
    sent = [
        part
        for how, value in zip(passed, arguments, strict=True)
        for part in passing.send(values, how, value)
    ]
    signature = signature_of(result, passed, fixed)
    if len(types) <= 1:
        call = build.call(callee, *sent, signature=signature)
        if not types:
            call.dest = None
        return passing.receive(values, result, [call.result] if types else [])
    results = build.function.add_slot("results", Array(len(types), I64))
    build.call(callee, results, *sent, signature=signature)
    loaded: list[Value] = [
        build.value(ops.LOAD, t, build.offset(results, n * I64.size)) for n, t in enumerate(types)
    ]
    return passing.receive(values, result, loaded)


def _intrinsic(operands: Operands, name: str, result: LlvmType) -> list[Value]:
    if name.startswith(HINTS):
        return []
    if name.startswith("experimental.constrained."):
        raise Unsupported(CONSTRUCTS["strictfp"])
    passed, arguments = _arguments(operands)
    operands.reader.remaining_words("nobuiltin")
    types = [own.type for own in passed]
    call = Call(name, operands.values, types[0] if types else result, arguments, result)
    if any(isinstance(type, Vector) for type in (*types, result)):
        return vectors.intrinsic(call, types)
    return expand_intrinsic(call)


def _tied_to(constraint: str) -> int:
    """The output that an input shares its place with, in any of its alternatives; or -1."""
    return next((int(choice) for choice in constraint.split("|") if choice.isdigit()), -1)


def _empty_assembly(operands: Operands, result: LlvmType) -> list[Value]:
    """It is a barrier. An output that is tied to an input has that input's value, and any other is zero."""
    reader = operands.reader
    while reader.peek() in ("sideeffect", "alignstack", "inteldialect"):
        reader.take()
    text, _, listed = reader.take(), reader.take(), reader.take()
    constraints = unquote(listed).decode(errors="replace").split(",")
    inputs = [c for c in constraints if c and (c.startswith("=*") or c[0] not in "=~")]
    # A named register is a promise about the machine, which only real assembly has a use for.
    if not text.endswith('"') or unquote(text).strip() or any("{" in c and c[0] != "~" for c in constraints):
        raise Unsupported("inline assembly")
    passed, arguments = _arguments(operands)
    reader.remaining_words("nobuiltin")
    # An output in memory comes as its address. Outputs come first, so its number finds that.
    in_memory = [n for n, c in enumerate(constraints) if c.startswith("=*")]
    addresses = dict(zip(in_memory, arguments, strict=False))
    tied = [_tied_to(constraint) for constraint in inputs]
    for output, how, argument in zip(tied, passed, arguments, strict=True):
        if output in addresses:
            operands.values.store(ops.STORE, how.type, addresses[output][0], argument)
    operands.build.do(ops.BARRIER, *(part for argument in arguments for part in argument))
    outputs = [n for n, c in enumerate(constraints) if c.startswith("=") and not c.startswith("=*")]
    value: list[Value] = [const(type, 0) for type in parts(result)]
    for output, argument in zip(tied, arguments, strict=True):
        if output in outputs:
            index = outputs.index(output)
            span = operands.values.span(result, [index] if len(outputs) > 1 else [])
            if [part.type for part in value[span]] != [part.type for part in argument]:
                raise Unsupported("inline assembly that changes an operand's type")
            value[span] = argument
    return value
