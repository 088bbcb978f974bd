"""What the common functions of the C library do to memory. None of them calls back."""

from __future__ import annotations

import re
from enum import Enum, auto
from typing import Final, NamedTuple

from kokan.ir import ops
from kokan.ir.module import Function, Instr
from kokan.ir.types import PTR
from kokan.ir.values import Global


class Returns(Enum):
    NO_POINTER = auto()
    FIRST_ARGUMENT = auto()  # or some place in the same object
    FRESH_BLOCK = auto()
    ERRNO = auto()
    LIBRARY_MEMORY = auto()


class LibraryFunction(NamedTuple):
    """`uses` has a letter for each parameter: it is read (r), written (w), both (b) or no pointer (-).

    For a variadic function the last letter goes for all the rest.
    """

    uses: str
    returns: Returns = Returns.NO_POINTER
    sets_errno: bool = False
    streams: bool = False  # does input or output, and so changes the library's own memory
    manages_heap: bool = False

    def use_of(self, index: int) -> str:
        return self.uses[min(index, len(self.uses) - 1)]


def _each(
    names: str, function: LibraryFunction, suffixes: tuple[str, ...] = ("",)
) -> dict[str, LibraryFunction]:
    return {name + suffix: function for name in names.split() for suffix in suffixes}


_L, _FIRST, _FRESH = LibraryFunction, Returns.FIRST_ARGUMENT, Returns.FRESH_BLOCK
_UNARY_MATH = "sqrt cbrt sin cos tan asin acos atan sinh cosh tanh exp exp2 expm1 log log2 log10 log1p"
_LIBRARY: Final = {
    **_each("floor ceil trunc round fabs", _L("-"), ("", "f")),
    **_each("fmin fmax copysign", _L("--"), ("", "f")),
    **_each(_UNARY_MATH, _L("-", sets_errno=True), ("", "f")),
    **_each("pow atan2 fmod hypot ldexp", _L("--", sets_errno=True), ("", "f")),
    **_each("abs labs llabs", _L("-")),
    **_each("strlen", _L("r")),
    **_each("strcmp strspn strcspn", _L("rr")),
    **_each("strncmp memcmp bcmp", _L("rr-")),
    **_each("strchr strrchr", _L("r-", _FIRST)),
    **_each("memchr", _L("r--", _FIRST)),
    **_each("strstr", _L("rr", _FIRST)),
    **_each("memcpy memmove strncpy", _L("wr-", _FIRST)),
    **_each("memset", _L("w--", _FIRST)),
    **_each("strcpy", _L("wr", _FIRST)),
    **_each("strcat", _L("br", _FIRST)),
    **_each("malloc", _L("-", _FRESH, sets_errno=True, manages_heap=True)),
    **_each("calloc aligned_alloc", _L("--", _FRESH, sets_errno=True, manages_heap=True)),
    **_each("strdup", _L("r", _FRESH, sets_errno=True, manages_heap=True)),
    **_each("free", _L("w", manages_heap=True)),
    **_each("putchar", _L("-", sets_errno=True, streams=True)),
    **_each("getchar", _L("", sets_errno=True, streams=True)),
    **_each("puts printf", _L("r", sets_errno=True, streams=True)),
    **_each("putc fputc", _L("-b", sets_errno=True, streams=True)),
    **_each("fputs", _L("rb", sets_errno=True, streams=True)),
    **_each("fprintf", _L("br", sets_errno=True, streams=True)),
    **_each("fwrite", _L("r--b", sets_errno=True, streams=True)),
    **_each("__errno_location", _L("", Returns.ERRNO)),
    **_each("__ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc", _L("", Returns.LIBRARY_MEMORY)),
}
_FORMAT_POSITION: Final = {"printf": 1, "fprintf": 2}
_STORES_COUNT: Final = re.compile(rb"%[^a-zA-Z%]*[hlLqjzt]*n")


def library_name(instr: Instr) -> str | None:
    """The name of the known library function that the instruction calls, if it calls one properly."""
    if instr.op is not ops.CALL:
        return None
    callee = instr.args[0]
    if not isinstance(callee, Function) or callee.blocks or callee.name not in _LIBRARY:
        return None
    known, signature = _LIBRARY[callee.name], instr.attr
    if [type is PTR for type in signature.params] != [use != "-" for use in known.uses]:
        return None
    if signature.result is PTR and known.returns is Returns.NO_POINTER:
        return None
    if callee.name in _FORMAT_POSITION:
        format = instr.args[_FORMAT_POSITION[callee.name]]
        if not (isinstance(format, Global) and format.constant) or _STORES_COUNT.search(format.data):
            return None
    elif signature.variadic:
        return None
    return callee.name


def library_function(instr: Instr) -> LibraryFunction | None:
    name = library_name(instr)
    return _LIBRARY[name] if name else None
