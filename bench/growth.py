"""Compile time against size, for C files that repeat one thing many times.

Ten times the source may cost each tool at most fifteen times the CPU time; this fails if it costs more.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Final, NamedTuple

from harness import WORK, measure, print_table, tool

MOST_GROWTH: Final = 15


def _function(heading: str, lines: Iterable[str]) -> str:
    return "\n".join([f"{heading} {{", *lines, "}", ""])


def loops(count: int) -> str:
    """Loops in a row with one bound: they share a guard, and a few variables live through them all."""

    def loop(number: int) -> str:
        bodies = (
            f"to[i * step + {number}] += from[i];",
            f"sum += i * {number};",
            "from[i] = 0;",
            f"if (step > {number}) *to += i;",
        )
        return f"for (int i = 0; i < bound; i++) {{ {bodies[number % len(bodies)]} }}"

    heading = "int loops(int bound, int step, int *to, int *from)"
    return _function(heading, ["int sum = 0;", *map(loop, range(count)), "return sum;"])


def switch(count: int) -> str:
    """Cases that are a little too sparse for a table, and whose results all meet in one phi."""
    cases = (f"case {11 * number}: return {number**2 % 1009};" for number in range(count))
    return _function("int choose(int key)", ["switch (key) {", *cases, "}", "return 0;"])


def ring(count: int) -> str:
    """Functions that each call the next, so that each may reach the globals of all the others."""

    def heading(number: int) -> str:
        return f"static int *link{number}(int *cell, int left)"

    def link(number: int) -> str:
        onward = f"link{(number + 1) % count}(left & 1 ? cell : &own{number}, left - 1)"
        lines = [f"own{number} += *cell;", "if (left < 0) return cell;", f"return {onward};"]
        return _function(heading(number), lines)

    declarations = [f"static int own{number};\n{heading(number)};\n" for number in range(count)]
    entry = _function("int enter(int *cell, int left)", ["return *link0(cell, left);"])
    return "".join([*declarations, *map(link, range(count)), entry])


def block(count: int) -> str:
    """Statements with no branch, whose loads and stores may alias."""
    lines = (f"to[{n}] = from[{n}] * scale + to[{7 * n % count}] / {n + 3};" for n in range(count))
    return _function("void straight(int *to, int *from, int scale)", lines)


class Shape(NamedTuple):
    source: Callable[[int], str]
    size: int  # the smaller of the two; start-up would hide the growth at much less


SHAPES: Final = {
    "loops": Shape(loops, 120),
    "switch": Shape(switch, 1500),
    "ring": Shape(ring, 200),
    "block": Shape(block, 900),
}


def _jobs(source: Path, allocators: list[str]) -> Iterator[tuple[str, list[str | Path]]]:
    """Each job's name and command. The back end is given what -O3 leaves, as it is by kokan-cc."""
    opt, llc = [tool("kokan-opt"), "-j1", "-O3"], [tool("kokan-llc"), "-j1"]
    for_model, for_riscv = source.with_suffix(".kir"), source.with_suffix(".riscv64.kir")
    imported = source.with_suffix(".imported.kir")
    subprocess.run([tool("kokan-import"), source, "--target", "riscv64", "-o", imported], check=True)
    subprocess.run([*opt, imported, "-o", for_riscv], check=True)
    subprocess.run([tool("kokan-import"), source, "-o", imported], check=True)
    yield "kokan-opt -O3", [*opt, imported, "-o", for_model]
    yield "kokan-llc", [*llc, for_model]
    yield "kokan-llc --target riscv64", [*llc, for_riscv, "--target", "riscv64"]
    for allocator in allocators:
        yield f"kokan-llc --regalloc {allocator}", [*llc, for_model, "--regalloc", allocator]
    cc = [tool("kokan-cc"), "-O3", str(source), "-o", str(source.with_suffix(".out"))]
    yield "kokan-cc -O3 -S --target riscv64", [*cc, "-S", "--target", "riscv64"]
    yield "kokan-cc -O3 -c", [*cc, "-c"]


def _seconds(name: str, size: int, allocators: list[str], repeats: int) -> dict[str, float]:
    source = WORK / "growth" / f"{name}-{size}.c"
    source.parent.mkdir(parents=True, exist_ok=True)
    source.write_text(SHAPES[name].source(size))
    return {job: measure(command, repeats).seconds for job, command in _jobs(source, allocators)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(SHAPES), action="append")
    parser.add_argument("--size", type=int, help="N, in place of each shape's own")
    parser.add_argument("--regalloc", action="append", default=[], help="measure this allocator too")
    parser.add_argument("--repeats", type=int, default=3, help="the least time of so many runs counts")
    options = parser.parse_args()
    rows, too_steep = [], []
    for name in options.only or SHAPES:
        size = options.size or SHAPES[name].size
        small, large = (_seconds(name, n, options.regalloc, options.repeats) for n in (size, 10 * size))
        for job in small:
            growth = large[job] / small[job]
            rows.append([name, job, size, f"{small[job]:.2f} s", f"{large[job]:.2f} s", f"{growth:.1f}"])
            if growth > MOST_GROWTH:
                too_steep.append(f"{name} in {job}")
    print_table(["shape", "job", "N", "at N", "at 10 N", "growth"], rows)
    if too_steep:
        sys.exit(f"growth is over {MOST_GROWTH} for {'; '.join(too_steep)}")


if __name__ == "__main__":
    main()
