"""However a tool is stopped, it shows no traceback and leaves nothing behind."""

import os
import shlex
import signal
import subprocess
import time
from pathlib import Path

import pytest

from harness import tool
from helpers import kokan, output_of, refusal

PRINTS = 'define void @main() {\n print "hi"\n ret void\n}\n'
COMMANDS = {
    "cc": "-S -emit-llvm p.kir -o -",
    "import": "p.kir",
    "opt": "p.kir -O1 --remarks --time-passes",
    "llc": "p.kir",
    "query": "p.kir --at entry --available 'add i32 1, 2'",
    "stress": "--size 1",
    "grade": "p.kir -p dce",
    "view": "p.kir",
    "run": "p.kir --stats -",
    "sim": "p.kir",
    "check": "p.kir --target none",
}
WRITE_NO_RESULT = ("run", "sim", "check")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    for folder in ("work", "tmp", "bin"):
        (tmp_path / folder).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.delenv("KOKAN_TRACEBACK", raising=False)
    Path("p.kir").write_text(PRINTS)


def in_a_shell(name, rest):
    command = f"exec {shlex.quote(tool('kokan-' + name))} {rest}"
    return subprocess.run(command, shell=True, input="", capture_output=True, text=True)


@pytest.mark.parametrize("redirection", [">&-", ">/dev/full"])
@pytest.mark.parametrize("name", COMMANDS)
def test_output_that_cannot_be_written(name, redirection):
    done = in_a_shell(name, f"{COMMANDS[name]} {redirection}")
    assert "Traceback" not in done.stderr and "fault in Kokan" not in done.stderr
    if name in WRITE_NO_RESULT:
        assert done.returncode == 0
    else:
        assert (done.returncode, "cannot write standard output" in done.stderr) == (1, True)


@pytest.mark.parametrize("name", COMMANDS)
def test_closed_input_and_errors_change_nothing(name):
    done = in_a_shell(name, f"{COMMANDS[name]} <&- 2>&-")
    assert (done.returncode, done.stdout) == (0, in_a_shell(name, COMMANDS[name]).stdout)


@pytest.mark.parametrize(
    ("rest", "status", "said"),
    [
        ("--help >/dev/full", 1, "No space left on device"),
        ("--version >&-", 1, "Bad file descriptor"),
        ("<&-", 1, "cannot read <stdin>"),
        ("missing.kir 2>&-", 1, ""),
        ("p.kir -p none-such 2>/dev/full", 2, ""),
    ],
)
def test_a_failure_with_a_broken_stream(rest, status, said):
    done = in_a_shell("opt", rest)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, "", int(bool(said)))
    assert said in done.stderr


