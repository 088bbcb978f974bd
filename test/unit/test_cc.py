"""kokan-cc, as build systems use a C compiler."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from harness import ROOT, tool
from helpers import kokan, output_of, refusal

FILES = {
    "main.c": '#include <stdio.h>\n#include "twice.h"\nint main(void) { printf("%d\\n", twice(START)); }\n',
    "include/twice.h": "int twice(int);\n#ifndef START\n#define START 4\n#endif\n",
    "twice.c": "static int calls;\nint twice(int n) { return n * 2 + calls++; }\n",
    "unused.c": "int nowhere(void);\nstatic int calls;\nint unused(void) { return nowhere() + calls; }\n",
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    monkeypatch.setenv("CC", "kokan-cc")  # as `make CC=kokan-cc` leaves it
    os.mkdir("include")
    for name, text in FILES.items():
        Path(name).write_text(text)


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.mark.parametrize(
    "target", [[], ["--target", "sun4", "--regalloc=live-range"]], ids=["native", "model"]
)
def test_objects_and_archives(target):
    output_of(
        "cc", *target, "-c", "-Os", "-g", "-Wall", "-Wlogical-op", "-march=native", "twice.c", "unused.c"
    )
    run("ar", "rcs", "libtwice.a", "unused.o", "twice.o")
    output_of(
        "cc", *target, "-std=c99", "-I", "include", "-DSTART=1", "-USTART", "main.c", "-L.", "-ltwice", "-lm"
    )
    assert run("./a.out") == "8\n"


def test_shared_and_static():
    output_of("cc", "-shared", "-fPIC", "twice.c", "-o", "libtwice.so")
    output_of(
        "cc", "-Iinclude", "main.c", "-L", ".", "-l", "twice", "-Wl,-rpath,$ORIGIN", "-pthread", "-oshared"
    )
    Path("options").write_text("-static -O3 -include include/twice.h -Iinclude\n")
    output_of("cc", "@options", "main.c", "twice.c", "-o", "static")
    module = output_of("import", "main.c", "-isystem", "include", "-D", "START=5", "-std=c11", "-fwrapv")
    output_of("llc", "--target", "native", "-L.", "-ltwice", "-o", "native", input=module)
    assert (run("./shared"), run("./static"), run("./native")) == ("8\n", "8\n", "10\n")
    assert b"INTERP" not in subprocess.check_output(["readelf", "-l", "static"])


def test_the_assembler_gets_its_options():
    Path("status.s").write_text(".globl main\nmain:\n mov $STATUS, %eax\n ret\n")
    output_of("cc", "-Wa,--defsym,STATUS=2", "-Wa,--noexecstack", "status.s")
    assert subprocess.run("./a.out").returncode == 2
    assert " RWE " not in run("readelf", "-lW", "a.out")


def test_options_for_an_assembler_that_does_not_run():
    assert kokan("cc", "-c", "-Wa,--noexecstack", "twice.c").stderr == b""
    assert b"warning: -Wa,-adhln has no effect" in kokan("cc", "-c", "-Wa,-adhln", "twice.c").stderr


def test_a_named_language_overrides_the_suffix():
    Path("data.s").write_text("#define SEVEN 7\n.data\n.globl seven\nseven: .long SEVEN\n")
    output_of("cc", "-x", "assembler-with-cpp", "-c", "data.s")
    assert run("nm", "-u", "data.o") == ""


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_a_backtrace_walks_every_frame(level):
    Path("deep.c").write_text(
        "#include <execinfo.h>\n"
        "static void *seen[32];\n"
        "int down(int n) { volatile int k = n ? down(n - 1) : backtrace(seen, 32); return k; }\n"
        "int (*volatile start)(int) = down;\n"
        "int main(void) { return start(0) < 3 || start(9) < 7; }\n"
    )
    output_of("cc", level, "deep.c")
    run("./a.out")


def test_unwind_tables_can_be_left_out():
    flags = ["cc", "-S", "twice.c", "-o", "-", "-fno-asynchronous-unwind-tables"]
    assert b".cfi_" not in output_of(*flags)
    assert b".cfi_" in output_of(*flags, "-fexceptions")


@pytest.mark.skipif(not shutil.which("g++"), reason="g++ is not installed")
def test_an_exception_passes_through():
    Path("each.c").write_text("int before, after; void each(void f(void)) { before = 1; f(); after = 1; }\n")
    Path("catch.cc").write_text(
        'extern "C" { extern int before, after; void each(void f()); }\n'
        "int main() { try { each([] { throw 1; }); } catch (int) { return !before || after; } return 1; }\n"
    )
    output_of("cc", "-O2", "-fexceptions", "-c", "each.c")
    run("g++", "catch.cc", "each.o")
    run("./a.out")


def test_preprocessing_assembly_and_dependencies():
    assert b"twice(4)" in output_of("cc", "-E", "-Iinclude", "main.c")
    assert output_of("cc", "-MM", "-Iinclude", "main.c") == b"main.o: main.c include/twice.h\n"
    output_of("cc", "-c", "-MMD", "-MP", "-Iinclude", "main.c", "-o", "include/other.o")
    assert Path("include/other.d").read_text().startswith("include/other.o: main.c include/twice.h\n")
    output_of("cc", "-S", "-O2", "twice.c")
    output_of("cc", "include/other.o", "twice.s")
    assert run("./a.out") == "8\n"
    assert b".target   switch" in output_of(
        "cc", "-S", "--target=switch", "-x", "c", "-", "-o", "-", input="int x;"
    )


def test_a_pipeline_of_ones_own_and_its_equivalent():
    plugin = ROOT / "examples/plugins/shifts.py"
    options = ["-O2", "--load", plugin, "--passes", "sroa,shifts", "twice.c"]
    assert b"shl i32" in output_of("cc", *options, "-S", "-emit-llvm", "-o", "-")
    shown = kokan("cc", *options, "-c", "-v").stderr.decode()
    first = Path("twice.o").read_bytes()
    os.remove("twice.o")
    run("sh", "-c", shown)
    assert Path("twice.o").read_bytes() == first


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([], 2, "no input files"),
        (["missing.c"], 1, "missing.c"),
        (["main.c"], 1, "twice.h"),
        (["twice.c", "--pases", "dce"], 2, "--passes"),
        (["twice.c", "-fsanitize=address"], 2, "-fsanitize=address"),
        (["twice.c", "-c", "-o", "twice.c"], 2, "replace"),
        (["twice.c", "unused.c", "-c", "-o", "x.o"], 2, "several"),
        (["twice.c", "--regalloc", "block"], 2, "--target"),
        (["twice.c", "-o"], 2, "needs a value"),
        (["twice.cpp"], 2, "compiles C"),
        (["twice.c", "twice.c", "--target", "switch"], 1, "@twice is defined in both"),
        (["twice.c"], 1, "main"),
    ],
)
def test_mistakes(arguments, status, words):
    assert words in refusal("cc", *arguments, status=status)
    assert Path("twice.c").read_text() == FILES["twice.c"]


@pytest.mark.skipif(not shutil.which("cmake"), reason="cmake is not installed")
def test_cmake():
    Path("CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(twice C)\nfind_library(MATH m REQUIRED)\n"
        "add_library(twice SHARED twice.c)\nadd_executable(program main.c)\n"
        "target_include_directories(program PRIVATE include)\ntarget_link_libraries(program twice ${MATH})\n"
    )
    assert "ABI info - done" in run("cmake", "-B", "build", "-DCMAKE_BUILD_TYPE=Release")
    run("cmake", "--build", "build")
    assert run("build/program") == "8\n"


@pytest.mark.skipif(not shutil.which("autoconf"), reason="autoconf is not installed")
def test_autoconf():
    Path("configure.ac").write_text(
        "AC_INIT([twice], [1])\nAC_PROG_CC\nAC_CHECK_FUNC([memmove])\nAC_CHECK_FUNC([no_such])\nAC_OUTPUT\n"
    )
    run("autoconf")
    log = run("./configure")
    for answer in ("compiler works... yes", "C11 features... none needed", "memmove... yes", "no_such... no"):
        assert answer in log


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("cc", ["twice.c"]),
        ("import", ["twice.c"]),
        ("run", [ROOT / "examples/calls.kir"]),
        ("llc", [ROOT / "examples/calls.kir", "--target", "native"]),
    ],
)
def test_on_another_host_a_tool_says_so_in_one_line(name, arguments):
    pretend = "import platform, runpy, sys; platform.machine = lambda: 'aarch64'; sys.argv.pop(0); "
    command = [sys.executable, "-c", pretend + "runpy.run_path(sys.argv[0], run_name='__main__')"]
    done = subprocess.run([*command, tool(f"kokan-{name}"), *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "needs x86-64 Linux" in done.stderr


SWITCH = ["--target", "switch"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["unused.c"], "@nowhere is not defined"),
        (["-lnowhere"], "cannot find a shared library for -lnowhere"),
        (["-Wl,--wrap=twice"], "--wrap=twice is not supported for a modelled CPU"),
        (["-r"], "-r is not supported for a modelled CPU"),
        (["--regalloc", "none-such", "-c"], "none-such"),
    ],
)
def test_a_link_for_a_model_refuses_what_a_linker_would_or_what_it_cannot_do(options, message):
    done = kokan("cc", *SWITCH, "-Iinclude", "main.c", "twice.c", *options)
    assert done.returncode in (1, 2) and message in done.stderr.decode()
    assert not os.path.exists("a.out")


@pytest.mark.parametrize("flavour", ["rcs", "rcsT"], ids=["plain", "thin"])
def test_a_link_for_a_model_takes_the_members_that_it_is_told_to(flavour):
    member = "a-member-with-a-long-name"
    Path(f"{member}.c").write_text(
        'int puts(const char *); int mark; __attribute__((constructor)) static void f(void) { puts("in"); }'
    )
    output_of("cc", *SWITCH, "-c", "-Iinclude", f"{member}.c", "twice.c", "main.c")
    run("ar", flavour, "libextra.a", f"{member}.o", "twice.o")
    for options, printed in [
        (["libextra.a", "-z", "now", "-Wl,-O1,-rpath,lib"], "8\n"),
        (["-u", "mark", "libextra.a"], "in\n8\n"),
        (["-Wl,--whole-archive", "libextra.a", "-Wl,--no-whole-archive"], "in\n8\n"),
    ]:
        output_of("cc", *SWITCH, "main.o", *options)
        assert run("./a.out") == printed


def test_preprocessing_never_replaces_its_input():
    assert "would replace the input" in refusal("cc", "-E", "twice.c", "-o", "twice.c", status=2)
    assert Path("twice.c").read_text() == FILES["twice.c"]


def test_dependencies_asked_of_the_preprocessor_name_the_object():
    output_of("cc", "-Wp,-MD,rule.d", "-c", "twice.c")
    assert Path("rule.d").read_text().startswith("twice.o: twice.c")


def test_preprocessed_text_is_not_preprocessed_again():
    Path("named.c").write_text("int linux = 3;\nint main(void) { return linux - 3; }\n")
    output_of("cc", "-std=c99", "-E", "named.c", "-o", "named.i")
    output_of("cc", "-Werror", "-pedantic", "named.i")
    assert run("./a.out") == ""


def test_a_freestanding_loop_does_not_become_a_call_of_the_function_that_it_implements():
    Path("fill.c").write_text("void fill(char *p, int c, unsigned long n) { while (n--) *p++ = c; }")
    for flags, calls_memset in ([], True), (["-ffreestanding"], False), (["-fno-builtin-memset"], False):
        assert (b"memset" in output_of("cc", "-O2", "-S", "fill.c", "-o", "-", *flags)) == calls_memset


def test_a_function_may_ask_for_more_alignment_only_if_nothing_can_tell():
    aligned = "__attribute__((aligned(4096))) int f(void) { return 0; }\n"
    Path("called.c").write_text(aligned + "int main(void) { return f(); }")
    Path("looked_at.c").write_text(aligned + "int main(void) { return (long)f % 4096; }")
    output_of("cc", "called.c")
    assert "aligned to more than 16 bytes" in refusal("cc", "looked_at.c")
