"""Reads a C compiler's command line. Order matters in it, so no option parser will do."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Final, NamedTuple

from kokan.importers.c import COptions
from kokan.importers.c_flags import front_end_flags, value_of
from kokan.support import limits
from kokan.support.errors import UsageError, did_you_mean
from kokan.support.files import decode, read_bytes
from kokan.support.formats import Format
from kokan.support.option_names import is_long_option

NATIVE: Final = "native"

_SUFFIXES: Final = {
    ".c": "c",
    ".i": "cpp-output",
    ".s": "assembler",
    ".S": "assembler-with-cpp",
    ".ll": "ir",
    ".bc": "ir",
    ".kir": "kir",
}
_LANGUAGES: Final = {
    **dict.fromkeys(("c", "cpp-output"), Format.C),
    **dict.fromkeys(("assembler", "assembler-with-cpp"), Format.ASSEMBLY),
    "ir": Format.LLVM,
    "kir": Format.IR,
}
_OTHER_LANGUAGES: Final = (".cc", ".cpp", ".cxx", ".c++", ".C", ".m", ".mm")
_LEVELS: Final = {"": 1, "g": 1, "s": 2, "z": 2, "fast": 3}
_LINKER: Final = re.compile(
    r"-[lLB].+|-Wl,.*|-fuse-ld=.+|-(static|shared).*|-(no-)?pie|-rdynamic|-nostdlib|-nostartfiles|-nodefaultlibs|-[sr]"
)
_LINKER_WITH_VALUE: Final = ("-Xlinker", "-u", "-z", "-T", "-e")
_NO_EFFECT: Final = re.compile(r"-g.*|-pipe|-Qunused-arguments|--param=.+|-no-canonical-prefixes")
_DEPENDENCIES_TO: Final = re.compile(r"-Wp,(-MM?D),([^,]+)")
_QUESTIONS: Final = re.compile(r"-dump(version|fullversion|machine)|--?print-.*|-fsyntax-only")
_PREPROCESSOR_OUTPUT: Final = ("-P", "-C", "-CC", "-H", "-dM", "-dD", "-dI", "-MP", "-MG")
_OWN_OPTIONS: Final = ("--passes", "--target", "--regalloc", "--load", "--clang")


class Stage(Enum):
    """Where to stop, the earliest first."""

    ASK_CLANG = "-E"  # preprocessing, dependencies alone, and questions about the compiler
    ASSEMBLY = "-S"
    OBJECT = "-c"
    LINK = ""


class Input(NamedTuple):
    path: str
    language: str  # as -x names it

    @property
    def format(self) -> Format:
        return _LANGUAGES[self.language]


@dataclass
class Request:
    stage: Stage = Stage.LINK
    output: str | None = None
    level: int = 0
    verbose: bool = False
    emit_llvm: bool = False
    c_flags: list[str] = field(default_factory=list)
    preprocessor_flags: list[str] = field(default_factory=list)  # those that say what it is to write
    assembler_flags: list[str] = field(default_factory=list)
    link_line: list[Input | str] = field(default_factory=list)  # sources, objects and flags, in order
    passes: list[str] = field(default_factory=list)
    load: list[str] = field(default_factory=list)
    target: str = NATIVE
    regalloc: str | None = None
    clang: str | None = None

    @property
    def sources(self) -> list[Input]:
        return [item for item in self.link_line if isinstance(item, Input)]

    @property
    def pipeline(self) -> str:
        return ",".join(self.passes) if self.passes else f"O{self.level}"

    @property
    def c_options(self) -> COptions:
        return COptions(clang=self.clang, flags=self.c_flags, target=self.target)

    @property
    def is_shared(self) -> bool:
        return "-shared" in self.link_line or not {"-fPIC", "-fpic"}.isdisjoint(self.c_flags)

    @property
    def unwinds(self) -> bool:
        """Whether native code has unwind tables."""
        by_default = self._says("asynchronous-unwind-tables", default=True)
        return by_default or self._says("unwind-tables") or self._says("exceptions")

    def _says(self, feature: str, default: bool = False) -> bool:
        """The last of -fFEATURE and -fno-FEATURE decides."""
        said = [flag for flag in self.c_flags if flag in (f"-f{feature}", f"-fno-{feature}")]
        return said[-1] == f"-f{feature}" if said else default

    def stop_at(self, stage: Stage) -> None:
        self.stage = min(self.stage, stage, key=list(Stage).index)


def read_command_line(arguments: Sequence[str]) -> Request:
    request, words = Request(), iter(_with_response_files(arguments))
    language: str | None = None
    for word in words:
        if word.startswith("-x"):
            name = word[2:] or value_of(word, words)
            if name not in (*_LANGUAGES, "none"):
                raise UsageError(f"-x {name}: Kokan compiles C and LLVM IR")
            language = None if name == "none" else name
        elif word == "-" or not word.startswith("-"):
            request.link_line.append(_input(word, language))
        else:
            _option(request, word, words)
    return request


def _with_response_files(arguments: Sequence[str], depth: int = 0) -> list[str]:
    if depth > limits.NESTING:
        raise UsageError("a response file includes itself")
    words = []
    for word in arguments:
        if word.startswith("@") and os.path.isfile(word[1:]):
            try:
                words += _with_response_files(shlex.split(decode(read_bytes(word[1:]))), depth + 1)
            except ValueError as fault:
                raise UsageError(f"{word[1:]}: {fault}") from None
        else:
            words.append(word)
    return words


def _input(path: str, language: str | None) -> Input | str:
    suffix = os.path.splitext(path)[1]
    if language is None and suffix in _OTHER_LANGUAGES:
        raise UsageError(f"{path}: Kokan compiles C and LLVM IR")
    language = language or ("c" if path == "-" else _SUFFIXES.get(suffix))
    return Input(path, language) if language else path


def _option(request: Request, word: str, rest: Iterator[str]) -> None:
    name, equals, value = word.partition("=")
    if name in _OWN_OPTIONS:
        _own_option(request, name, value if equals else value_of(name, rest))
    elif word.startswith(("-o", "-l", "-L", "-B")) and is_long_option(word):
        raise UsageError(f"unknown option '{word}'")
    elif word in ("-c", "-S"):
        request.stop_at(Stage(word))
    elif word in ("-E", "-M", "-MM") or _QUESTIONS.fullmatch(word):
        request.stop_at(Stage.ASK_CLANG)
        request.preprocessor_flags.append(word)
    elif word.startswith(("-MF", "-MT", "-MQ")):
        request.preprocessor_flags += [word[:3], word[3:] or value_of(word, rest)]
    elif dependencies := _DEPENDENCIES_TO.fullmatch(word):
        request.preprocessor_flags += [dependencies[1], "-MF", dependencies[2]]
    elif word == "--param":
        value_of(word, rest)
    elif word in ("-MD", "-MMD", *_PREPROCESSOR_OUTPUT):
        request.preprocessor_flags.append(word)
    elif word.startswith("-o"):
        request.output = word[2:] or value_of(word, rest)
    elif word.startswith("-O") and (word[2:].isdecimal() or word[2:] in _LEVELS):
        request.level = _LEVELS.get(word[2:]) or min(int(word[2:]), 3)
    elif word.startswith("-Wa,"):
        request.assembler_flags.append(word)
    elif word == "-Xassembler":
        request.assembler_flags += [word, value_of(word, rest)]
    elif word == "-v":
        request.verbose = True
    elif word == "-emit-llvm":
        request.emit_llvm = True
    elif word in ("-l", "-L"):
        request.link_line.append(word + value_of(word, rest))
    elif word in _LINKER_WITH_VALUE:
        request.link_line += [word, value_of(word, rest)]
    elif _LINKER.fullmatch(word) and not word.startswith("-std"):
        request.link_line.append(word)
    elif (flags := front_end_flags(word, rest)) is not None:
        request.c_flags += flags
    elif not _NO_EFFECT.fullmatch(word):
        raise UsageError(f"unknown option '{word}'{did_you_mean(name, _OWN_OPTIONS)}")


def _own_option(request: Request, name: str, value: str) -> None:
    if name == "--passes":
        request.passes.append(value)
    elif name == "--load":
        request.load.append(value)
    elif name == "--target":
        request.target = value
    elif name == "--regalloc":
        request.regalloc = value
    else:
        request.clang = value
