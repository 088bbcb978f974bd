"""Has clang turn C into unoptimised LLVM IR."""

from __future__ import annotations

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from kokan.support.compilers import command_words, find_compiler, run_compiler
from kokan.support.errors import KokanError
from kokan.support.files import STDIN_NAME, Source, decode, encode
from kokan.support.host import require_supported_host
from kokan.support.scratch import temporary_folder
from kokan.support.zig import wheels_zig, zig_in

if TYPE_CHECKING:
    from kokan.codegen.machine.target import Target
    from kokan.support.toolchains import Platform

# Kokan cannot import the SSE intrinsics, so it must not claim the macros that make a library choose them.
_FOR_PREPROCESSING = (
    "-O1", "-U_FORTIFY_SOURCE", "-UNDEBUG", "-U__MMX__", "-U__SSE__", "-U__SSE2__",
    "-U__SSE_MATH__", "-U__SSE2_MATH__",
    "-Wno-unused-command-line-argument", "-Wno-unknown-warning-option", "-Wno-ignored-optimization-argument",
)  # fmt: skip
# -O1 with its passes switched off leaves out the `optnone` that -O0 would put on every function.
_FOR_IR = (
    "-S", "-emit-llvm", "-Xclang", "-disable-llvm-passes", "-gline-tables-only",
    "-fno-sanitize=all", "-fno-stack-protector", "-fno-discard-value-names", "-ffp-contract=off",
)  # fmt: skip
_VERSIONS_READ = range(22, 13, -1)  # the newest first


class COptions(NamedTuple):
    include_dirs: Sequence[str] = ()
    defines: Sequence[str] = ()
    clang: str | None = None
    flags: Sequence[str] = ()  # for clang, as they are
    target: str | None = None  # a name or a description's path; a model takes the host's C
    language: str | None = None  # as -x names it; by default, the file's suffix decides

    def real_target(self) -> Target | None:
        if self.target is None or self.target in ("native", "object", "llvm"):
            return None
        from kokan.codegen.machine.description import load_target

        target = load_target(self.target)
        return target if target.real else None


def find_clang(named: str | None, platform: Platform | None = None) -> list[str]:
    """A command that compiles for the platform, or else for this machine."""
    command = _installed_clang() if named is None else _named_clang(named)
    zig = zig_in(command)
    clang = zig.clang() if zig else command
    if platform:  # the headers must be those of the library that will be linked
        return [*clang, *platform.toolchain().clang_flags(), *platform.flags]
    return [*clang, *zig.platform_flags()] if zig else clang


def _named_clang(named: str) -> list[str]:
    words = command_words(named, "--clang")
    if command := find_compiler(words):
        return command
    if words and shutil.which(words[0]):
        raise KokanError(f"--clang must name a clang, and '{named}' leads back to Kokan")
    raise KokanError(f"cannot find the C compiler '{named}'")


def _installed_clang() -> list[str]:
    for name in ("clang", *(f"clang-{version}" for version in _VERSIONS_READ)):
        if command := find_compiler([name]):
            return command
    if zig := wheels_zig():
        return zig.cc()
    raise KokanError("importing C needs clang: install it, or pip install 'kokan[c]', or use --clang")


def preprocessor_command(options: COptions) -> list[str]:
    require_supported_host("importing C")
    target = options.real_target()
    return [*find_clang(options.clang, target.machine.platform if target else None), *_FOR_PREPROCESSING]


def compile_c(name: str, data: bytes, options: COptions) -> Source:
    """The compiler's diagnostics go straight to standard error."""
    command = [*preprocessor_command(options), *_FOR_IR, *options.flags]
    command += [f"-I{folder}" for folder in options.include_dirs]
    command += [f"-D{define}" for define in options.defines]
    command += ["-x", options.language or ("cpp-output" if name.endswith(".i") else "c")]
    path = os.path.join(".", name) if name.startswith("-") else name
    utf8, stdin = encode(decode(data)), None
    with temporary_folder() as folder:
        if name == STDIN_NAME:
            path, stdin = "-", os.path.join(folder, "input.c")  # so that no dependency names our copy
            Path(stdin).write_bytes(utf8)
        elif utf8 != data or not os.path.isfile(path):  # clang reads no UTF-16, and no pipe twice
            command += ["-iquote", os.path.dirname(name) or "."]
            path = os.path.join(folder, "input.c")
            quoted = name.replace("\\", "\\\\").replace('"', '\\"')
            Path(path).write_bytes(encode(f'#line 1 "{quoted}"\n') + utf8)
        output = Path(folder, "output.ll")
        if run_compiler([*command, path, "-o", str(output)], stdin=stdin).returncode or not output.exists():
            raise KokanError(f"the C compiler could not compile {name}")
        return Source(decode(output.read_bytes()), f"{name} (as LLVM IR)")
