"""Has clang turn C into unoptimised LLVM IR."""

from __future__ import annotations

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from kokan.support.errors import KokanError
from kokan.support.files import STDIN_NAME, Source, decode, encode
from kokan.support.host import require_supported_host

if TYPE_CHECKING:
    from kokan.codegen.machine.target import Target
    from kokan.support.toolchains import Platform

# Kokan has no vectors, so it must not claim the macros that make a library choose them.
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

    def real_target(self) -> Target | None:
        if self.target is None or self.target in ("native", "object", "llvm"):
            return None
        from kokan.codegen.machine.description import load_target

        target = load_target(self.target)
        return target if target.real else None


def find_clang(named: str | None) -> list[str]:
    if named is not None:
        command = [named] if os.path.exists(named) else shlex.split(named)
        if not command or shutil.which(command[0]) is None:
            raise KokanError(f"cannot find the C compiler '{named}'")
        return command
    for name in ("clang", *(f"clang-{version}" for version in _VERSIONS_READ)):
        if shutil.which(name):
            return [name]
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]
    raise KokanError("importing C needs clang: install it, or pip install 'kokan[c]', or use --clang")


def preprocessor_command(options: COptions) -> list[str]:
    require_supported_host("importing C")
    target = options.real_target()
    front_end = _for_platform(options.clang, target.machine.platform) if target else find_clang(options.clang)
    return [*front_end, *_FOR_PREPROCESSING]


def _for_platform(named: str | None, platform: Platform) -> list[str]:
    """The headers must be those of the library that will be linked."""
    toolchain = platform.toolchain()
    if toolchain.is_zig:
        if named:
            raise KokanError(f"--clang needs the headers of {platform.gcc}-gcc, which is not installed")
        return toolchain.command
    clang = find_clang(named)
    headers = [word for folder in toolchain.header_folders() for word in ("-idirafter", folder)]
    if "ziglang" in clang:  # which takes neither gcc's options for a machine nor -nostdlibinc
        own = os.path.join(os.path.dirname(str(importlib.util.find_spec("ziglang").origin)), "lib", "include")  # type: ignore[union-attr]
        return [*clang[:-1], "-target", toolchain.triple, "-nostdinc", "-isystem", own, *headers]
    return [*clang, f"--target={toolchain.triple}", *platform.flags, "-nostdlibinc", *headers]


def compile_c(name: str, data: bytes, options: COptions) -> Source:
    """The compiler's diagnostics go straight to standard error."""
    command = [*preprocessor_command(options), *_FOR_IR, *options.flags]
    command += [f"-I{folder}" for folder in options.include_dirs]
    command += [f"-D{define}" for define in options.defines]
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(".", name) if name.startswith("-") else name
        utf8 = encode(decode(data))
        if name == STDIN_NAME or utf8 != data or not os.path.isfile(path):  # clang reads no UTF-16
            command += ["-iquote", os.path.dirname(name) or "."]
            path = os.path.join(folder, "input.c")
            quoted = name.replace("\\", "\\\\").replace('"', '\\"')
            Path(path).write_bytes(encode(f'#line 1 "{quoted}"\n') + utf8)
        output, language = Path(folder, "output.ll"), "cpp-output" if path.endswith(".i") else "c"
        try:
            status = subprocess.run(
                [*command, "-x", language, path, "-o", str(output)], check=False
            ).returncode
        except OSError as error:
            raise KokanError(f"cannot run {command[0]}: {error.strerror}") from None
        if status or not output.exists():
            raise KokanError(f"the C compiler could not compile {name}")
        return Source(decode(output.read_bytes()), f"{name} (as LLVM IR)")
