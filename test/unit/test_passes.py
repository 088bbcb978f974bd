"""Every registered pass keeps the meaning of random programs, alone and in any order."""

from functools import cache
from random import Random

import pytest

import stress
from firing import CHANGING_PASSES, PIPELINES, PROBED, TIDY, changed_by, watched
from helpers import after, interpret, random_graph
from kokan import api
from kokan.analysis.control.loops import Loops
from kokan.analysis.manager import ModuleAnalyses
from kokan.execution.engines import Invocation, run_module
from kokan.ir import ops
from kokan.ir.printer import format_function
from kokan.pipeline.registry import all_passes
from kokan.testing.random_programs import FAMILIES, probe_program, random_program

SAVERS = ["rwz", "gvn", "preqp", "cse", "tree-cse", "demand-cse", "lcm", "e-path"]


@cache
def program(seed):
    module = random_program(seed, 14, probes=2)
    outcome = interpret(module)
    assert outcome.status == 0
    assert b"checksum" in outcome.output
    return module, outcome


def operations(outcome):
    return outcome.counts.total["computations"] + outcome.counts.total["loads"]


def keeps_the_output_if_it_fires(name, module, expected):
    """Gives whether it fired."""
    optimised = changed_by(name, module)
    assert optimised is None or interpret(optimised)[:2] == expected[:2]
    return optimised is not None


@pytest.mark.parametrize("name", [n for n in CHANGING_PASSES + PIPELINES if n not in (*SAVERS, *PROBED)])
def test_pass_changes_free_form_code_and_keeps_the_output(name):
    assert sum(keeps_the_output_if_it_fires(name, *program(seed)) for seed in range(7)) >= 2


@cache
def probes(seed):
    module = random_program(seed, 1, probes=40)
    outcome = interpret(module)
    assert outcome.status == 0
    return module, outcome


@cache
def tidied_probes(seed):
    return after(TIDY, probes(seed)[0])


@pytest.mark.parametrize("seed", range(8))
def test_probes_keep_their_results(seed):
    assert keeps_the_output_if_it_fires("O2" if seed % 2 else "O3", *probes(seed))


@pytest.mark.parametrize("name", PROBED)
def test_pass_changes_some_probes_and_keeps_their_results(name):
    """First among all kinds of code, and then on the probes that are made for it."""
    for seed in range(3):
        keeps_the_output_if_it_fires(name, *program(seed))
        keeps_the_output_if_it_fires(name, tidied_probes(seed), probes(seed)[1])
    family, preparation = PROBED[name]
    for seed in range(8):  # a rare shape needs more seeds than a common one
        module = after(preparation, probe_program(seed, [family] * 12))
        if keeps_the_output_if_it_fires(name, module, interpret(module)):
            return
    pytest.fail(f"{name} changed nothing")


@pytest.mark.parametrize("seed", range(4))
def test_probes_keep_their_results_in_loops_that_were_not_tidied(seed):
    module, expected = probes(seed)
    optimised, at_work = watched("copyprop,promote-cells,strength-reduce,licm,dse", module)
    assert at_work >= {"promote-cells", "strength-reduce", "licm", "dse"}
    assert interpret(optimised)[:2] == expected[:2]


def test_the_probes_include_every_family():
    names = {name.rstrip("0123456789") for seed in range(4) for name in probes(seed)[0].functions}
    assert names >= {family.__name__ for family in FAMILIES}


@pytest.mark.parametrize("seed", range(24))
def test_passes_keep_the_output_in_any_order_and_through_text(seed):
    (module, expected), at_work = program(100 + seed), set()
    for name in Random(seed).choices(stress.transforming_passes(), k=8):
        optimised, own = watched(name, module)
        at_work |= own & {name.partition("<")[0]}
        module = api.parse(text := str(optimised))
        assert str(module) == text
    assert len(at_work) >= 2
    assert interpret(module).output == expected.output


@pytest.mark.parametrize("name", [name for name in all_passes() if name.startswith("print<")])
def test_printer_shows_every_function_and_keeps_the_output(name, capsys):
    module, expected = program(0)
    assert interpret(after(name, module)).output == expected.output
    shown = capsys.readouterr().err
    assert all(f"@{function.name}" in shown for function in module.definitions())


@pytest.mark.parametrize("name", SAVERS)
def test_no_run_does_more_work(name):
    saved = 0
    for seed in range(24):
        module, before = program(seed)
        now = interpret(after(name, module))
        assert now.output == before.output, seed
        assert operations(now) <= operations(before), seed
        saved += operations(before) - operations(now)
    assert saved > 0


def fires_alike_with_every_solver(module, options):
    """Gives whether `demand-cse` fired at all."""
    runs = [watched(f"demand-cse<{own}>", module) for own in options]
    assert len({str(optimised) for optimised, _ in runs}) == 1, module
    return all("demand-cse" in at_work for _, at_work in runs)


def test_demand_cse_prints_the_same_with_every_demand_solver():
    options = ("", "solver=sparse", "solver=sparse,shorter=false", "solver=plain", "solver=plain,early-yes")
    assert all(fires_alike_with_every_solver(program(seed)[0], options) for seed in range(12))


def test_the_programs_include_irreducible_ones():
    def is_irreducible(module):
        loops = [ModuleAnalyses(module).of(f).get(Loops) for f in module.definitions()]
        return any(not loop.reducible for own in loops for loop in own.innermost.values())

    assert sum(is_irreducible(program(seed)[0]) for seed in range(10)) >= 2


@pytest.mark.parametrize("seed", range(6))
def test_both_engines_count_alike(seed):
    module, expected = program(seed)
    assert run_module(module, Invocation(counting=True, capture=True, jit_level=0)) == expected


@pytest.mark.parametrize("engine", stress.machine_engines(), ids=str)
def test_allocation_is_proved_and_runs(engine):
    spills = 0
    for seed in Random(str(engine)).sample(range(24), 2):
        module, expected = program(seed)
        optimised = after("O2", module) if seed % 3 else module
        outcome = engine.run(optimised, Invocation(capture=True, counting=True, jit_level=0))
        assert outcome.output == expected.output, seed
        spills += outcome.counts.total["spills"]
    # With few registers, a run without a spill would have left most of the allocator untried.
    is_crowded = min(map(len, engine.target.allocatable.values())) <= 4 and engine.name != "unlimited"
    assert spills or not is_crowded


def test_every_demand_solver_prints_the_same_on_any_graph():
    """Few variables, assigned again and again, give far more rewordings than the random programs do."""
    changed = 0
    for seed in range(400):
        random, function = Random(seed), random_graph(seed, 12, "ab").function
        for instr in function.instructions():
            if instr.op is ops.ADD and random.random() < 0.3:
                instr.become(ops.COPY, instr.args[:1])
        module = api.parse(format_function(function))
        options = ("", "solver=sparse", "solver=plain", "solver=plain,early-yes")
        changed += fires_alike_with_every_solver(module, options)
    assert changed > 40
