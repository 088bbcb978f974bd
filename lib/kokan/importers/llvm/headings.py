"""Maps the type of an LLVM function or call to Kokan's, keeping to C's calling convention.

Each part of a value is a parameter of its own. A result in several parts is stored through a first
parameter that is marked `results`. The callee copies what it is passed `byval`.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import TYPE_CHECKING, Final, NamedTuple

from kokan.importers.llvm.platform import CPlatform
from kokan.importers.llvm.reader import (
    FLOAT_PAIR,
    Aggregate,
    Int,
    LlvmType,
    Reader,
    Repeated,
    Unsupported,
    Vector,
    Words,
    parts,
)
from kokan.ir.functions import Function
from kokan.ir.signatures import ByValue, Extension, Mark, Results, Signature
from kokan.ir.types import F64, I64, PTR, Type
from kokan.ir.values import Value

if TYPE_CHECKING:
    from kokan.codegen.machine.target import Target

# LLVM gives these to functions whose calls it can all see. `fastcc` is C's own on x86-64.
INTERNAL_CONVENTIONS: Final = ("fastcc", "coldcc")
EXTENSIONS: Final = {extension.value: extension for extension in Extension}
_INTEGER_REGISTERS: Final = 6
_WIDE_ON_STACK: Final = ByValue(16, 16)


class Passed(NamedTuple):
    """A parameter, an argument or a result, with the attributes that bear on how it travels."""

    type: LlvmType
    extension: Extension | None = None
    by_value: ByValue | None = None
    is_hidden_result: bool = False  # `sret`: the callee also returns this pointer
    is_spilled: bool = False  # a value that we put in memory ourselves, to pass it `byval`
    is_padded: bool = False  # an unused word goes before it
    is_restricted: bool = False

    @property
    def types(self) -> list[Type]:
        return [PTR] if self.is_spilled else [I64] * self.is_padded + parts(in_registers(self.type))


class Heading(NamedTuple):
    token: str
    function: Function
    result: Passed
    params: list[Passed]
    names: list[str]
    defined: Container[Value]  # all the functions that the module defines


def in_registers(type: LlvmType) -> LlvmType:
    """A pair of floats shares one register, as the bits of an f64 would."""
    if type == FLOAT_PAIR:
        return F64
    if isinstance(type, Aggregate) and FLOAT_PAIR in type.members:
        return Aggregate([in_registers(member) for member in type.members])
    if vector := _vector_in(type):  # C would put it in one wide register, which no signature can say
        raise Unsupported(f"the vector {vector} as a parameter or a result")
    return type


def _vector_in(type: LlvmType) -> Vector | None:
    if isinstance(type, Vector):
        return None if type == FLOAT_PAIR else type
    if isinstance(type, Aggregate):
        return next(filter(None, map(_vector_in, type.members)), None)
    return _vector_in(type.element) if isinstance(type, Repeated) else None


def extension_in(words: Words) -> Extension | None:
    return next((EXTENSIONS[word] for word in words if word in EXTENSIONS), None)


def read_passed(reader: Reader, ends: Container[str] = ()) -> Passed:
    """Reads a type and its attributes, up to the name or value, or one of `ends`."""
    type, copied = reader.type(), None
    words: Words = {}
    while not (reader.peek() in ends or reader.at_value()):
        if reader.accept("byval"):
            _, copied, _ = reader.take(), reader.type(), reader.take()
        else:
            words |= reader.word(*EXTENSIONS, "sret")
    by_value = ByValue(copied.size, int(words.get("align") or copied.align)) if copied else None
    return Passed(type, extension_in(words), by_value, "sret" in words, is_restricted="noalias" in words)


def read_parameters(reader: Reader) -> tuple[list[Passed], list[str], bool]:
    params, names, variadic = [], [], False
    reader.accept("(")
    while not reader.accept(")"):
        variadic = reader.accept("...")
        if not variadic:
            params.append(read_passed(reader, (",", ")")))
            names.append(reader.take() if reader.peek()[0] == "%" else "")
        reader.accept(",")
    return params, names, variadic


def place_wide_integers(params: Sequence[Passed], fixed: int | None, platform: CPlatform) -> list[Passed]:
    return (
        _align_wide_integers(params, fixed, platform.target)
        if platform.target
        else _spill_wide_integers(params)
    )


def _align_wide_integers(params: Sequence[Passed], fixed: int | None, target: Target) -> list[Passed]:
    """On a described machine an i128 starts at an even place if it is on the stack or in a variadic tail."""
    arguments = target.convention.arguments
    registers, floats = (len(arguments[target.class_for[type]]) for type in (I64, F64))
    taken, placed = 0, []
    for position, param in enumerate(params):
        in_tail = fixed is not None and position >= fixed
        if param.type == Int(128) and taken % 2 and (in_tail or taken >= registers):
            param = param._replace(is_padded=True)
        for type in param.types:
            floats -= type.is_float
            taken += not type.is_float or in_tail or floats < 0
        placed.append(param)
    return placed


def _spill_wide_integers(params: Sequence[Passed]) -> list[Passed]:
    """On the host an i128 takes two registers or none. On the stack it is aligned, unlike two i64."""
    free, placed = _INTEGER_REGISTERS, []
    for param in params:
        if param.type == Int(128) and free < 2:
            param = param._replace(by_value=_WIDE_ON_STACK, is_spilled=True)
        elif not param.by_value and isinstance(param.type, Int | Type | Aggregate):
            free -= sum(not type.is_float for type in param.types)
        placed.append(param)
    return placed


def signature_of(result: Passed, passed: Sequence[Passed], fixed: int | None) -> Signature:
    """A variadic function has `fixed` parameters, and the rest of `passed` is a call's tail."""
    results = result.types
    if not results and passed and passed[0].is_hidden_result:
        results = [PTR]
    types: list[Type] = [PTR] if len(results) > 1 else []
    marks: list[Mark | None] = [Results(tuple(results))] if types else []
    for position, param in enumerate(passed):
        own = param.types
        marks += [param.by_value or _extension(param)] * len(own)
        types += own if fixed is None or position < fixed else []
    single = results[0] if len(results) == 1 else None
    return Signature(single, tuple(types), fixed is not None, (), _extension(result)).with_marks(marks)


def _extension(passed: Passed) -> Extension | None:
    types = passed.types
    return passed.extension if len(types) == 1 and types[0].is_int and types[0] is not I64 else None
