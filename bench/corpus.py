"""The real programs that the tests and benchmarks run, each with the output that it must give.

KOKAN_BRIL names a folder of Bril's tests, and KOKAN_C_LIBRARIES one that has the headers of csmith,
stb and xxHash; `downloads` fetches the larger programs. A C program's expected output is what gcc's
executable prints.
"""

from __future__ import annotations

import hashlib
import os
import re
import subprocess
from functools import cache
from pathlib import Path
from typing import NamedTuple

import downloads
from harness import ROOT, WORK
from kokan.importers import import_files
from kokan.importers.c import COptions
from kokan.ir.module import Module
from kokan.ir.parser import read_module
from kokan.pipeline.manager import PassManager
from kokan.pipeline.spec import parse_pipeline
from kokan.support.files import write_output

CSMITH_SECONDS = 2
DRIVERS = ROOT / "bench" / "drivers"
_SHORT_WORKLOADS = {"lua": "2", "sqlite": "20", "lz4": "2000", "brotli": "400"}


class Program(NamedTuple):
    path: Path
    includes: tuple[str, ...] = ()
    twin: Path | None = None  # of Bril's JSON: the same program as text, with its arguments and output
    others: tuple[Path, ...] = ()  # further sources
    defines: tuple[str, ...] = ()
    given: tuple[str, ...] = ()  # its arguments, unless a comment in it has them

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def sources(self) -> list[str]:
        return [str(path) for path in (self.path, *self.others)]

    @property
    def flags(self) -> list[str]:
        return [*(f"-I{folder}" for folder in self.includes), *(f"-D{name}" for name in self.defines)]

    @property
    def arguments(self) -> list[str]:
        stated = re.search(r"# *ARGS:(.*)", (self.twin or self.path).read_text("utf-8"))
        return stated[1].split() if stated else list(self.given)

    def imported(self) -> Path:
        """A file with the C program as Kokan IR."""
        path = self._cached(".kir", _importer_version())
        if not path.exists():
            write_output(str(path), str(import_files(self.sources, None, COptions(flags=self.flags))))
        return path

    def module(self, pipeline: str = "") -> Module:
        module = read_module(str(self.imported())) if self.path.suffix == ".c" else import_files(self.sources)
        PassManager(module).run(parse_pipeline(pipeline))
        return module

    def expected(self, seconds: float | None = None) -> bytes | None:
        """None if it takes longer than that."""
        if self.path.suffix != ".c":
            return (self.twin or self.path).with_suffix(".out").read_bytes()
        output = self._cached(".out", " ".join(self.given))
        if not output.exists():
            executable = self._cached(f".{os.getpid()}")
            subprocess.run(["gcc", "-w", *self.flags, *self.sources, "-o", executable, "-lm"], check=True)
            command = [str(executable), *self.given]
            try:
                printed = subprocess.run(command, capture_output=True, timeout=seconds, check=True).stdout
            except subprocess.TimeoutExpired:
                printed = b""
            executable.unlink()
            write_output(str(output), printed)
        return output.read_bytes() or None

    def _cached(self, suffix: str, version: str = "") -> Path:
        files = [
            self.path,
            *sorted(self.path.parent.glob("*.h")),
            *map(Path, filter(os.path.isfile, self.given)),
        ]
        described = " ".join([*self.sources[1:], *self.defines, version]).encode()
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in files) + described).hexdigest()
        WORK.mkdir(parents=True, exist_ok=True)
        return WORK / f"{self.name}.{digest[:12]}{suffix}"


@cache
def _importer_version() -> str:
    return "".join(path.read_text() for path in sorted((ROOT / "lib/kokan/importers").rglob("*.py")))


def _folder(variable: str) -> Path | None:
    return Path(os.environ[variable]) if os.environ.get(variable) else None


def bril(part: str = "benchmarks") -> list[Program]:
    folder = _folder("KOKAN_BRIL")
    return [Program(path) for path in sorted((folder / part).rglob("*.bril"))] if folder else []


def bril_json() -> list[Program]:
    folder, twins = _folder("KOKAN_BRIL"), {program.name: program.path for program in bril()}
    return (
        [Program(path, twin=twins[path.stem]) for path in sorted(folder.glob("json/*.json"))]
        if folder
        else []
    )


def examples(kind: str) -> list[Program]:
    """`c`, `switching` or `warren`."""
    return [Program(path) for path in sorted((ROOT / "examples" / kind).glob("*.c"))]


def libraries() -> list[Program]:
    folder = _folder("KOKAN_C_LIBRARIES")
    return [Program(DRIVERS / name, (str(folder),)) for name in ("stb_images.c", "xxhashes.c") if folder]


def application(name: str, *, short: bool = False) -> Program:
    """One of `downloads.PACKAGES`. A `short` workload suits the interpreter."""
    folder = downloads.source_of(name)
    scale = (_SHORT_WORKLOADS[name],) if short else ()
    if name == "lua":
        others = tuple(path for path in sorted(folder.glob("l*.c")) if path.stem not in ("lua", "ltests"))
        # Lua would seed its hashes from the clock, and the counts would vary.
        defines = ("LUA_USE_LINUX", "luai_makeseed(L)=0")
        script = str(DRIVERS / "workload.lua")
        return Program(folder / "lua.c", others=others, defines=defines, given=(script, *scale))
    others = tuple(path for path in sorted(folder.rglob("*.c")) if path.parent.name != "tools")
    includes = (str(folder / "include" if name == "brotli" else folder),)
    return Program(DRIVERS / f"{name}.c", includes, others=others, given=scale)


def outside() -> list[Program]:
    """The corpus: whole programs that we did not write."""
    return [*map(application, downloads.PACKAGES), *libraries()]


def csmith(seed: int) -> Program:
    path = WORK / "csmith" / f"csmith{seed}.c"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        made = subprocess.run(
            ["csmith", "--seed", str(seed)], capture_output=True, check=True, cwd=path.parent
        )
        write_output(str(path), b'#pragma clang diagnostic ignored "-Weverything"\n' + made.stdout)
    return Program(path, (str((_folder("KOKAN_C_LIBRARIES") or Path("/usr/include")) / "csmith"),))


def suites() -> dict[str, list[Program]]:
    """Those of the two main suites that this machine has."""
    return {name: own for name, own in (("Bril", bril()), ("C", examples("c") + libraries())) if own}
