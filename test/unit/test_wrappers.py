"""Whatever name leads back to kokan-cc, it finds the real compiler and does not start itself without end."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bare_machine import bare_path
from harness import tool
from helpers import kokan, needs_qemu, output_of, refusal

KOKAN_CC = tool("kokan-cc")
# Without this, a failing test would fill the machine with processes.
DEPTH_GUARD = 'export DEPTH=$((${DEPTH:-0} + 1)); [ $DEPTH -gt 5 ] && { echo "too deep" >&2; exit 1; }'
WRAPPERS = {
    "plain": f'exec {KOKAN_CC} "$@"',
    "with options": f'{KOKAN_CC} --passes sroa "$@"',
    "clean environment": f'exec env -i DEPTH=$DEPTH PATH="$PATH" CC="$CC" {KOKAN_CC} "$@"',
    "own version": f'[ "$1" = --version ] && {{ echo mine 1.0; exit; }}; exec {KOKAN_CC} "$@"',
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.delenv("CC", raising=False)
    os.mkdir("bin")
    Path("m.c").write_text("int main(void) { return 7; }\n")
    Path("data.s").write_text('.data\n.byte 1\n.section .note.GNU-stack,"",@progbits\n')


def script(name, body):
    Path("bin", name).write_text(f"#!/bin/sh\n{DEPTH_GUARD}\n{body}\n")
    Path("bin", name).chmod(0o755)


def status_of(*command):
    return subprocess.run(command).returncode


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_make_with_a_wrapper_for_cc(wrapper):
    script("mycc", WRAPPERS[wrapper])
    assert status_of("make", "-s", "CC=mycc", "data.o", "m") == 0
    assert status_of("./m") == 7


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapper_under_the_name_of_every_compiler(wrapper):
    for name in ("cc", "gcc", "clang"):
        script(name, WRAPPERS[wrapper])
    assert status_of("cc", "m.c", "data.s", "-o", "m") == 0
    assert status_of("./m") == 7


def test_a_link_and_a_launcher_like_ccache(monkeypatch):
    Path("bin/cc").symlink_to(KOKAN_CC)
    script("launch", 'exec "$@"')
    monkeypatch.setenv("CC", "launch cc")
    assert status_of("launch", "cc", "m.c", "-o", "m") == 0
    assert status_of("./m") == 7


def test_the_other_tools_pass_a_wrapper_over_too(monkeypatch):
    script("cc", f'echo "$*" >> calls; exec {KOKAN_CC} "$@"')
    monkeypatch.setenv("CC", "cc")
    output_of("llc", "m.c", "--target", "native", "-o", "m")
    assert status_of("./m") == 7
    assert kokan("check", "m.c", "--target", "none").returncode == 0
    assert set(Path("calls").read_text().splitlines()) == {"--version"}


@needs_qemu
def test_a_wrapper_under_the_name_of_the_cross_compiler():
    script("riscv64-linux-gnu-gcc", f'exec {KOKAN_CC} --target riscv64 "$@"')
    assert status_of("riscv64-linux-gnu-gcc", "-static", "m.c", "-o", "m") == 0
    assert status_of("qemu-riscv64", "m") == 7


def test_a_front_end_that_is_kokan_is_refused():
    script("mycc", WRAPPERS["plain"])
    for named in ("mycc", KOKAN_CC):
        assert "leads back to Kokan" in refusal("cc", "--clang", named, "-c", "m.c")


def test_with_only_a_wrapper_to_link_the_error_says_so(monkeypatch):
    script("cc", WRAPPERS["plain"])
    monkeypatch.setenv("PATH", os.path.abspath("bin"))
    assert "other than kokan-cc" in refusal("cc", "m.c")


def test_a_wrapper_of_a_real_compiler_is_still_used(monkeypatch):
    script("logging", f'echo "$*" >> calls; exec {shutil.which("gcc")} "$@"')
    monkeypatch.setenv("CC", "logging -DMARK")
    monkeypatch.setenv("PATH", os.pathsep.join([os.path.abspath("bin"), bare_path(Path("bare").absolute())]))
    output_of("cc", "m.c", "-o", "m")
    assert Path("calls").read_text().splitlines()[-1].startswith("-DMARK")
    assert Path("calls").read_text().endswith("-o m\n")


def test_a_cc_that_cannot_be_read(monkeypatch):
    monkeypatch.setenv("CC", f"'{sys.executable}")
    assert "cannot read CC" in refusal("cc", "m.c")
