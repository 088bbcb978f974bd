"""The themed random programs cover what they claim to, and keep their output through passes that fire."""

from functools import cache

import pytest

import stress
from firing import watched
from formulas import shapes_of
from helpers import output_of, refusal
from kokan import api
from kokan.execution.engines import Invocation
from kokan.ir import ops
from kokan.ir.atomics import Atomic
from kokan.testing.differential import EXECUTABLE, INTERPRETER, JIT, mismatch
from kokan.testing.operation_shapes import all_shapes, units
from kokan.testing.random_themes import HANDS, IR_THEMES, themed_text

RUN = Invocation(capture=True, time_limit=20)


@cache
def operations(seed):
    return IR_THEMES["operations"](seed)


def instructions_of_a_deck():
    functions = [function for seed in range(HANDS) for function in operations(seed).definitions()]
    return [instr for function in functions for instr in function.instructions()]


def described(op, result, operands, attr):
    """A phi may have any number of operands, and each kind of atomic update counts as an operation."""
    update = attr.update if isinstance(attr, Atomic) else None
    return op, result, () if op is ops.PHI else tuple(operands), update


def test_the_shapes_are_all_that_the_verifier_allows():
    assert {shape.op for shape in all_shapes()} == set(ops.OPS.values())
    allowed = {
        (op, result, *types) for op in ops.OPS.values() if op.computes for result, types in shapes_of(op)
    }
    assert {(own.op, own.result, *own.operands) for own in all_shapes() if own.op.computes} == allowed


def test_every_operation_is_generated_at_every_type():
    generated = {
        described(instr.op, instr.dest and instr.dest.type, [arg.type for arg in instr.args], instr.attr)
        for instr in instructions_of_a_deck()
    }
    assert {described(*shape) for shape in all_shapes()} - generated == set()


def test_every_operand_of_a_binary_operation_is_zero_one_and_minus_one():
    """Except a divisor of zero. A lone operand gets them as arguments, which are not to be seen here."""
    generated = {(i.op, place, arg) for i in instructions_of_a_deck() for place, arg in enumerate(i.args)}
    for shape in all_shapes():
        if shape.op.computes and len(shape.operands) > 1:
            for place, type in enumerate(shape.operands):
                wanted = [unit for unit in units(type) if unit.bits or not (shape.op.traps and place == 1)]
                assert {(shape.op, place, unit) for unit in wanted} <= generated, shape


def assert_agrees(module, pipelines, engine=INTERPRETER, reference=INTERPRETER):
    """Gives the passes that were at work."""
    expected, all_at_work = reference.run(module, RUN), set()
    assert expected.status == 0
    for pipeline in pipelines:
        optimised, at_work = watched(pipeline, module)
        assert mismatch(engine.run(optimised, RUN), expected) is None, pipeline
        all_at_work |= at_work
    return all_at_work


@pytest.mark.parametrize("seed", range(HANDS))
def test_operations_through_the_passes(seed):
    """In a whole pipeline, the first pass to fold an operation hides it from the rest."""
    at_work = assert_agrees(operations(seed), ["peephole", "widen,value-ranges,reassociate,gvn,sccp"])
    assert at_work >= {"peephole", "value-ranges", "gvn"}


@pytest.mark.parametrize("seed", range(HANDS))
def test_operations_on_the_engines(seed):
    """RISC-V has test_operations_on_machines.py."""
    engine = [JIT, EXECUTABLE, *stress.machine_engines()[::4]][seed]
    assert_agrees(operations(seed), ["O0"], engine)


@pytest.mark.parametrize(
    ("theme", "seeds", "pipeline", "engine", "passes"),
    [
        ("counters", 8, "O2", INTERPRETER, {"strength-reduce", "widen", "value-ranges"}),
        ("structs", 6, "O3", INTERPRETER, {"inline", "sroa", "dse"}),
        # Only an executable goes through LLVM's optimiser, to which unset bytes mean more than they do here.
        ("unset-memory", 4, "O3", EXECUTABLE, {"licm", "unswitch", "strength-reduce"}),
    ],
    ids=["counters", "structs", "unset-memory"],
)
def test_a_theme_keeps_its_output(theme, seeds, pipeline, engine, passes):
    at_work = [assert_agrees(IR_THEMES[theme](seed), [pipeline], engine) for seed in range(seeds)]
    assert set().union(*at_work) >= passes


@pytest.mark.parametrize("seed", range(3))
def test_threads_see_what_others_did(seed, tmp_path):
    (source := tmp_path / "threads.c").write_text(themed_text("threads", seed))
    assert assert_agrees(api.load(source), ["O3" if seed % 2 else "O2"], JIT, reference=JIT) >= {"cse", "dse"}


def test_the_tool_writes_a_theme():
    assert output_of("stress", "--theme", "counters", "--seed", 3).decode() == themed_text("counters", 3)
    assert "fixed size" in refusal("stress", "--theme", "counters", "--size", 24, status=2)
