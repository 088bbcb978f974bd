"""With no clang on PATH, the one in the ziglang wheel does all that a build system asks of it."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bare_machine import bare_path
from helpers import output_of, refusal

CROSS_GCC = "riscv64-linux-gnu-gcc"
NAMED = ["--clang", f"{shlex.quote(sys.executable)} -m ziglang cc"]
RISCV = ["--target", "riscv64"]
SETUPS = {
    "found": ([], []),
    "named": (NAMED, []),
    "riscv64 with musl": (RISCV, []),
    "riscv64 with gcc": (RISCV, [CROSS_GCC]),
    "riscv64 with gcc, named": ([*RISCV, *NAMED], [CROSS_GCC]),
}


@pytest.fixture(params=SETUPS)
def cc(request, tmp_path, monkeypatch):
    options, programs = SETUPS[request.param]
    if not all(map(shutil.which, programs)):
        pytest.skip(f"{CROSS_GCC} is not installed")
    monkeypatch.setenv("PATH", bare_path(tmp_path / "bin", *programs))
    monkeypatch.chdir(tmp_path)
    Path("a.h").write_text("#define ANSWER 42\n")
    Path("a.c").write_text('#include <errno.h>\n#include "a.h"\nint main(void) { return ANSWER; }\n')
    return ["cc", *options]


def test_dependencies(cc):
    for _ in range(2):  # the second time, zig's cache would answer
        output_of(*cc, "-MD", "-c", "a.c")
        assert Path("a.d").read_text().startswith("a.o: a.c") and "errno.h" in Path("a.d").read_text()
        os.remove("a.d")
        os.remove("a.o")
    output_of(*cc, "-MMD", "-MP", "-MT", "rule", "-MF", "deps", "-c", "a.c")
    assert Path("deps").read_text().split() == ["rule:", "a.c", "a.h", "a.h:"]
    assert output_of(*cc, "-MM", "a.c") == b"a.o: a.c a.h\n"
    assert b"errno.h" in output_of(*cc, "-M", "a.c")


def test_dependencies_of_assembly(cc):
    Path("b.S").write_text('#include "a.h"\n.data\n.byte ANSWER\n')
    for _ in range(2):
        output_of(*cc, "-MMD", "-c", "b.S")
        assert Path("b.d").read_text() == "b.o: b.S a.h\n"
        os.remove("b.d")


def test_preprocessed_input(cc):
    output_of(*cc, "-E", "a.c", "-o", "a.i")
    assert b"42" in output_of(*cc, "-S", "a.i", "-o", "-")
    assert b"ANSWER" not in output_of(
        *cc, "-S", "-x", "cpp-output", "-", "-o", "-", input=Path("a.i").read_text()
    )


def test_syntax_only(cc):
    output_of(*cc, "-fsyntax-only", "a.c")
    assert "undeclared" in refusal(*cc, "-fsyntax-only", "-xc", "-", input="int f(void) { return x; }")
    assert sorted(os.listdir()) == ["a.c", "a.h", "bin"]


def test_standard_input(cc):
    output_of(*cc, "-MMD", "-c", "-xc", "-", "-o", "in.o", input=Path("a.c").read_text())
    assert Path("in.d").read_text() == "in.o: a.h\n"
    macros = output_of(*cc, "-dM", "-E", "-", input="")
    assert (b"__riscv " in macros) == ("riscv64" in cc)
    assert b"NDEBUG" not in macros and b"__AVX__" not in macros


@pytest.mark.skipif(not shutil.which("cmake"), reason="cmake is not installed")
def test_cmake(tmp_path):
    (tmp_path / "a.c").write_text("int main(void) { return 7; }\n")
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(a C)\nadd_executable(a a.c)\n"
    )
    path = os.pathsep.join([os.path.dirname(sys.executable), bare_path(tmp_path / "bin", "cmake")])
    env = os.environ | {"PATH": path, "CC": "kokan-cc"}
    subprocess.run("cmake -B build && cmake --build build", shell=True, cwd=tmp_path, env=env, check=True)
    assert subprocess.run([tmp_path / "build/a"]).returncode == 7
