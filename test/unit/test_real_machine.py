"""RISC-V code under qemu, and what keeps a module on the platform that it was imported for."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import corpus
import stress
from corpus_run import lua_passes_under_qemu
from harness import ROOT
from helpers import after, kokan, needs, needs_bril, needs_corpus, needs_qemu, output_of, refusal
from kokan import api
from kokan.codegen.machine.description import load_target
from kokan.execution.engines import Invocation
from kokan.testing.differential import Comparison, Engine
from kokan.testing.random_programs import random_program

pytestmark = needs_qemu
RUN = Invocation(capture=True, time_limit=60)
DESCRIPTION = (ROOT / "lib/kokan/codegen/targets/riscv64.yaml").read_text()
CHAR = '#include <stdio.h>\nint main(void) { char c = 200; printf("%d\\n", c); }\n'


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def built_and_run(source, *flags, **options):
    Path("a.c").write_text(source)
    output_of("cc", "--target", "riscv64", "-static", *flags, "a.c", "-o", "a", **options)
    return subprocess.check_output(["qemu-riscv64", "a"])


@pytest.mark.parametrize("seed", range(8))
def test_random_programs(seed):
    module = after("O2" if seed % 2 else "O0", random_program(seed))
    assert list(Comparison(module, RUN).differences([], [stress.real_engines()[seed // 2]])) == []


@needs_bril
def test_some_bril_programs():
    for number, program in enumerate(corpus.bril()[::9]):
        outcome = stress.real_engines()[number % 4].run(
            program.module("O2"), RUN._replace(arguments=program.arguments)
        )
        assert outcome.output == program.expected(), program.name


@needs_corpus
def test_lua_passes_its_own_tests():
    assert lua_passes_under_qemu("-O2")


FRAMES = """#include <stdio.h>
#include <string.h>
#include <alloca.h>
static long many(long a, long b, long c, long d, long e, long f, long g, long h, long i, char *j) {
    char large[70000], larger[3000000];
    memset(large, a, sizeof large), memset(larger, b, sizeof larger);
    return large[69999] + larger[2999999] + c + d + e + f + g + h + i + *j;
}
static long grow(int n, long k) {
    long fixed[400] = {k}, sum = 0;
    for (int i = 1; i <= n; i++) {
        char varying[i * 7], *kept = alloca(24);
        memset(varying, i, sizeof varying), kept[23] = i;
        sum += many(1, 2, 3, 4, 5, 6, 7, 8, fixed[0], varying + 6) + kept[23] + varying[0] + fixed[399];
    }
    return sum + k;
}
int main(void) { printf("%ld\\n", grow(5, 100)); }
"""


@pytest.mark.parametrize(
    ("level", "allocator"), [("-O0", "block"), ("-O2", "interval"), ("-O2", "colouring")]
)
def test_large_frames_and_alloca(level, allocator):
    assert built_and_run(FRAMES, level, "--regalloc", allocator) == b"%d\n" % (5 * 136 + 3 * 15 + 100)


def test_tail_calls_take_no_stack():
    source = """#include <stdio.h>
    int odd(long n);
    int even(long n) { return n ? odd(n - 1) : 1; }
    int (*volatile through)(long) = even;
    int odd(long n) { return n ? through(n - 1) : 0; }
    int main(void) { printf("%d", even(9000001)); }"""
    assert built_and_run(source, "-O2") == b"0"


def test_jumps_beyond_their_reach():
    Path("short.yaml").write_text(DESCRIPTION.replace("reach: 1048576", "reach: 64"))
    module, target = after("O2", random_program(3)), load_target("short.yaml")
    assert re.search(r"jump +\.L.*, t6", api.compile(module, "short.yaml"))
    assert list(Comparison(module, RUN).differences([], [Engine("interval", target)])) == []


def test_a_shared_library_and_its_user():
    Path("lib.c").write_text("int n = 3; __thread int own = 4; int get(void) { return n + own++; }")
    Path("a.c").write_text(
        "extern int n; extern __thread int own; int get(void);\n"
        "int main(void) { n = 10; get(); return get() + own; }"
    )
    output_of("cc", "--target", "riscv64", "-O2", "-fPIC", "-shared", "lib.c", "-o", "libown.so")
    output_of("cc", "--target", "riscv64", "-O2", "a.c", "-L.", "-lown", "-o", "a")
    command = ["qemu-riscv64", "-L", "/usr/riscv64-linux-gnu", "-E", "LD_LIBRARY_PATH=.", "a"]
    assert subprocess.run(command).returncode == 21


def test_c_is_compiled_for_the_target():
    assert built_and_run(CHAR) == b"200\n"
    module = output_of("import", "--target", "riscv64", "a.c")
    assert module.startswith(b'platform "riscv64-linux-gnu"\n')
    assert output_of("opt", "-O2", "-j2", input=module).startswith(b'platform "riscv64-linux-gnu"\n')
    assert output_of("llc", "--target", "llvm", input=module).startswith(
        b'target triple = "riscv64-linux-gnu"'
    )
    assert b"5 engines agree" in kokan("check", "-O2", input=module).stderr


WITHOUT_GCC = {"PATH": os.path.dirname(sys.executable)}


@needs("KOKAN_TEST_ZIG", "anything; zig takes minutes to build its C library")
def test_zig_links_without_the_cross_compiler():
    assert built_and_run(CHAR, "-O2", env=os.environ | WITHOUT_GCC) == b"200\n"


def test_headers_and_library_come_from_one_compiler():
    env = os.environ | WITHOUT_GCC
    Path("a.c").write_text(CHAR)
    output_of("cc", "--target", "riscv64", "-c", "a.c", env=env)
    assert Path("a.o").read_bytes().startswith(b"\x7fELF")
    Path("musl.kir").write_bytes(output_of("import", "--target", "riscv64", "a.c", env=env))
    assert "riscv64-linux-musl" in refusal("cc", "--target", "riscv64", "musl.kir")


def test_a_module_stays_on_its_platform():
    Path("a.c").write_text(CHAR)
    Path("host.kir").write_bytes(host := output_of("import", "a.c"))
    Path("riscv.kir").write_bytes(output_of("import", "--target", "riscv64", "a.c"))
    for module in (
        host,
        host.partition(b"\n")[2],
    ):  # the second is as files were before they named a platform
        assert "import it with --target riscv64" in refusal("llc", "--target", "riscv64", input=module)
    for command in (
        ["run"],
        ["llc"],
        ["llc", "--target", "object", "-o", "a.o"],
        ["check", "--target", "sun4"],
    ):
        assert "imported for riscv64-linux-gnu" in refusal(*command, "riscv.kir")
    assert "cannot link host.kir" in refusal("import", "host.kir", "riscv.kir")
    Path("a.ll").write_text('target triple = "x86_64-pc-linux-gnu"\n')
    assert "riscv64 code is wanted" in refusal("import", "--target", "riscv64", "a.ll")


@pytest.mark.parametrize("option", [["--regalloc", "unlimited"], ["--registers", "8"], ["--pin", "calls"]])
def test_what_only_a_model_can_do_is_refused(option):
    assert "riscv64" in refusal("llc", "--target", "riscv64", *option, ROOT / "examples/calls.kir", status=2)


def test_a_portable_list_reaches_vprintf_through_a_pointer():
    module = api.parse("""
        @format = constant [7 x i8] c"%d %g\\0A"
        @hook = global ptr @vprintf
        declare i32 @vprintf(ptr, ptr)
        define void @say(ptr %format, ...) {
          %list = slot [3 x i64]
          va_start ptr %list
          %callee = load ptr, ptr @hook
          call i32 %callee(ptr %format, ptr %list)
          ret void
        }
        define void @main() {
          call void @say(ptr @format, i32 5, f64 2.5)
          ret void
        }""")
    assert stress.real_engines()[1].run(module, RUN).output == b"5 2.5\n"


def test_counting_zeros_sets_no_floating_point_flag():
    source = """#include <fenv.h>
    #include <stdio.h>
    volatile unsigned long word = 0x5555555555555555;
    int main(void) { int zeros = __builtin_clzl(word); word = zeros;
        printf("%d %d", zeros, fetestexcept(FE_INEXACT)); }"""
    assert built_and_run(source) == b"1 0"


def test_names_and_objects_that_cannot_be_linked_are_refused():
    assert "start with a dot" in refusal("llc", "--target", "riscv64", input="@.text = global i32 4\n")
    Path("a.c").write_text(CHAR)
    output_of("cc", "-c", "a.c")
    assert "give the same --target" in refusal("cc", "--target", "riscv64", "a.o")


def test_processes_do_not_change_the_code():
    module = str(after("O2", random_program(5)))
    assert len({output_of("llc", "--target", "riscv64", f"-j{n}", input=module) for n in (1, 3)}) == 1


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("scratch: t6", "scratch: t6\nreserved: [a7]", "a7"),
        ("zero: zero\n", "zero: a3\n", "cannot be in a class"),
        ("scratch: t6", "scratch: s3", "the caller saves"),
        ("frame-pointer: s0\n", "", "needs the key 'frame-pointer'"),
        ("i32: sign}\n\nconv", "i32: signed}\n\nconv", "expected 'sign' or 'zero'"),
        ('  - {asm: "fence rw, rw", pattern: "fence(0)"}\n', "", "fence"),
        ("gcc: riscv64-linux-gnu", "gcc: ../riscv64", "is not of the form"),
        ("    word: .quad $value\n", "", "word"),
    ],
)
def test_a_faulty_description_is_refused_with_its_position(old, new, complaint):
    assert old in DESCRIPTION
    Path("faulty.yaml").write_text(DESCRIPTION.replace(old, new))
    with pytest.raises(api.SourceError, match=complaint):
        load_target("faulty.yaml")
