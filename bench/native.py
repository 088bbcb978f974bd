"""Run time: Kokan's executables against clang -O2's, and the simulator against those executables."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path

import corpus
from harness import WORK, mean_ratio, measure, print_table, tool

CLANG = os.environ.get("KOKAN_CLANG", "clang-22")
_SECONDS = 0.25
_LONG_RUN_SECONDS = 1.5


def _kokan_llc(program: corpus.Program, suffix: str, *options: str) -> Path:
    output = WORK / f"{program.name}.{suffix}"
    subprocess.run(
        [tool("kokan-llc"), "-o", output, *options], input=str(program.module("O2")), text=True, check=True
    )
    return output


def _rounds_for(executable: Path, seconds: float) -> str:
    return str(max(1, int(200 * seconds / measure([executable, "200"]).seconds)))


def main() -> None:
    rows, simulated = [], []
    for program in corpus.examples("c"):
        ours = _kokan_llc(program, "kokan", "--target", "native", "-O2", "--unchecked")
        theirs = WORK / "clang.out"
        subprocess.run([CLANG, "-O2", "-w", program.path, "-o", theirs, "-lm"], check=True)
        rounds = _rounds_for(theirs, _SECONDS)
        if subprocess.check_output([ours, rounds]) != subprocess.check_output([theirs, rounds]):
            raise SystemExit(f"{program.name} printed the wrong output")
        rows.append((program.name, measure([ours, rounds]).seconds, measure([theirs, rounds]).seconds))
        if program.name in ("sorting", "bytecode", "matrices", "parser"):
            checked = _kokan_llc(program, "checked", "--target", "native")
            assembly = _kokan_llc(program, "s")
            rounds = _rounds_for(checked, _LONG_RUN_SECONDS)
            command = [tool("kokan-sim"), str(assembly), "--stats", os.devnull, "--", rounds]
            simulated.append(
                (program.name, measure(command, 1).seconds, measure([checked, rounds], 1).seconds)
            )
    for heading, own in (("Kokan / clang -O2", rows), ("kokan-sim --stats / native", simulated)):
        ratios = [[name, a / b] for name, a, b in own]
        print_table(["program", heading], [*ratios, ["mean", mean_ratio((a, b) for _, a, b in own)]])


if __name__ == "__main__":
    main()
