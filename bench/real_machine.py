"""Kokan's allocators beside LLVM's on RISC-V, by the instructions that the corpus executes under qemu.

Both back ends get the same module, after Kokan's -O3. LLVM's is `--target llvm --unchecked` and `llc -O2`.
Kokan's back end makes tail calls and expands a small `memcpy` by itself, and llc does neither. So LLVM's
tailcallelim first marks the calls for it, and the copies are expanded as for Kokan.
Counts are of the whole static executable, the C library included.

`compilers` sets all of `kokan-cc -O3` beside all of `clang -O2`. Each compiles one file at a time.
"""

from __future__ import annotations

import json
import os
import re
import subprocess
from collections import Counter
from functools import cache
from pathlib import Path
from typing import NamedTuple

import corpus
from harness import WORK, in_parallel, print_table, run_parts, source_digest, tool
from kokan.codegen.compiler import compile_module
from kokan.codegen.machine.description import load_target
from kokan.codegen.options import Options
from kokan.native.llvm_text import to_llvm
from kokan.support.files import write_output
from kokan.testing.grading import mean_ratio
from kokan.transforms.memory.small_copies import expand_small_copies
from peer import CLANG, LLC, OPT, SAME_C

TARGET = "riscv64"
_PIPELINE = "O3"
_OURS = ("interval", "live-range", "colouring", "block")
_TECHNIQUES = ("needless-extensions", "sharing", "straightening", "jump-tables", "tail-calls", "small-copies")
_STACK_ACCESS = re.compile(r"f?([ls])[bhwd]u?\s.*\(sp\)")


class Setting(NamedTuple):
    allocator: str  # Kokan's, one of LLVM's, or a whole compiler
    disabled: tuple[str, ...] = ()

    @property
    def is_ours(self) -> bool:
        return self.allocator in _OURS


GREEDY = Setting("greedy")
_CLANG = [CLANG, "-O2", *SAME_C, f"--target={TARGET}-linux-gnu", "-march=rv64gc"]
_COMPILERS = {
    "kokan-cc": [tool("kokan-cc"), "-O3", "-w", "--target", TARGET],
    "clang -O2": _CLANG,
    # Kokan loads a word from any address, as Linux allows. By default clang loads it byte by byte.
    "clang -O2 -mno-strict-align": [*_CLANG, "-mno-strict-align"],
}


@cache
def _plugin() -> Path:
    version = subprocess.check_output([f"qemu-{TARGET}", "--version"], text=True)
    interface = 1 if int(re.findall(r"\d+(?=\.)", version)[0]) < 9 else 2
    path, source = WORK / f"qemu_counter.{os.getpid()}.so", corpus.DRIVERS / "qemu_counter.c"
    subprocess.run(
        ["gcc", "-O2", "-shared", "-fPIC", f"-DPLUGIN_VERSION={interface}", source, "-o", path], check=True
    )
    return path


def _compile_each_file(program: corpus.Program, compiler: list[str], path: Path) -> None:
    objects = [path.with_suffix(f".{number}.o") for number in range(len(program.sources))]
    for source, own in zip(program.sources, objects, strict=True):
        subprocess.run([*compiler, *program.flags, "-c", source, "-o", own], check=True)
    _binutil("ld", "-r", *objects, "-o", path)


def _compile(program: corpus.Program, setting: Setting, path: Path) -> None:
    """Writes an object."""
    if setting.allocator in _COMPILERS:
        _compile_each_file(program, _COMPILERS[setting.allocator], path)
        return
    module, target = program.module(_PIPELINE), load_target(TARGET)
    if setting.is_ours:
        options = Options(setting.allocator, disabled=setting.disabled, check=True)
        write_output(str(assembly := path.with_suffix(".s")), str(compile_module(module, target, options)))
        subprocess.run([*target.machine.platform.toolchain().command, "-c", assembly, "-o", path], check=True)
        return
    for function in module.definitions():
        expand_small_copies(function)
    text = to_llvm(module, checked=False, platform=target.machine.platform)
    passes = "mem2reg" if "tail-calls" in setting.disabled else "mem2reg,tailcallelim"
    text = subprocess.check_output([OPT, "-S", f"-passes={passes}"], input=text, text=True)
    # `fast` needs the rest of the unoptimised pipeline for register allocation.
    flags = [f"-regalloc={setting.allocator}", *["-optimize-regalloc=false"] * (setting.allocator == "fast")]
    flags += [f"-mattr={target.machine.platform.llvm_features}", "-filetype=obj", "-o", str(path)]
    subprocess.run([LLC, "-O2", *flags], input=text, text=True, check=True)


