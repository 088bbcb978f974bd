"""Runs GCC's execution tests (gcc.c-torture/execute) through kokan-cc, natively and on each real machine.

KOKAN_GCC_SOURCE names a folder with GCC's source archive, such as Debian's gcc-12-source installs. A test
counts on a machine if `clang -O2` passes it there. gcc_tests.toml excuses those that insist on some
optimisation.
"""

from __future__ import annotations

import argparse
import fnmatch
import os
import re
import resource
import signal
import subprocess
import sys
import tempfile
import tomllib
import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from enum import Enum
from functools import cache, partial
from pathlib import Path
from typing import Final, NamedTuple, NoReturn

from harness import WORK, in_parallel, print_table
from kokan.codegen.machine.description import load_target, shipped_targets
from kokan.driver.command_line import NATIVE, read_command_line
from kokan.driver.compiling import carry_out
from kokan.importers.c import find_clang
from kokan.pipeline.blame import PassFailure
from kokan.support.errors import InternalError, KokanError

LEVELS: Final = ("-O2", "-O3")
_SUITE: Final = "gcc/testsuite/gcc.c-torture/execute"
_FOR_ALL: Final = ("-std=gnu17", "-Wno-everything", "-lm")
# Of the options that a test asks for on every machine, those that change what its C means.
_ASKED_FOR: Final = re.compile(r'dg-(?:additional-)?options\s+(?:\{ )?"([^"]*)"\s*(?:\} )?\}')
_MEANINGFUL: Final = re.compile(r"-std=.*|-fwrapv|-fgnu89-inline|-fno-strict-.*|-fno-builtin.*|-fno-common")
# A test insists on an optimisation if __OPTIMIZE__ is defined, or by a dead call of what nothing defines.
_WITHOUT_INSISTING: Final = ("-U__OPTIMIZE__", "-Wl,--unresolved-symbols=ignore-all")
_SECONDS: Final = 120  # of CPU time, to compile or to run


class Verdict(Enum):
    RIGHT = "right"
    REFUSED = "refused"
    EXCUSED = "excused"
    WRONG = "wrong"
    CRASHED = "crashed"


FAILURES: Final = (Verdict.WRONG, Verdict.CRASHED)


class Result(NamedTuple):
    test: str
    machine: str
    level: str
    verdict: Verdict
    detail: str = ""


@cache
def suite() -> Path:
    """It is unpacked if it is not there."""
    (archive,) = Path(os.environ["KOKAN_GCC_SOURCE"]).glob("gcc-*.tar*")
    folder = WORK / archive.name.partition(".tar")[0]
    if not folder.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=WORK) as scratch:
            subprocess.run(["tar", "-xf", archive, "-C", scratch, "--wildcards", f"*/{_SUITE}"], check=True)
            (unpacked,) = Path(scratch).glob(f"*/{_SUITE}")
            if not folder.exists():  # another process may have been quicker
                unpacked.rename(folder)
    return folder


def all_tests() -> list[str]:
    paths = [path for pattern in ("*.c", "ieee/*.c", "builtins/*.c") for path in suite().glob(pattern)]
    return sorted(str(path.relative_to(suite()))[:-2] for path in paths if not path.stem.endswith("-lib"))


def share_of(tests: Sequence[str], parts: int) -> list[str]:
    """By the name alone, so that it stays the same from run to run."""
    return [test for test in tests if zlib.crc32(test.encode()) % parts == 0]


def machines() -> list[str]:
    return [NATIVE, *(name for name in shipped_targets() if load_target(name).real)]


@cache
def excuses() -> dict[str, str]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def run_test(test: str, on: Sequence[str]) -> list[Result]:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "program")
        for machine in on:
            if _clang_passes(test, machine, program):
                results += [_judge(test, machine, level, program) for level in LEVELS]
    return results


def _arguments(test: str, machine: str, program: Path) -> list[str]:
    sources = [suite() / f"{test}.c"]
    if test.startswith("builtins/"):
        sources += [suite() / f"{test}-lib.c", suite() / "builtins/lib/main.c"]
    asked = " ".join(_ASKED_FOR.findall(sources[0].read_text("latin-1"))).split()
    static = [] if machine == NATIVE else ["-static"]
    return [*map(str, sources), *_FOR_ALL, *filter(_MEANINGFUL.fullmatch, asked), *static, "-o", str(program)]


def _clang_passes(test: str, machine: str, program: Path) -> bool:
    clang = find_clang(None)
    known = WORK / "clang-passes" / f"{suite().name}.{Path(clang[-1]).name}.{machine}" / test
    if not known.exists():
        if machine != NATIVE:
            platform = load_target(machine).machine.platform
            clang = [*clang, f"--target={platform.gcc}", *platform.flags]
        built = subprocess.run([*clang, "-O2", *_arguments(test, machine, program)], capture_output=True)
        passes = built.returncode == 0 and _status_of(program, machine) == 0
        known.parent.mkdir(parents=True, exist_ok=True)
        known.write_text(str(passes))
    return known.read_text() == "True"


