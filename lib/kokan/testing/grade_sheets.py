"""Grades many programs, each in a process of its own, and writes the results out."""

from __future__ import annotations

import csv
import io
import json
import signal
from collections.abc import Callable, Sequence
from multiprocessing import get_context
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from time import monotonic
from typing import Final, NamedTuple

from kokan.support.children import die_with_parent
from kokan.support.terminal import flush_standard_streams, progress, table
from kokan.testing.grading import Grade, Verdict, mean_ratio

_COLUMNS: Final = ("program", "verdict", "count", "baseline", "ratio", "reason")


class _Job(NamedTuple):
    program: str
    process: BaseProcess
    deadline: float


def grade_all(
    programs: Sequence[str], grade: Callable[[str], Grade], jobs: int, seconds: float
) -> list[Grade]:
    """So a plug-in that hangs or kills its process costs one program, and no state reaches the next."""
    waiting, running, grades = list(reversed(programs)), dict[Connection, _Job](), dict[str, Grade]()
    for _ in progress(programs, "program"):
        while waiting and len(running) < jobs:
            connection, job = _start(waiting.pop(), grade, seconds)
            running[connection] = job
        oldest = next(iter(running))
        ready = wait(list(running), max(0, running[oldest].deadline - monotonic()))
        connection = next((own for own in running if own in ready), oldest)
        program, process, _deadline = running.pop(connection)
        try:
            late = Grade(program, Verdict.WRONG, f"it was not compiled and run within {seconds:g} s")
            grades[program] = connection.recv() if ready else late
        except EOFError:
            grades[program] = Grade(program, Verdict.WRONG, "the process that compiled it died")
        process.kill()
        process.join()
        connection.close()
    return [grades[program] for program in programs]


def _start(program: str, grade: Callable[[str], Grade], seconds: float) -> tuple[Connection, _Job]:
    context = get_context("fork")
    ours, theirs = context.Pipe(duplex=False)

    def work() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and ends us
        die_with_parent()
        result = grade(program)
        flush_standard_streams()
        theirs.send(result)

    process = context.Process(target=work)
    process.start()
    theirs.close()
    return ours, _Job(program, process, monotonic() + seconds)


class Sheet(NamedTuple):
    counted: str
    grades: Sequence[Grade]

    @property
    def mean(self) -> float | None:
        """Over the programs that are right."""
        ratios = [(grade.ratio, 1) for grade in self.grades if grade.ratio]
        return mean_ratio(ratios) if ratios else None

    def tally(self) -> dict[str, int]:
        return {own.value: sum(grade.verdict is own for grade in self.grades) for own in Verdict}

    def as_table(self) -> str:
        rows = [
            [g.program, g.verdict.value, *((g.cost, g.baseline, f"{g.ratio:.3f}") if g.ratio else "---")]
            for g in self.grades
        ]
        lines = [table(["program", "verdict", self.counted, "baseline", "ratio"], rows, bold=False)]
        lines += [f"{grade.program}: {grade.reason}" for grade in self.grades if grade.reason]
        mean = f"; the geometric mean of the ratios is {self.mean:.3f}" if self.mean else ""
        return "\n".join([*lines, ", ".join(f"{n} {name}" for name, n in self.tally().items()) + mean, ""])

    def as_json(self) -> str:
        programs = [dict(zip(_COLUMNS, _cells(grade), strict=True)) for grade in self.grades]
        return (
            json.dumps(
                {"counted": self.counted, **self.tally(), "mean": self.mean, "programs": programs}, indent=2
            )
            + "\n"
        )

    def as_csv(self) -> str:
        text = io.StringIO()
        mean = ("mean", None, None, None, self.mean, None)
        csv.writer(text, lineterminator="\n").writerows([_COLUMNS, *map(_cells, self.grades), mean])
        return text.getvalue()


def _cells(grade: Grade) -> tuple[object, ...]:
    return grade.program, grade.verdict.value, grade.cost, grade.baseline, grade.ratio, grade.reason