def profile_of(program: corpus.Program, executable: Path) -> Counter[int]:
    """How often the instruction at each address ran."""
    counts = executable.with_suffix(".counts")
    command = [
        f"qemu-{TARGET}",
        "-plugin",
        str(_plugin()),
        "-0",
        program.name,
        str(executable),
        *program.given,
    ]
    environment = {"PATH": os.environ["PATH"], "KOKAN_COUNTS": str(counts)}
    if subprocess.run(command, capture_output=True, env=environment).stdout != program.expected():
        raise RuntimeError(f"{executable} printed the wrong output")
    profile: Counter[int] = Counter()
    for line in counts.read_text().splitlines():
        runs, *addresses = (int(word, 16) for word in line.split())
        for address in addresses:
            profile[address] += runs
    return profile


def _binutil(name: str, *arguments: str | Path) -> str:
    return subprocess.check_output(
        [f"{load_target(TARGET).machine.platform.gcc}-{name}", *arguments], text=True
    )


def _measure(job: tuple[corpus.Program, Setting]) -> dict[str, int]:
    program, setting = job
    digest = source_digest("")
    path = program.cached(".json", f"{digest} {setting} {program.given} 2")
    if not path.exists():
        executable, toolchain = path.with_suffix(".exe"), load_target(TARGET).machine.platform.toolchain()
        _compile(program, setting, code := path.with_suffix(".o"))
        write_output(str(executable), toolchain.link(code.read_bytes()), executable=True)
        profile, figures = profile_of(program, executable), Counter[str]()
        for address, text in re.findall(
            r"(?m)^ *(\w+):\t(.*)", _binutil("objdump", "-d", "--no-show-raw-insn", executable)
        ):
            if access := _STACK_ACCESS.match(text):
                figures["stack loads" if access[1] == "l" else "stack stores"] += profile[int(address, 16)]
        own = set(re.findall(r"(?m) [tTW] (.*)", _binutil("nm", code)))
        symbols = (line.split() for line in _binutil("nm", "-S", executable).splitlines())
        figures["code size"] = sum(
            int(words[1], 16) for words in symbols if len(words) == 4 and words[3] in own
        )
        write_output(str(path), json.dumps({"instructions": profile.total(), **figures}))
    measured: dict[str, int] = json.loads(path.read_text())
    return measured


def _compare(heading: str, programs: list[corpus.Program], settings: dict[str, Setting]) -> None:
    programs = [program.for_target(TARGET) for program in programs]
    list(in_parallel(_prepare, programs))
    jobs = [
        (program, setting) for program in programs for setting in dict.fromkeys([GREEDY, *settings.values()])
    ]
    results = dict(zip(jobs, in_parallel(_measure, jobs), strict=True))

    def ratio(setting: Setting, count: str, among: list[corpus.Program]) -> float:
        return mean_ratio((results[own, setting][count], results[own, GREEDY][count]) for own in among)

    counts = ("instructions", "stack loads", "stack stores", "code size")
    rows = [
        [
            name,
            *(ratio(own, counts[0], [p]) for p in programs),
            *(ratio(own, count, programs) for count in counts),
        ]
        for name, own in settings.items()
    ]
    print_table([heading, *(program.name for program in programs), *counts], rows)


def _prepare(program: corpus.Program) -> None:
    """Once, for all the settings."""
    program.module(_PIPELINE)
    program.expected()


def compilers() -> None:
    programs = [program.for_target(TARGET) for program in corpus.outside()]
    ours, *peers = (
        list(in_parallel(_measure, [(p, Setting(name)) for p in programs])) for name in _COMPILERS
    )
    rows = []
    for name, theirs in zip(list(_COMPILERS)[1:], peers, strict=True):
        for count in ("instructions", "code size"):
            pairs = [(a[count], b[count]) for a, b in zip(ours, theirs, strict=True)]
            rows.append([f"{count}, over {name}", *(a / b for a, b in pairs), mean_ratio(pairs)])
    print_table(["kokan-cc -O3", *(program.name for program in programs), "mean"], rows)


def default() -> None:
    settings = {"Kokan": Setting(load_target(TARGET).default_allocator)}
    _compare("over greedy", corpus.outside(), settings)


def allocators() -> None:
    settings = {f"LLVM, {name}": Setting(name) for name in ("basic", "fast")}
    settings["LLVM, greedy, no tail calls"] = Setting("greedy", ("tail-calls",))
    for name in _OURS:
        settings |= {name: Setting(name), f"{name}, C's convention": Setting(name, ("private-conventions",))}
    _compare("over LLVM's greedy", corpus.outside(), settings)


def techniques() -> None:
    allocator = load_target(TARGET).default_allocator
    programs = [program for program in corpus.outside() if program.name not in ("sqlite", "brotli")]
    settings = {"nothing": Setting(allocator)} | {name: Setting(allocator, (name,)) for name in _TECHNIQUES}
    _compare("over greedy, without", programs, settings)


if __name__ == "__main__":
    run_parts(__doc__, compilers, default, allocators, techniques)