def _limit_time() -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS, _SECONDS))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _status_of(program: Path, machine: str) -> int:
    emulator = [] if machine == NATIVE else [f"qemu-{load_target(machine).machine.platform.architecture}"]
    return subprocess.run(
        [*emulator, program], cwd=program.parent, input=b"", capture_output=True, preexec_fn=_limit_time
    ).returncode


def _judge(test: str, machine: str, level: str, program: Path) -> Result:
    verdict, detail = _compile_and_run(test, machine, [level], program)
    if verdict is Verdict.WRONG and test in excuses():
        verdict, detail = _compile_and_run(test, machine, [level, *_WITHOUT_INSISTING], program)
        if verdict is Verdict.RIGHT:
            verdict, detail = Verdict.EXCUSED, excuses()[test]
    return Result(test, machine, level, verdict, detail)


def _compile_and_run(test: str, machine: str, options: list[str], program: Path) -> tuple[Verdict, str]:
    verdict, detail = _compile(
        [*options, f"--target={machine}", *_arguments(test, machine, program)], program
    )
    if verdict is Verdict.RIGHT and (status := _status_of(program, machine)):
        return Verdict.WRONG, f"exit status {status}"
    return verdict, detail


def _compile(arguments: list[str], program: Path) -> tuple[Verdict, str]:
    """In a fork, which spares each test the time that Python takes to start."""
    log = program.with_suffix(".log")
    if (child := os.fork()) == 0:
        _be_kokan_cc(arguments, log)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status < 0:
        return Verdict.CRASHED, signal.Signals(-status).name
    return list(Verdict)[status], log.read_text(errors="replace").strip().rpartition("\n")[2]


def _be_kokan_cc(arguments: list[str], log: Path) -> NoReturn:
    verdict = Verdict.CRASHED
    try:
        _limit_time()
        os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
        verdict, detail = _carry_out(arguments)
        os.write(2, detail.partition("\n")[0].encode(errors="replace"))
    finally:
        os._exit(list(Verdict).index(verdict))


def _carry_out(arguments: list[str]) -> tuple[Verdict, str]:
    try:
        if carry_out(read_command_line(arguments)):
            return Verdict.WRONG, "it does not link"
    except (InternalError, PassFailure) as fault:
        return Verdict.CRASHED, fault.message
    except KokanError as error:
        if refusal := re.search(r"([^:]*) is not supported", error.message):
            return Verdict.REFUSED, refusal[1].strip()
        return Verdict.WRONG, error.message
    except Exception as fault:
        return Verdict.CRASHED, repr(fault)
    return Verdict.RIGHT, ""


def warm_up() -> None:
    """Loads what every compilation needs, so that the forks have it."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "empty.c")
        source.write_text("int main(void) { return 0; }\n")
        for machine in machines():
            carry_out(read_command_line(["-O3", f"--target={machine}", "-S", str(source), "-o", os.devnull]))


def report(results: Sequence[Result]) -> None:
    counts = Counter((result.machine, result.level, result.verdict) for result in results)
    settings = dict.fromkeys((result.machine, result.level) for result in results)
    rows = [[" ".join(own), *(counts[*own, verdict] for verdict in Verdict)] for own in settings]
    print_table(["", *(verdict.value for verdict in Verdict)], rows)
    refused: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for result in results:
        if result.verdict is Verdict.REFUSED:
            refused[result.detail][result.machine].add(result.test)
    on = list(dict.fromkeys(machine for machine, _ in settings))
    causes = sorted(refused, key=lambda cause: -sum(map(len, refused[cause].values())))
    print_table(["Refused", *on], [[cause, *(len(refused[cause][m]) for m in on)] for cause in causes])
    for test, reason in {r.test: r.detail for r in results if r.verdict is Verdict.EXCUSED}.items():
        print(f"{test} is excused: {reason}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="names of tests, as in 'ieee/*'")
    parser.add_argument("--machine", action="append", choices=machines())
    parser.add_argument("--share", type=int, default=1, metavar="N", help="run a fixed Nth of the tests")
    options = parser.parse_args()
    tests = [test for test in all_tests() if any(fnmatch.fnmatch(test, own) for own in options.patterns)]
    results: list[Result] = []
    warm_up()
    run = partial(run_test, on=options.machine or machines())
    for own in in_parallel(run, share_of(tests, options.share)):
        results += own
        for test, machine, level, verdict, detail in own:
            if verdict in FAILURES:
                print(f"{test}, {machine} {level}: {verdict.value}: {detail}", flush=True)
    report(results)
    return int(any(result.verdict in FAILURES for result in results))


if __name__ == "__main__":
    sys.exit(main())