def with_start_up_code(code, tmp_path):
    """An environment in which Python runs the code before it runs a tool."""
    (tmp_path / "bin/sitecustomize.py").write_text(code)
    folders = filter(None, [str(tmp_path / "bin"), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(folders)}


@pytest.mark.parametrize("name", COMMANDS)
def test_ctrl_c_during_the_imports(name, tmp_path):
    code = (
        "import signal, sys\n"
        "def press(event, details):\n"
        "    if event == 'import' and details[0] == 'click': signal.raise_signal(signal.SIGINT)\n"
        "sys.addaudithook(press)\n"
    )
    done = kokan(name, "--version", env=with_start_up_code(code, tmp_path))
    assert (done.returncode, done.stderr) == (-signal.SIGINT, b"")


def test_a_signal_while_the_output_is_being_replaced(tmp_path):
    code = "import os, signal\nos.replace = lambda *_: signal.raise_signal(signal.SIGTERM)\n"
    done = kokan("opt", "p.kir", "-o", "out.kir", env=with_start_up_code(code, tmp_path))
    assert (done.returncode, os.listdir()) == (-signal.SIGTERM, ["p.kir"])


def hanging_compiler(tmp_path, name, first=":"):
    """It starts its output and a process of its own, and says who they are."""
    (path := tmp_path / "bin" / name).write_text(
        '#!/bin/sh\n[ "$1" = --version ] && exit\n'
        f"{first}\n"
        'for word; do [ "$last" = -o ] && echo partial > "$word"; last=$word; done\n'
        f"sleep 60 & echo $$ $! > {tmp_path}/new; mv {tmp_path}/new {tmp_path}/processes; wait\n"
    )
    path.chmod(0o755)


def assert_ends_tidily(command, number, tmp_path):
    Path("a.c").write_text("int main(void) { return 0; }\n")
    env = os.environ | {"PATH": f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}", "CC": "cc"}
    name, *arguments = command.split()
    with (
        open(tmp_path / "errors", "wb") as errors,
        subprocess.Popen([tool(f"kokan-{name}"), *arguments], stderr=errors, env=env) as running,
    ):
        while not (tmp_path / "processes").exists():
            assert running.poll() is None
            time.sleep(0.01)
        running.send_signal(number)
    survivors = [int(n) for n in (tmp_path / "processes").read_text().split() if Path("/proc", n).exists()]
    for process in survivors:
        os.kill(process, signal.SIGKILL)
    assert (running.returncode, survivors, (tmp_path / "errors").read_text()) == (-number, [], "")
    assert (os.listdir(tmp_path / "tmp"), sorted(os.listdir())) == ([], ["a.c", "p.kir"])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize("compiler", ["clang", "cc"])
def test_a_signal_to_the_driver(compiler, number, tmp_path):
    hanging_compiler(tmp_path, compiler)
    assert_ends_tidily("cc a.c -o program", number, tmp_path)


@pytest.mark.parametrize(
    ("compiler", "command"),
    [
        ("clang", "cc -E a.c -o a.i"),
        ("clang", "import a.c -o a.kir"),
        ("clang", "run a.c"),
        ("clang", "grade a.c -O1"),
        ("cc", "llc p.kir --target native"),
        ("cc", "check p.kir --target none"),
    ],
)
def test_a_signal_to_any_tool_that_waits_for_a_compiler(compiler, command, tmp_path):
    hanging_compiler(tmp_path, compiler)
    assert_ends_tidily(command, signal.SIGTERM, tmp_path)


def test_a_compiler_that_ignores_the_signal(tmp_path):
    hanging_compiler(tmp_path, "clang", first="trap '' TERM")
    assert_ends_tidily("cc -c a.c", signal.SIGTERM, tmp_path)


def test_a_signal_that_was_ignored_stays_ignored(tmp_path):
    (tmp_path / "bin/hangup").write_text('#!/bin/sh\nkill -HUP $PPID\nexec gcc "$@"\n')
    (tmp_path / "bin/hangup").chmod(0o755)
    env = os.environ | {"CC": str(tmp_path / "bin/hangup")}
    output_of("cc", "p.kir", env=env, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    assert subprocess.check_output(["./a.out"]) == b"hi\n"


def breaking(function, fault, tmp_path):
    module, _, name = function.rpartition(".")
    code = f"import {module}\ndef broken(*_, **__): {fault}\n{module}.{name} = broken\n"
    return with_start_up_code(code, tmp_path)


@pytest.mark.parametrize(
    ("command", "function", "fault", "phase"),
    [
        ("run p.kir", "kokan.execution.launching.run_isolated", "broken()", "running: RecursionError"),
        ("cc p.kir", "kokan.driver.compiling.require_linker", "{}[0]", "linking: KeyError"),
        ("import p.kir", "kokan.importers._detect", "raise EOFError", "importing: EOFError"),
    ],
)
def test_a_fault_of_our_own_is_a_short_message(command, function, fault, phase, tmp_path):
    env = breaking(function, fault, tmp_path)
    message = refusal(*command.split(), env=env)
    assert f"a fault in Kokan, while {phase}" in message
    assert "reduce the input" in message and message.count("\n") == 3
    shown = kokan(*command.split(), env=env | {"KOKAN_TRACEBACK": "1"})
    assert (shown.returncode, b"in broken" in shown.stderr) == (1, True)


def test_the_traceback_of_a_cause_is_shown_on_request(tmp_path):
    fault = "raise kokan.support.errors.KokanError('no') from ValueError('the cause')"
    env = breaking("kokan.importers._detect", fault, tmp_path)
    assert refusal("import", "p.kir", env=env) == "kokan-import: error: no\n"
    assert b"the cause" in kokan("import", "p.kir", env=env | {"KOKAN_TRACEBACK": "1"}).stderr


def test_a_piped_program_on_a_python_without_memfd_create(tmp_path):
    env = with_start_up_code("import os\nvars(os).pop('memfd_create', None)\n", tmp_path)
    assert output_of("run", input=PRINTS, env=env) == b"hi\n"
