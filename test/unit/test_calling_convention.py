"""Random signatures: Kokan's half of a program, as caller and as callee, agrees with another compiler's."""

import os
import re
import subprocess
from pathlib import Path

import pytest

import signatures
from harness import seed_range
from helpers import after, needs_qemu, output_of
from kokan import api
from kokan.codegen.machine.description import load_target
from kokan.codegen.options import ALLOCATORS
from kokan.execution.engines import Invocation
from kokan.importers.c import find_clang
from kokan.testing.differential import INTERPRETER, JIT, Engine

SEEDS = seed_range(os.environ.get("KOKAN_SIGNATURE_SEEDS", "1-2"))
OTHER_HALF = {"CALLER": "CALLEES", "CALLEES": "CALLER"}


def assert_all_arrived(output):
    assert re.fullmatch(rb"[1-9]\d\d+ checks\n", output), output[:400]


def other_compiler(name, *arguments):
    command = find_clang(None) if name == "clang" else [name]
    subprocess.run([*command, "-w", "-Wno-psabi", "-O2", "-fPIC", *arguments], check=True)


@pytest.fixture(params=SEEDS)
def source(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "both.c").write_text(signatures.program(request.param))
    return request.param


@pytest.mark.parametrize("half", OTHER_HALF)
def test_objects_link_with_gccs_and_clangs(source, half):
    output_of("cc", "-w", f"-O{source % 2 * 2}", "-c", "both.c", f"-D{half}", "-DMAIN", "-o", "ours.o")
    for compiler in ("gcc", "clang"):
        other_compiler(compiler, "-c", "both.c", f"-D{OTHER_HALF[half]}", "-o", "theirs.o")
        output_of("cc", "ours.o", "theirs.o", "-o", "program")
        assert_all_arrived(subprocess.check_output(["./program"]))


@pytest.mark.parametrize("half", OTHER_HALF)
def test_every_engine_crosses_into_a_library_and_back(source, half):
    other_compiler(
        "gcc", "-shared", "both.c", f"-D{OTHER_HALF[half]}", "-DBY_POINTER_ONLY", "-o", "libtheirs.so"
    )
    module = output_of("import", "-w", "both.c", f"-D{half}", "-DMAIN")
    module = output_of("opt", f"-O{source % 2 * 2}", input=module)
    for engine in ("jit", "interp"):
        assert_all_arrived(output_of("run", "--engine", engine, "-L.", "-ltheirs", input=module))
    assert_all_arrived(output_of("sim", "-L.", "-ltheirs", input=output_of("llc", input=module)))


@needs_qemu
@pytest.mark.parametrize("half", OTHER_HALF)
def test_riscv_objects_link_with_the_cross_compilers(source, half):
    level, allocator = f"-O{source % 2 * 2}", ALLOCATORS[source // 2 % 4]
    flags = ["--target", "riscv64", "--regalloc", allocator, "-w", level]
    output_of("cc", *flags, "-c", "both.c", f"-D{half}", "-DMAIN", "-o", "ours.o")
    other_compiler("riscv64-linux-gnu-gcc", "-c", "both.c", f"-D{OTHER_HALF[half]}", "-o", "theirs.o")
    output_of("cc", *flags, "-static", "ours.o", "theirs.o", "-o", "program")
    assert_all_arrived(subprocess.check_output(["qemu-riscv64", "program"]))


def test_both_halves_in_one_module(source):
    Path("checks.c").write_text("int checks;")
    module = after("O2", api.load("both.c", "checks.c", defines=["CALLER", "CALLEES", "MAIN"]))
    for engine in (INTERPRETER, JIT, Engine("colouring", load_target("sun3"))):
        assert_all_arrived(engine.run(module, Invocation(capture=True)).output)
