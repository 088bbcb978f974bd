"""Real programs give their expected output on every engine."""

import shutil
import subprocess
import sys
from argparse import Namespace
from random import Random

import pytest

import corpus
import corpus_run
import csmith_run
import stress
from harness import ROOT
from helpers import after, interpret, kokan, needs_bril, needs_c_libraries, needs_corpus, output_of
from kokan import api
from kokan.codegen.machine.description import load_target
from kokan.execution.engines import Invocation
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.testing.differential import INTERPRETER, JIT, Engine

SIMULATOR = Engine("interval", load_target("switch"))
CONSTRUCTS = corpus.Program(ROOT / "test/importers/Inputs/constructs.c")
EXAMPLES = [program for kind in ("c", "switching", "warren") for program in corpus.examples(kind)]


def programs(found):
    return pytest.mark.parametrize("program", found or [None], ids=lambda program: program and program.name)


def assert_runs(program, module, *engines):
    for engine in engines:
        outcome = engine.run(module, Invocation(program.arguments, capture=True, jit_level=0))
        assert (outcome.status, outcome.output) == (0, program.expected()), f"{engine}: {outcome.errors}"


def some_machine(program):
    """The programs take turns at the targets and allocators; bench/allocators.py runs them all."""
    return Random(program.name).choice(stress.machine_engines())


@needs_bril
@programs(corpus.bril("benchmarks") + corpus.bril("conformance") + corpus.bril_json())
def test_bril(program):
    assert_runs(program, program.module(), JIT)
    assert_runs(program, program.module("O2"), JIT)
    assert_runs(program, program.module("O3"), some_machine(program))


@needs_bril
@programs(corpus.bril("conformance"))
def test_bril_on_the_interpreter(program):
    assert_runs(program, program.module(), INTERPRETER)


@needs_bril
@programs(corpus.bril("errors"))
def test_bril_error_is_refused_or_traps(program):
    try:
        outcome = interpret(program.module(), *program.arguments)
    except api.SourceError as refused:
        assert program.name in str(refused)
    else:
        assert outcome.status == 70
        assert f"{program.name}.bril:".encode() in outcome.errors


@programs(EXAMPLES)
def test_example(program):
    assert_runs(program, program.module("O2"), JIT)
    assert_runs(program, program.module("O3"), some_machine(program))


@needs_c_libraries
@programs(corpus.libraries())
def test_library(program):
    assert_runs(program, program.module("O2"), JIT, SIMULATOR)


@needs_c_libraries
@pytest.mark.parametrize(("seed", "level"), [(1, "O2"), (3, "O3"), (6, "O3")])
def test_csmith(seed, level):
    options = Namespace(level=level, share=1, target=None, passes=False, allocators=False)
    assert csmith_run.check_seed(options, seed) == ("right", "")


@pytest.mark.parametrize("pipeline", ["O0", "O2"])
def test_c_constructs_on_every_engine(pipeline, tmp_path):
    module = CONSTRUCTS.module(pipeline)
    assert_runs(CONSTRUCTS, module, INTERPRETER, JIT, SIMULATOR, Engine("colouring", load_target("sun3")))
    output_of("llc", "--target", "native", "-o", tmp_path / "program", input=str(module))
    assert subprocess.check_output([tmp_path / "program"]) == CONSTRUCTS.expected()


@pytest.mark.parametrize(
    "pipeline", ["O2", "O2,O2", "O3", "sroa,rotate-loops,lcm,rwz,demand-cse,tree-cse,dse"]
)
def test_memory_that_changes_out_of_sight(pipeline):
    program = corpus.Program(ROOT / "test/importers/Inputs/aliasing.c")
    assert_runs(program, program.module(pipeline), INTERPRETER, JIT, SIMULATOR)


@pytest.mark.parametrize("compiler", ["ziglang", "clang-14", "clang-22"])
@pytest.mark.parametrize("flags", ["-O0 -g -S", "-O2 -g0 -S", "-O1 -g -c"])
def test_llvm_ir_as_compilers_write_it(compiler, flags, tmp_path):
    if compiler != "ziglang" and not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    command = [sys.executable, "-m", "ziglang", "cc"] if compiler == "ziglang" else [compiler]
    path = tmp_path / ("program.ll" if "-S" in flags else "program.bc")
    plain = ["-w", "-fno-sanitize=all"]
    subprocess.run([*command, *flags.split(), *plain, "-emit-llvm", CONSTRUCTS.path, "-o", path], check=True)
    assert_runs(CONSTRUCTS, after("O2", api.load(path)), JIT)


def test_a_machine_that_is_only_a_description():
    machine = ROOT / "examples/targets/accumulator.yaml"
    for allocator in ("block", "interval", "live-range", "colouring"):
        assert_runs(CONSTRUCTS, CONSTRUCTS.module("O2"), Engine(allocator, load_target(str(machine))))
    assert kokan("check", "-O2", "--target", machine, input=output_of("stress", "--seed", 4)).returncode == 0


@pytest.mark.parametrize(("pipeline", "multiplications"), [("O0", 250), ("rwz", 51)])
def test_multiplications_in_100_trips_of_the_rwz_example(pipeline, multiplications):
    module = after(pipeline, api.load(ROOT / "test/transforms/redundancy/rwz/worked-example.kir"))
    for block in module.functions["main"].blocks:
        marks = [
            Instr(ops.PRINT, None, [], (b"multiplied",)) for instr in block.instrs if instr.op is ops.MUL
        ]
        block.instrs[:0] = marks
    countdown = " ".join(map(str, range(99, -1, -1))).encode()
    outcome = api.execute(module, ["100", *"12345678"], stdin=countdown)
    assert outcome.output.count(b"multiplied") == multiplications


@needs_corpus
def test_lua_builds_by_its_own_makefile_and_passes_its_tests():
    assert corpus_run.lua_passes_when_built_with("-O2")


@needs_corpus
def test_lz4_round_trips():
    program = corpus.application("lz4", short=True)
    assert_runs(program, program.module("O3"), INTERPRETER, JIT)
