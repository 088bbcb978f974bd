"""What the common functions of the C library do to memory, by their manual pages.

A function is known only under its own prototype. Whatever is in doubt is left out, and is then
treated as code that may do anything.
"""

from __future__ import annotations

import re
from enum import Enum, auto
from typing import Final, NamedTuple

from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.module import Module
from kokan.ir.signatures import Extension, Signature
from kokan.ir.types import PTR, TYPES
from kokan.ir.values import Global, Trait, Value


class Returns(Enum):
    NO_POINTER = auto()
    FIRST_ARGUMENT = auto()  # or some place in the same object
    FRESH_BLOCK = auto()
    ERRNO = auto()
    LIBRARY_MEMORY = auto()


class Does(Enum):
    """What a function does besides reading and writing through its arguments."""

    NOTHING_ELSE = auto()
    SET_ERRNO = auto()
    MANAGE_HEAP = auto()  # and set errno
    # A stream can be reassigned, be buffered in the program's memory, or call the program back. So
    # these functions may do all that unknown code may, except keep the strings that they are given.
    USE_STREAM = auto()


class LibraryFunction(NamedTuple):
    """`read` and `written` hold the positions of pointer parameters. No pointer outlives the call."""

    signature: Signature
    read: tuple[int, ...]
    written: tuple[int, ...]
    does: Does
    returns: Returns


def _declare(
    names: str, prototype: str, does: Does = Does.NOTHING_ELSE, returns: Returns = Returns.NO_POINTER
) -> dict[str, LibraryFunction]:
    """A pointer parameter is spelled `in`, `out` or `inout`."""
    result, *params = re.findall(r"[\w.]+", prototype)
    types = tuple(TYPES.get(word, PTR) for word in params if word != "...")
    read = tuple(n for n, word in enumerate(params) if word in ("in", "inout"))
    written = tuple(n for n, word in enumerate(params) if word in ("out", "inout"))
    signature = Signature(TYPES.get(result), types, "..." in params)
    return dict.fromkeys(names.split(), LibraryFunction(signature, read, written, does, returns))


def _math(names: str, prototype: str, does: Does = Does.NOTHING_ELSE) -> dict[str, LibraryFunction]:
    """Each has a twin for f32, such as `sinf`."""
    twins = " ".join(name + "f" for name in names.split())
    return _declare(names, prototype, does) | _declare(twins, prototype.replace("f64", "f32"), does)


_UNARY_MATH = "sqrt cbrt sin cos tan asin acos atan sinh cosh tanh exp exp2 expm1 log log2 log10 log1p"
_LIBRARY: Final = {
    **_math("floor ceil trunc round fabs", "f64(f64)"),
    **_math("fmin fmax copysign", "f64(f64, f64)"),
    **_math(_UNARY_MATH, "f64(f64)", Does.SET_ERRNO),
    **_math("pow atan2 fmod hypot", "f64(f64, f64)", Does.SET_ERRNO),
    **_math("ldexp", "f64(f64, i32)", Does.SET_ERRNO),
    **_declare("abs", "i32(i32)"),
    **_declare("labs llabs", "i64(i64)"),
    **_declare("strlen", "i64(in)"),
    **_declare("strcmp", "i32(in, in)"),
    **_declare("strspn strcspn", "i64(in, in)"),
    **_declare("strncmp memcmp bcmp", "i32(in, in, i64)"),
    **_declare("strchr strrchr", "ptr(in, i32)", returns=Returns.FIRST_ARGUMENT),
    **_declare("memchr", "ptr(in, i32, i64)", returns=Returns.FIRST_ARGUMENT),
    **_declare("strstr", "ptr(in, in)", returns=Returns.FIRST_ARGUMENT),
    **_declare("memcpy memmove strncpy", "ptr(out, in, i64)", returns=Returns.FIRST_ARGUMENT),
    **_declare("memset", "ptr(out, i32, i64)", returns=Returns.FIRST_ARGUMENT),
    **_declare("strcpy", "ptr(out, in)", returns=Returns.FIRST_ARGUMENT),
    **_declare("strcat", "ptr(inout, in)", returns=Returns.FIRST_ARGUMENT),
    **_declare("malloc", "ptr(i64)", Does.MANAGE_HEAP, Returns.FRESH_BLOCK),
    **_declare("calloc aligned_alloc", "ptr(i64, i64)", Does.MANAGE_HEAP, Returns.FRESH_BLOCK),
    **_declare("free", "void(out)", Does.MANAGE_HEAP),
    **_declare("putchar", "i32(i32)", Does.USE_STREAM),
    **_declare("getchar", "i32()", Does.USE_STREAM),
    **_declare("puts", "i32(in)", Does.USE_STREAM),
    **_declare("printf", "i32(in, ...)", Does.USE_STREAM),
    **_declare("putc fputc", "i32(i32, inout)", Does.USE_STREAM),
    **_declare("fputs", "i32(in, inout)", Does.USE_STREAM),
    **_declare("fprintf", "i32(inout, in, ...)", Does.USE_STREAM),
    **_declare("fwrite", "i64(in, i64, i64, inout)", Does.USE_STREAM),
    **_declare("__errno_location", "ptr()", returns=Returns.ERRNO),
    **_declare(
        "__ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc", "ptr()", returns=Returns.LIBRARY_MEMORY
    ),
}
_CONVERSION: Final = re.compile(rb"%[-+ #0']*(\*|\d*)(?:\.(\*|\d*))?(?:hh|ll|[hlLjzt])?(.?)", re.DOTALL)
_SHOWS_NUMBER: Final = b"diouxXeEfFgGaAc"


