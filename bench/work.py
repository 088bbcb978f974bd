"""Executed work after Kokan's -O2, against LLVM's redundancy passes. Needs LLVM 22's opt.

Work is computations + loads + stores + conditional branches, counted on LLVM IR by one counter for
both sides. Phis, jumps, calls and the run-time helpers are free; an arithmetic intrinsic is not.
"""

from __future__ import annotations

import argparse
import ctypes
import mmap
import os
import re
import subprocess
from functools import partial
from typing import NamedTuple

import llvmlite.binding as llvm

import corpus
import plots
from harness import in_parallel, mean_ratio, print_table
from kokan.execution.host import call_on_large_stack, libc
from kokan.execution.process import run_isolated
from kokan.native.llvm_text import to_llvm
from kokan.native.objects import compile_object

OPT = os.environ.get("KOKAN_LLVM_OPT", "opt-22")
_ROUND = (
    "early-cse<memssa>,sccp,instcombine<no-verify-fixpoint>,simplifycfg,reassociate,"
    "loop-mssa(loop-rotate,licm),gvn-hoist,gvn,adce,simplifycfg"
)
LLVM_PIPELINE = (
    "inferattrs,function(sroa),cgscc(function-attrs),require<globals-aa>,"
    f"function(invalidate<aa>,{_ROUND},{_ROUND})"
)
_FREE = re.compile(
    r"\s*((%\S+ = )?(phi|alloca|freeze|extractvalue|insertvalue) |br label|ret |unreachable"
    r"|\]|i\d+ -?\w+, label"
    r"|(%\S+ = )?(tail )?call (?!.*@llvm\.(?!mem|stack|assume|lifetime)))"
)
_CLAMP = 4


class Work(NamedTuple):
    name: str
    unoptimised: int
    kokan: int
    llvm: int


def run_opt(text: str, passes: str) -> str:
    command = [OPT, "-S", "-mtriple=x86_64-unknown-linux-gnu", f"-passes={passes}"]
    return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout


def with_counter(text: str) -> str:
    """Each block of the program's own functions adds its work to @work, just before its terminator."""
    lines, counting, work = [], False, 0
    for number, line in enumerate(text.split("\n")):
        if line.startswith("define"):
            counting = "@kokan.rt." not in line
        elif counting and line.startswith("  "):
            work += not _FREE.match(line)
            if re.match(r"  (br|switch|ret|unreachable)\b", line):
                lines += [
                    f"  %work.{number} = load i64, ptr @work",
                    f"  %more.{number} = add i64 %work.{number}, {work}",
                    f"  store i64 %more.{number}, ptr @work",
                ]
                work = 0
        lines.append(line)
    return "\n".join([*lines, "@work = external global i64"])


def executed_work(text: str, program: corpus.Program) -> int:
    libc()
    counter = mmap.mmap(-1, 8)
    counting = with_counter(text).replace(" thread_local ", " ")  # the JIT has none, and one thread runs
    library = llvm.JITLibraryBuilder().add_object_img(compile_object(counting, 0))
    library.import_symbol("work", ctypes.addressof(ctypes.c_char.from_buffer(counter)))
    engine = llvm.create_lljit_compiler(use_jit_link=True)
    code = library.add_current_process().export_symbol("main").link(engine, "program")
    main = partial(call_on_large_stack, code["main"])
    if run_isolated(main, program.arguments, capture=True).output != program.expected():
        raise SystemExit(f"{program.name} printed the wrong output")
    return int.from_bytes(counter[:], "little")


def measure_program(program: corpus.Program) -> Work:
    plain, ours = (to_llvm(program.module(pipeline), checked=False) for pipeline in ("", "O2"))
    texts = (run_opt(plain, "mem2reg"), run_opt(ours, "mem2reg"), run_opt(plain, LLVM_PIPELINE))
    return Work(program.name, *(executed_work(text, program) for text in texts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--each", action="store_true", help="list every program, not just those where we lose"
    )
    options = parser.parse_args()
    suites = corpus.suites() | {
        "switching and Warren": corpus.examples("switching") + corpus.examples("warren")
    }
    results = {name: list(in_parallel(measure_program, programs)) for name, programs in suites.items()}
    print_table(
        [
            "suite",
            "programs",
            "Kokan / LLVM",
            "Kokan / unoptimised",
            "LLVM / unoptimised",
            "worst Kokan / unoptimised",
        ],
        [
            [
                name,
                len(own),
                mean_ratio(((w.kokan, w.llvm) for w in own), _CLAMP),
                mean_ratio(((w.kokan, w.unoptimised) for w in own), _CLAMP),
                mean_ratio(((w.llvm, w.unoptimised) for w in own), _CLAMP),
                max(w.kokan / max(w.unoptimised, 1) for w in own),
            ]
            for name, own in results.items()
        ],
    )
    ratios = {
        name: {w.name: mean_ratio([(w.kokan, w.llvm)], _CLAMP) for w in own} for name, own in results.items()
    }
    rows = [(ratios[name][w.name], w) for name, own in results.items() for w in own]
    print_table(
        ["program", "unoptimised", "Kokan", "LLVM", "Kokan / LLVM"],
        [[*w, ratio] for ratio, w in sorted(rows, reverse=True) if options.each or ratio > 1.005],
    )
    plots.ranked(
        "work.svg", "executed work, Kokan -O2 over LLVM", {n: list(own.values()) for n, own in ratios.items()}
    )


if __name__ == "__main__":
    main()
