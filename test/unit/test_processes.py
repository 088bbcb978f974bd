"""-j changes how long a tool takes, and nothing else."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

import workloads
from harness import ROOT, tool
from helpers import kokan, output_of
from kokan.codegen.options import ALLOCATORS
from kokan.pipeline.parallel import optimise_in_parallel
from kokan.pipeline.spec import parse_pipeline
from kokan.support.files import Source
from kokan.support.jobs import processes_for
from kokan.testing.random_programs import random_program


@pytest.fixture(scope="module", params=["c", "random"])
def program(request):
    if request.param == "random":
        return str(random_program(5))
    return output_of("import", ROOT / "examples/c/bit_fields.c").decode()


@pytest.mark.parametrize(
    "pipeline", ["O2", "O3", "print<loops>,lcm<form=normal>,sroa,summarise,rwz<trace>", "dot-cfg"]
)
def test_opt_gives_the_same_output_remarks_and_counters(program, pipeline, tmp_path):
    def run(jobs):
        done = kokan("opt", "-p", pipeline, "--remarks", "--stats", tmp_path / "s", "-j", jobs, input=program)
        counters = [
            (name, {**own, "seconds": 0}) for name, own in json.loads((tmp_path / "s").read_text()).items()
        ]
        return done.returncode, done.stdout, done.stderr, counters

    alone = run("1")
    assert alone[0] == 0
    assert run("3") == alone


@pytest.mark.parametrize("level", ["O2", "O3"])
def test_the_processes_finish_the_job_themselves(program, level):
    """If they failed, one process would take over and no other test could tell."""
    done = optimise_in_parallel(Source(program), parse_pipeline(level), 2, verify_each=True, remarks=False)
    assert done.text.encode() == output_of("opt", f"-{level}", "-j1", input=program)
    assert done.text != program


@pytest.mark.parametrize("allocator", ALLOCATORS)
def test_llc_gives_the_same_assembly(program, allocator):
    optimised = output_of("opt", "-O1", input=program)
    alone, shared = (output_of("llc", "--regalloc", allocator, "-j", n, input=optimised) for n in "13")
    assert shared == alone


def test_the_first_error_is_reported_whichever_process_meets_it():
    text = "".join(f"define i32 @f{n}() {{\n  ret i32 %missing{n}\n}}\n" for n in range(4))
    alone, shared = (kokan("opt", "-O2", "-j", n, input=text) for n in "14")
    assert (shared.returncode, shared.stderr) == (1, alone.stderr)
    assert b"%missing0 is never assigned" in shared.stderr


def test_only_a_large_module_is_shared_out_by_default():
    assert processes_for("\n" * 500, None) == 1
    assert processes_for("\n" * 500, 3) == 3
    assert processes_for("\n" * 8000, None) == min(2, len(os.sched_getaffinity(0)))


def _is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def _children_of(parent):
    found = []
    for status in Path("/proc").glob("[0-9]*/stat"):
        try:
            if status.read_text().rpartition(") ")[2].split()[1] == str(parent):
                found.append(status.parent.name)
        except OSError:
            continue
    return found


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize(
    "command", [["kokan-opt", "-p", ",".join(["O2"] * 50)], ["kokan-llc"]], ids=["opt", "llc"]
)
def test_an_interrupt_leaves_no_worker_behind(command, number, tmp_path):
    function = workloads.diamonds_and_loops(8000)
    (tmp_path / "in.kir").write_text(function + function.replace("@f(", "@g("))
    arguments = [tool(command[0]), *command[1:], "-j2", tmp_path / "in.kir", "-o", tmp_path / "out"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE) as running:
        while len(children := _children_of(running.pid)) < 2:
            assert running.poll() is None
            time.sleep(0.01)
        running.send_signal(number)
        assert running.communicate()[1] == b""
    deadline = time.monotonic() + 10
    while any(map(_is_running, children)) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not any(map(_is_running, children))
    assert not (tmp_path / "out").exists()


def test_a_placement_of_ones_own_sees_every_function_in_one_process(tmp_path):
    (tmp_path / "counting.py").write_text(
        "import sys\nfrom kokan.api import Placement, placement\nseen = []\n"
        "@placement('counting')\ndef place(problem):\n"
        "    seen.append(problem)\n    print(len(seen), file=sys.stderr)\n    return Placement()\n"
    )
    body = "(i32 %a) ssa {\n %x = mul i32 %a, %a\n %y = mul i32 %a, %a\n ret i32 %y\n}\n"
    text = f"define i32 @f{body}define i32 @g{body}"
    done = kokan("opt", "--load", tmp_path / "counting.py", "-p", "counting<rounds=1>", "-j2", input=text)
    assert done.stderr == b"1\n2\n"


@pytest.mark.parametrize("shell", ["trap '' CHLD; exec {}", "exec {} >&-"], ids=["no SIGCHLD", "no stdout"])
def test_what_a_tool_inherits_does_not_stop_its_workers(shell, tmp_path):
    source = ROOT / "examples/calls.kir"
    command = f"{tool('kokan-opt')} -O1 -j2 {source} -o {tmp_path / 'out'}"
    subprocess.run(["bash", "-c", shell.format(command)], check=True)
    assert (tmp_path / "out").read_bytes() == output_of("opt", "-O1", "-j1", source)


def test_a_profile_may_come_through_a_pipe(tmp_path):
    (source := tmp_path / "a.kir").write_text(str(random_program(3)))
    output_of("run", source, "--profile", profile := tmp_path / "p.json")
    piped = output_of("opt", source, "-j2", "-p", "min-cut<profile=/dev/stdin>", input=profile.read_text())
    assert piped == output_of("opt", source, "-j1", "-p", f"min-cut<profile={profile}>")


def test_what_a_plugin_prints_is_not_lost(tmp_path):
    (tmp_path / "talk.py").write_text("print('loaded')\n")
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    options = ("--load", tmp_path / "talk.py", "-O1", "-o", tmp_path / "out")
    assert output_of("opt", ROOT / "examples/calls.kir", *options, env=buffered) == b"loaded\n"
