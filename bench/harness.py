"""What the benchmarks share: parallel runs, timing, means and Markdown tables."""

from __future__ import annotations

import argparse
import gc
import hashlib
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

ROOT = Path(__file__).resolve().parent.parent
WORK = Path(os.environ.get("KOKAN_BENCH_DIR", ROOT / "build" / "bench"))


@cache
def source_digest(*packages: str) -> str:
    """Changes whenever one of those packages of Kokan does."""
    digest = hashlib.sha256()
    for package in packages:
        for path in sorted((ROOT / "lib/kokan" / package).rglob("*")):
            if path.suffix in (".py", ".yaml", ".kir"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def tool(name: str) -> str:
    """An executable that is installed beside this Python."""
    return str(Path(sys.executable).parent / name)


def run_parts(description: str | None, *parts: Callable[[], None]) -> None:
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=list(by_name), action="append")
    for name in parser.parse_args().only or by_name:
        by_name[name]()


def seed_range(text: str) -> range:
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def in_parallel(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    jobs = int(os.environ.get("KOKAN_JOBS", os.cpu_count() or 1))
    # A fresh worker now and then keeps forks of it cheap.
    forking = multiprocessing.get_context("fork")  # the workers rely on what they inherit
    with forking.Pool(jobs, gc.set_threshold, (100_000, 20, 20), maxtasksperchild=40) as pool:
        yield from pool.imap(function, items)


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process
    wall_seconds: float


def measure(command: Sequence[str | Path], repeats: int = 3) -> Usage:
    """The least CPU time of a whole process, its children included, and its peak memory."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        runs.append(
            Usage(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, time.perf_counter() - start)
        )
    return min(runs)


def print_table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        return format(value, {float: ".3f", int: ","}.get(type(value), ""))

    lines = [
        heading,
        ["---", *["---:"] * (len(heading) - 1)],
        *([cell(value) for value in row] for row in rows),
    ]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), end="\n\n", flush=True)
