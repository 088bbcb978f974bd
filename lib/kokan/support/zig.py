"""The clang inside zig, which the ziglang wheel brings.

`zig cc` rewrites its options and answers from a cache. It loses dependency files, and fails on preprocessed
input and on -fsyntax-only. `zig clang` is clang itself, which only has to be told where the headers are.
"""

from __future__ import annotations

import importlib.util
import os
import re
import shlex
import shutil
from collections.abc import Sequence
from itertools import pairwise
from typing import Final, NamedTuple

from kokan.support.compilers import run_compiler
from kokan.support.errors import KokanError

_NAMES: Final = ("zig", "ziglang", "python-zig")
_SYSTEM_HEADER: Final = "/usr/include/stdio.h"


class Zig(NamedTuple):
    program: Sequence[str]
    target: str | None = None  # in zig's spelling; none for this machine
    flags: Sequence[str] = ()

    def cc(self) -> list[str]:
        """It links, with a C library that it builds itself."""
        return [*self.program, "cc", *(["-target", self.target] if self.target else [])]

    def clang(self) -> list[str]:
        """It knows its own headers, such as stddef.h, but neither the machine nor the C library."""
        return [*self.program, "clang", "-resource-dir", self._library_folder(), *self.flags]

    def platform_flags(self) -> list[str]:
        """What tells a clang of the machine and of the C library's headers."""
        if self.target is None and os.path.exists(_SYSTEM_HEADER):
            return ["--target=x86_64-pc-linux-gnu"]
        flags = ["-nostdlibinc"]
        own_headers = os.path.realpath(os.path.join(self._library_folder(), "include"))
        for option, value in pairwise(self._plan()):
            if option == "-triple":
                flags.append(f"--target={value}")
            elif option == "-isystem" and os.path.realpath(value) != own_headers:
                flags += ["-idirafter", value]
            elif option == "-D" and value.startswith("__"):  # such as the version of glibc
                flags.append(f"-D{value}")
        return flags

    def _plan(self) -> list[str]:
        """The options that `zig cc` would give to clang's front end."""
        said = os.fsdecode(run_compiler([*self.cc(), "-###", "-E", "-xc", os.devnull], capture=True).stderr)
        for line in said.splitlines():
            if '"-cc1"' in line:
                return shlex.split(line)
        raise KokanError(f"zig cannot compile C for {self.target or 'this machine'}:\n{said}")

    def _library_folder(self) -> str:
        beside = os.path.join(os.path.dirname(os.path.realpath(shutil.which(self.program[0]) or "")), "lib")
        if os.path.exists(os.path.join(beside, "zig.h")):
            return beside
        settings = os.fsdecode(run_compiler([*self.program, "env"], capture=True).stdout)
        found = re.search(r'lib_dir(?:":| =) "(.+)"', settings)  # JSON, or zig's own notation
        if found is None:
            raise KokanError(f"'{shlex.join(self.program)} env' does not say where zig's headers are")
        return found[1]


def wheels_zig(target: str | None = None) -> Zig | None:
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        return None
    return Zig([os.path.join(os.path.dirname(package.origin), "zig")], target)


def zig_in(command: Sequence[str]) -> Zig | None:
    """Recognises a command such as `zig cc -target x86_64-linux-musl` or `python -m ziglang cc`."""
    for at, (program, mode) in enumerate(pairwise(command), 1):
        if os.path.basename(program) in _NAMES and mode == "cc":
            return _with_options(command[:at], command[at + 1 :])
    return None


def _with_options(program: Sequence[str], options: Sequence[str]) -> Zig:
    target, flags, words = None, [], iter(options)
    for word in words:
        if word == "-target":
            target = next(words, None)
        elif word.startswith("--target="):
            target = word.partition("=")[2]
        elif not word.startswith(("-mcpu=", "-march=")):  # zig has its own names for processors
            flags.append(word)
    return Zig(program, target, flags)
