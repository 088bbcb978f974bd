"""Weakens one safety condition of an analysis or a pass at a time, and sees whether the tests notice.

Each weakening is made in a temporary copy of the checkout. The tests that it names run first, and only a
mutant that passes them goes on to all of `make test`. The files in weakenings/ list them:

source      `file` is within lib/kokan. `tests` are tried in order: lit files or folders, or unit tests.
weakening   `name` says what the mutant wrongly believes or does. `old` occurs once in the file, and `new`
            takes its place. It may have `tests` of its own. `equivalent` says why it cannot miscompile.
"""

from __future__ import annotations

import argparse
import builtins
import os
import re
import shutil
import signal
import subprocess
import symtable
import sys
import tempfile
import time
import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import Enum
from importlib.util import cache_from_source
from pathlib import Path
from typing import NamedTuple

from harness import ROOT, print_table

PACKAGE = Path("lib/kokan")
_NOT_COPIED = shutil.ignore_patterns(".git", ".venv", "build", ".*_cache", "__pycache__", "*.egg-info")
_LIT = (sys.executable, "-c", "from lit.main import main; main()", "-v", "-j1", "--max-failures=1")
_PYTEST = (sys.executable, "-m", "pytest", "-q", "-x", "--color=no", "-p", "no:cacheprovider")
# That file checks that each weakening still applies, so it would fail on every mutant.
_WHOLE_SUITE = (*_PYTEST, "-n", "auto", "--ignore", "test/unit/test_mutation.py")
# How lit and pytest name a test that failed. Their exit statuses do not tell that from a run that broke.
_FAILED_TEST = re.compile(r"^(FAIL:|FAILED) ", re.MULTILINE)

# A mutant hangs if its tests take this much longer than they did without it.
_HANG_FACTOR = 5
_HANG_MARGIN_SECONDS = 30


class Unusable(Exception):
    """The run could prove nothing: a weakening is ill made, or the tests fail without it."""


class Verdict(Enum):
    KILLED = "killed"
    HUNG = "killed by the time limit"
    EQUIVALENT = "equivalent"
    SURVIVED = "SURVIVED"


class Weakening(NamedTuple):
    file: str  # within the package
    name: str
    old: str
    new: str
    tests: Sequence[str] = ()
    equivalent: str = ""  # why it cannot miscompile, if it cannot

    def __str__(self) -> str:
        return f"{self.file}: {self.name}"

    def applied_to(self, source: str) -> str:
        """A mutant that is no proper Python would fail any test, and so is refused."""
        if source.count(self.old) != 1:
            raise Unusable(f"{self}: its text occurs {source.count(self.old)} times")
        mutant = source.replace(self.old, self.new)
        try:
            compile(mutant, self.file, "exec")
        except SyntaxError as error:
            raise Unusable(f"{self}: it does not compile: {error}") from error
        if unknown := _undefined_names(mutant):
            raise Unusable(f"{self}: it leaves undefined {', '.join(sorted(unknown))}")
        return mutant


def _undefined_names(source: str) -> set[str]:
    module = symtable.symtable(source, "mutant", "exec")
    defined = {symbol.get_name() for symbol in module.get_symbols() if symbol.is_local()}
    used: set[str] = set()
    scopes = [module]
    while scopes:
        scope = scopes.pop()
        used.update(symbol.get_name() for symbol in scope.get_symbols() if symbol.is_global())
        scopes += scope.get_children()
    return {name for name in used - defined - set(dir(builtins)) if not name.startswith("__")}


def read_weakenings() -> list[Weakening]:
    lists = sorted(Path(__file__).with_name("weakenings").glob("*.toml"))
    return [
        Weakening(source["file"], **{"tests": source["tests"], **entry})
        for path in lists
        for source in tomllib.loads(path.read_text("utf-8"))["source"]
        for entry in source["weakening"]
    ]


def _command_for(test: str) -> tuple[str, ...]:
    return (*_PYTEST, test) if test.startswith("test/unit/") else (*_LIT, test)