def library_function(instr: Instr) -> LibraryFunction | None:
    """The known function that the instruction calls. A variadic one also reads the pointers in its tail."""
    if instr.op is not ops.CALL:
        return None
    callee = instr.args[0]
    if not isinstance(callee, Function) or callee.blocks or callee.name not in _LIBRARY:
        return None
    known = _LIBRARY[callee.name]
    if callee.alias_of or Trait.NOBUILTIN in callee.traits:
        return None
    if not _without_extensions(callee.signature) == _without_extensions(instr.signature) == known.signature:
        return None
    if known.signature.variadic:
        format, *tail = instr.args[len(known.signature.params) :]
        if not _only_reads_strings(format, tail):
            return None
        strings = [n for n, arg in enumerate(instr.args[1:]) if arg.type is PTR]
        return known._replace(read=tuple(strings))
    return known


def _without_extensions(signature: Signature) -> Signature:
    """Some platforms mark every `int`."""
    if not (signature.marks or signature.result_mark):
        return signature
    marks = (None if mark is Extension.SIGN else mark for mark in signature.marks)
    return signature._replace(result_mark=None).with_marks(marks)


def library_declaration(module: Module, name: str) -> Function | None:
    """The module's declaration, or a new one that is not yet in it. None if the name means something else."""
    present = module.symbol(name) or Function(name, _LIBRARY[name].signature)
    if isinstance(present, Function) and library_function(
        Instr(ops.CALL, None, [present], present.signature)
    ):
        return present
    return None


def names_the_library(call: Instr) -> bool:
    """Even if the arguments hide what it does, as a format that is not constant does."""
    return isinstance(call.args[0], Function) and call.args[0].name in _LIBRARY


def library_name(instr: Instr) -> str | None:
    callee = instr.args[0] if library_function(instr) else None
    return callee.name if isinstance(callee, Function) else None


def _only_reads_strings(format: Value, tail: list[Value]) -> bool:
    """Not so if it stores with `%n`, shows an address that could be read back, or shows errno with `%m`."""
    if not (isinstance(format, Global) and format.is_known_constant):
        return False
    takes_string = []
    for width, precision, letter in _CONVERSION.findall(format.data.partition(b"\0")[0]):
        takes_string += [False] * (width + precision).count(b"*")
        if letter == b"s" or (letter and letter in _SHOWS_NUMBER):
            takes_string.append(letter == b"s")
        elif letter != b"%":
            return False
    return takes_string == [arg.type is PTR for arg in tail]


def allocates(instr: Instr) -> bool:
    if instr.op is not ops.CALL:
        return instr.op is ops.ALLOCA
    known = library_function(instr)
    return known.returns is Returns.FRESH_BLOCK if known else promises(instr, Trait.MALLOC)


def promises(instr: Instr, trait: Trait) -> bool:
    """Whether it calls a function that is declared with that trait."""
    callee = instr.args[0] if instr.op is ops.CALL else None
    return isinstance(callee, Function) and trait in callee.traits and is_plain_call(instr)


def is_plain_call(call: Instr) -> bool:
    """Whether it names its callee, and calls it with the signature that it has."""
    return isinstance(call.args[0], Function) and call.args[0].signature == call.attr


def known_callee(instr: Instr) -> Function | None:
    """The function whose body is sure to run, with its parameters as the call gives them."""
    callee = instr.args[0] if instr.op is ops.CALL else None
    return callee if isinstance(callee, Function) and callee.is_final and is_plain_call(instr) else None
