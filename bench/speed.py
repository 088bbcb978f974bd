"""Compile time, as ratios of whole-process times taken side by side. Needs LLVM 22 and xDSL."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import geometric_mean

import corpus
import workloads
from harness import WORK, Usage, in_parallel, measure, print_table, run_parts, tool
from kokan.codegen.options import ALLOCATORS
from kokan.ir.linker import link_modules
from kokan.pipeline.registry import all_passes
from kokan.testing.grading import mean_ratio
from peer import CLANG, LLC, OPT, REDUNDANCY_PASSES, SAME_C

SMALL, LARGE = 10_000, 100_000
REPEATS = int(os.environ.get("KOKAN_REPEATS", "3"))
_NOT_TIMED = ("print<", "dot-cfg", "min-cut", "apply-profile")
X86 = ["-mtriple=x86_64"]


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


def _size(path: Path) -> int:
    """Of the instructions, in a file that Kokan printed."""
    with path.open("rb") as file:
        return sum(line.startswith(b"  ") and b" = slot " not in line for line in file)


def _race(ours: Sequence[str | Path], theirs: Sequence[str | Path]) -> tuple[Usage, Usage]:
    """They take turns, so that a slow spell of the machine falls on both."""
    runs = [(measure(ours, 1), measure(theirs, 1)) for _ in range(REPEATS)]
    return min(own for own, _ in runs), min(other for _, other in runs)


def _print_races(peer: str, races: dict[str, tuple[int, Usage, Usage]]) -> None:
    rows: list[list[object]] = [
        [
            name,
            size,
            f"{ours.wall_seconds:.1f} s",
            f"{theirs.wall_seconds:.1f} s",
            ours.wall_seconds / theirs.wall_seconds,
            ours.seconds / theirs.seconds,
            f"{1e6 * ours.seconds / size:.0f} µs",
            f"{ours.megabytes:.0f} MiB",
        ]
        for name, (size, ours, theirs) in races.items()
    ]
    wall = mean_ratio((ours.wall_seconds, theirs.wall_seconds) for _, ours, theirs in races.values())
    cpu = mean_ratio((ours.seconds, theirs.seconds) for _, ours, theirs in races.values())
    heading = ["program", "instructions", "Kokan", peer, "wall ratio", "CPU ratio", "CPU each", "memory"]
    print_table(heading, [*rows, ["mean", "", "", "", wall, cpu, "", ""]])


def programs() -> None:
    optimising, compiling = {}, {}
    names = ("lua", "sqlite", "brotli")
    # In other processes, since a child's peak memory starts from this one's.
    paths = list(in_parallel(corpus.Program.imported, [corpus.application(name) for name in names]))
    for name, imported in zip(names, paths, strict=True):
        optimised = WORK / f"{name}.O2.kir"
        ours = (tool("kokan-opt"), "-O2", imported, "-o", optimised)
        optimising[name] = (_size(imported), *_race(ours, [OPT, "-O2", "-S", *X86, _as_llvm(imported)]))
        theirs = (LLC, "-O2", _as_llvm(optimised), "-o", "-")
        compiling[name] = (_size(optimised), *_race([tool("kokan-llc"), optimised], theirs))
    _print_races("opt -O2", optimising)
    _print_races("llc -O2", compiling)


def builds() -> None:
    """What someone who runs make sees: each file from C to an object, in the CPU time of all processes."""
    rows: list[list[object]] = []
    ratios = []
    for name in ("lua", "sqlite", "brotli"):
        program, ours, theirs = corpus.application(name), 0.0, 0.0
        for source in program.sources:
            job: list[str | Path] = ["-O2", "-w", *program.flags, "-c", source, "-o", WORK / "build.o"]
            kokan_cc, clang = _race([tool("kokan-cc"), *job], [CLANG, *SAME_C, *job])
            ours, theirs = ours + kokan_cc.seconds, theirs + clang.seconds
        rows.append([name, len(program.sources), f"{ours:.1f} s", f"{theirs:.1f} s", ours / theirs])
        ratios.append(ours / theirs)
    rows.append(["mean", "", "", "", geometric_mean(ratios)])
    print_table(["program", "files", "kokan-cc -O2", "clang -O2", "ratio"], rows)


def levels() -> None:
    races = {}
    for name in ("lua", "sqlite", "brotli"):
        imported = next(in_parallel(corpus.Program.imported, [corpus.application(name)]))
        o3, o2 = ([tool("kokan-opt"), level, str(imported)] for level in ("-O3", "-O2"))
        races[name] = (_size(imported), *_race(o3, o2))
    _print_races("its -O2", races)


def copies() -> None:
    """Whether the work on the module as a whole grows faster than the module."""
    lua, renamed = corpus.application("lua"), []
    for number in range(10):
        module = lua.module()
        for symbol in [symbol for symbol in module.symbols() if symbol.is_defined]:
            module.rename(symbol, f"{symbol.name}.copy{number}")
        renamed.append((str(number), module))
    paths = lua.imported(), _written("ten-luas.kir", str(link_modules(renamed)))
    one, ten = (measure([tool("kokan-opt"), "-O2", path], 1) for path in paths)
    row = [f"{one.wall_seconds:.1f} s", f"{ten.wall_seconds:.1f} s", ten.wall_seconds / one.wall_seconds]
    print_table(
        ["-O2 on Lua", "on ten copies", "wall ratio", "CPU ratio"], [[*row, ten.seconds / one.seconds]]
    )


def nest() -> None:
    """The slowest passes, and every allocator, on 1,500 loops. Reading and printing are included."""
    text = subprocess.check_output(
        [tool("kokan-opt"), "-p", "copyprop"], input=workloads.loop_nest(1500), text=True
    )
    path = _written("nest.kir", text)
    names = [name for name in all_passes() if not name.startswith(_NOT_TIMED)]
    seconds = {name: measure([tool("kokan-opt"), "-j1", "-p", name, path], 1).seconds for name in names}
    slowest = {name: seconds[name] for name in sorted(names, key=seconds.__getitem__, reverse=True)[:3]}
    for allocator in ALLOCATORS:
        command = (tool("kokan-llc"), "-j1", "--regalloc", allocator, path)
        slowest[f"--regalloc {allocator}"] = measure(command, 1).seconds
    print_table(["job", "time"], [[name, f"{taken:.1f} s"] for name, taken in slowest.items()])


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
    for name, path, repeats in inputs:
        theirs = measure([OPT, "-S", *X86, f"-passes={REDUNDANCY_PASSES}", _as_llvm(path)], repeats)
        rows.append(
            _versus(f"-O2 on {name}, against LLVM's pipeline", measure([opt, "-O2", path], repeats), theirs)
        )
    in_ssa = _written("small-ssa.kir", subprocess.check_output([opt, "-p", "copyprop", small], text=True))
    ours, theirs = (measure([tool("kokan-llc"), in_ssa]), measure([LLC, "-O2", _as_llvm(in_ssa), "-o", "-"]))
    rows.append(_versus("kokan-llc to switch on 10,000, against llc -O2", ours, theirs))
    print_table(["job", "Kokan", "peer", "ratio", "Kokan's memory"], rows)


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
    run_parts(__doc__, builds, programs, levels, copies, nest, peers, growth)