class Copy:
    """A copy of the checkout, whose tests import the copy, as do the tools that they start."""

    def __init__(self, root: Path) -> None:
        self.root = root
        shutil.copytree(ROOT, root, ignore=_NOT_COPIED)
        self._environment = os.environ | {
            "PYTHONPATH": os.pathsep.join([str(root / "lib"), str(root / "tools")]),
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        }
        self._log = root / "mutation.log"
        self._time_limits: dict[Sequence[str], float] = {}

    def check_that_it_is_used(self) -> None:
        """If the tools imported the checkout instead, every mutant would seem to survive."""
        command = _command_for("test/ir/round-trip.kir")
        self._time_limit(command)
        with self._holding("__init__.py", "raise ImportError"):
            if self._run(command) == 0:
                raise Unusable("the tools that lit starts do not import the copy")

    def judge(self, weakening: Weakening, whole_suite: bool) -> tuple[Verdict, str]:
        """The verdict, and the tests that gave it."""
        mutant = weakening.applied_to((self.root / PACKAGE / weakening.file).read_text("utf-8"))
        module = "kokan." + weakening.file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        with self._holding(weakening.file, mutant):
            if self._run([sys.executable, "-c", f"import {module}"], _HANG_MARGIN_SECONDS) != 0:
                raise self._unusable(f"{weakening}: it cannot be imported")
        commands = {test: _command_for(test) for test in weakening.tests}
        if whole_suite and not weakening.equivalent:
            commands["make test"] = _WHOLE_SUITE
        for tests, command in commands.items():
            time_limit = self._time_limit(command)
            with self._holding(weakening.file, mutant):
                status = self._run(command, time_limit)
            if status is None:
                return Verdict.HUNG, tests
            if status != 0 and _FAILED_TEST.search(self._output()):
                return Verdict.KILLED, tests
            if status != 0:
                raise self._unusable(f"{weakening}: {tests} could not run")
        return Verdict.EQUIVALENT if weakening.equivalent else Verdict.SURVIVED, ""

    def _time_limit(self, command: Sequence[str]) -> float:
        """The first time, this runs the tests with nothing weakened. They must pass."""
        if command not in self._time_limits:
            start = time.monotonic()
            if self._run(command) != 0:
                raise self._unusable("tests fail with nothing weakened")
            self._time_limits[command] = (time.monotonic() - start) * _HANG_FACTOR + _HANG_MARGIN_SECONDS
        return self._time_limits[command]

    @contextmanager
    def _holding(self, file: str, text: str) -> Iterator[None]:
        path = self.root / PACKAGE / file
        original = path.read_text("utf-8")
        _write_module(path, text)
        try:
            yield
        finally:
            _write_module(path, original)

    def _run(self, command: Sequence[str], time_limit: float | None = None) -> int | None:
        """The exit status, or None if time ran out."""
        with self._log.open("w") as log:
            process = subprocess.Popen(
                command, cwd=self.root, env=self._environment, stdout=log, stderr=log, start_new_session=True
            )
        try:
            return process.wait(time_limit)
        except subprocess.TimeoutExpired:
            return None
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)  # and the tools that it started
                process.wait()

    def _output(self) -> str:
        return self._log.read_text("utf-8", "replace")

    def _unusable(self, reason: str) -> Unusable:
        return Unusable(f"{reason}\n{self._output()}")


def _write_module(path: Path, text: str) -> None:
    path.write_text(text, "utf-8")
    # Python would trust the cached code of a file of the same size that was written in the same second.
    Path(cache_from_source(str(path))).unlink(missing_ok=True)


def run(weakenings: Sequence[Weakening], whole_suite: bool) -> int:
    start, rows = time.monotonic(), []
    verdicts: Counter[Verdict] = Counter()
    with tempfile.TemporaryDirectory(prefix="kokan-mutation-") as folder:
        copy = Copy(Path(folder) / "kokan")
        copy.check_that_it_is_used()
        for number, weakening in enumerate(weakenings, 1):
            verdict, tests = copy.judge(weakening, whole_suite)
            print(f"[{number}/{len(weakenings)}] {weakening}: {verdict.value}", file=sys.stderr)
            verdicts[verdict] += 1
            rows.append((weakening.file, weakening.name, verdict.value, tests))
    print_table(("File", "Weakening", "Verdict", "By"), rows)
    totals = ", ".join(f"{verdicts[verdict]} {verdict.value.lower()}" for verdict in Verdict)
    print(f"{len(weakenings)} weakened conditions in {time.monotonic() - start:.0f} s: {totals}")
    return int(verdicts[Verdict.SURVIVED] > 0)


def _matches(text: str, parts: list[str]) -> bool:
    return not parts or any(part in text for part in parts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--name", action="append", default=[], help="only names that contain this")
    parser.add_argument("--file", action="append", default=[], help="only files whose paths contain this")
    parser.add_argument("--named-tests-only", action="store_true", help="never run the whole suite")
    options = parser.parse_args()
    chosen = [
        w for w in read_weakenings() if _matches(w.name, options.name) and _matches(w.file, options.file)
    ]
    if not chosen:
        parser.error("no weakening matches")
    try:
        return run(chosen, whole_suite=not options.named_tests_only)
    except Unusable as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
