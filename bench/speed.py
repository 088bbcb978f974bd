"""Compile time, as ratios of whole-process CPU time taken side by side. Needs LLVM 22 and xDSL."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import corpus
import workloads
from harness import WORK, Usage, measure, print_table, run_parts, tool
from kokan.codegen.options import ALLOCATORS
from work import LLVM_PIPELINE, OPT

LLC = os.environ.get("KOKAN_LLVM_LLC", "llc-22")
SMALL, LARGE = 10_000, 100_000


def _written(name: str, text: str) -> Path:
    WORK.mkdir(parents=True, exist_ok=True)
    (WORK / name).write_text(text)
    return WORK / name


def _workload(size: int, shape: Callable[[int], str] = workloads.diamonds_and_loops) -> Path:
    return _written(f"{shape.__name__}{size}.kir", shape(size))


def _repeats(size: int) -> int:
    return 3 if size <= SMALL else 1


def _as_llvm(path: Path) -> Path:
    subprocess.run(
        [tool("kokan-llc"), path, "--target", "llvm", "--unchecked", "-o", path.with_suffix(".ll")],
        check=True,
    )
    return path.with_suffix(".ll")


def _versus(name: str, ours: Usage, theirs: Usage) -> list[object]:
    return [
        name,
        f"{ours.seconds:.2f} s",
        f"{theirs.seconds:.2f} s",
        ours.seconds / theirs.seconds,
        # A child's peak starts from this process's, so a smaller one cannot be seen.
        f"{ours.megabytes:.0f} MiB" if ours.megabytes > measure(["true"], 1).megabytes + 1 else "",
    ]


def peers() -> None:
    opt, small = tool("kokan-opt"), _workload(SMALL)
    trivial = _written("trivial.kir", "define void @main() {\n  ret void\n}\n")
    mlir = _written("small.mlir", workloads.as_xdsl(SMALL))
    rows = [
        _versus(
            "a trivial file, against `import click`",
            measure([opt, trivial], 20),
            measure([sys.executable, "-c", "import click"], 20),
        ),
        _versus(
            "read, verify and print 10,000, against xdsl-opt",
            measure([opt, small]),
            measure([tool("xdsl-opt"), mlir]),
        ),
    ]
    inputs = [("10,000", small, 3), ("100,000", _workload(LARGE), 2)]
    inputs += [
        (p.name, _written(f"{p.name}.kir", str(p.module())), 3) for p in corpus.libraries() if "stb" in p.name
    ]
    for name, path, repeats in inputs:
        theirs = measure([OPT, "-S", "-mtriple=x86_64", f"-passes={LLVM_PIPELINE}", _as_llvm(path)], repeats)
        rows.append(
            _versus(f"-O2 on {name}, against LLVM's pipeline", measure([opt, "-O2", path], repeats), theirs)
        )
    in_ssa = _written("small-ssa.kir", subprocess.check_output([opt, "-p", "copyprop", small], text=True))
    ours, theirs = (measure([tool("kokan-llc"), in_ssa]), measure([LLC, "-O2", _as_llvm(in_ssa), "-o", "-"]))
    rows.append(_versus("kokan-llc to switch on 10,000, against llc -O2", ours, theirs))
    print_table(["job", "Kokan", "peer", "Kokan / peer", "Kokan's memory"], rows)


def _growth(name: str, times: list[float]) -> list[object]:
    return [name, f"{times[0]:.2f} s", f"{times[1]:.2f} s", f"{times[1] / times[0]:.1f}"]


def _pass_seconds(path: Path, name: str) -> float:
    """The pass alone, since reading and printing would hide how it grows."""
    stats = WORK / "stats.json"
    measure([tool("kokan-opt"), path, "-p", name, "--stats", stats], 1)
    return float(json.loads(stats.read_text())[name]["seconds"])


def growth() -> None:
    sizes = {size: _workload(size) for size in (SMALL, LARGE)}
    jobs = {"read, verify and print": [tool("kokan-opt")], "-O2": [tool("kokan-opt"), "-O2"]}
    jobs |= {f"kokan-llc --regalloc {a}": [tool("kokan-llc"), "--regalloc", a] for a in ALLOCATORS}
    rows = [
        _growth(name, [measure([*command, path], _repeats(size)).seconds for size, path in sizes.items()])
        for name, command in jobs.items()
    ]
    for shape in (workloads.diamonds_and_loops, workloads.long_chains):
        for name in ("rwz", "gvn", "preqp"):
            times = [min(_pass_seconds(_workload(size, shape), name) for _ in range(2)) for size in sizes]
            rows.append(_growth(f"{name} alone, {shape.__name__.replace('_', ' ')}", times))
    print_table(["job", "10,000 instructions", "100,000", "growth"], rows)


if __name__ == "__main__":
    run_parts(__doc__, peers, growth)
