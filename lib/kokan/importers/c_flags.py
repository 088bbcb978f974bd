"""Knows which of a C compiler's options bear on preprocessing and on the language."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Final

from kokan.support.errors import UsageError
from kokan.support.option_names import refuse_option_as_value

# Each takes a value, in the same word or in the next.
_WITH_VALUE: Final = (
    "-include", "-imacros", "-isystem", "-iquote", "-idirafter", "-isysroot", "--sysroot",
    "-I", "-D", "-U", "-Xclang", "-Xpreprocessor",
)  # fmt: skip
_FORWARDED: Final = re.compile(
    r"--?std=.+|-W(?![al],).*|-[fm].+|-w|-ansi|-pedantic(-errors)?|-pthread|-nostdinc|-undef|-trigraphs"
)
# Tuning for one processor would only define the macros that lead to vector code, which is refused.
# The others concern passes of LLVM's that never run.
_IGNORED: Final = re.compile(
    r"-m(arch|tune|cpu)=.+|-m(s?sse[\d.]*a?|avx.*|fma|f16c|mmx)|-f(no-)?(lto.*|fat-lto-objects|use-linker-plugin|stack-protector.*)"
)
# Those passes would also add this instrumentation.
_REFUSED: Final = re.compile(
    r"-f(sanitize=|profile-(arcs|generate|instr|use)|test-coverage|openmp|instrument-).*|--coverage|-pg"
)


def value_of(option: str, rest: Iterator[str]) -> str:
    value = next(rest, None)
    if value is None:
        raise UsageError(f"{option} needs a value")
    if not option.startswith("-X"):  # -Xlinker and its kin hand an option on
        refuse_option_as_value(option, value)
    return value


def front_end_flags(word: str, rest: Iterator[str]) -> list[str] | None:
    """What to tell clang for this option, or None if it is of another kind. May take a word of `rest`."""
    if _REFUSED.fullmatch(word):
        raise UsageError(f"{word} is not supported: Kokan adds no instrumentation and no run-time library")
    if _IGNORED.fullmatch(word):
        return []
    if word in _WITH_VALUE:
        return [word, value_of(word, rest)]
    return [word] if word.startswith(_WITH_VALUE) or _FORWARDED.fullmatch(word) else None
