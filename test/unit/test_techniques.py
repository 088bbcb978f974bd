"""Each technique of the back end changes the code of some random program, and that code runs as it should.

Without this, the random tests of the back end could pass while a phase never found anything to do.
"""

import pytest

from helpers import interpret, needs_qemu
from kokan import api
from kokan.codegen.compiler import compile_module
from kokan.codegen.machine.description import limit_registers, load_target
from kokan.codegen.options import TECHNIQUES, Options
from kokan.execution.engines import Invocation
from kokan.ir import ops
from kokan.testing.differential import Engine
from kokan.testing.operation_shapes import all_shapes
from kokan.testing.random_operations import operation_family
from kokan.testing.random_programs import probe_program, random_program

MODELS = [limit_registers(load_target("switch"), 6), load_target("sun3"), load_target("sun4")]
NOT_ON_MODELS = {"needless-extensions", "sharing", "straightening", "tail-calls", "jump-tables"}


def programs():
    """Small mixed programs have no dense switch, few constant divisors, and few crowded nests of loops."""
    shapes = [shape for shape in all_shapes() if shape.op in (ops.SWITCH, ops.SDIV)]
    yield probe_program(0, [operation_family(shape) for shape in shapes])
    for seed in range(100):
        module = random_program(seed, 8, probes=3) if seed else random_program(seed, 24, probes=0)
        api.run_passes(module, "O2")
        yield module


def code_without(techniques, module, target):
    return str(compile_module(module, target, Options("interval", disabled=techniques)))


@pytest.mark.parametrize(
    ("targets", "techniques"),
    [
        (MODELS, set(TECHNIQUES) - NOT_ON_MODELS),
        pytest.param([load_target("riscv64")], NOT_ON_MODELS, marks=needs_qemu),
    ],
    ids=["models", "riscv64"],
)
def test_each_technique_changes_some_program_and_keeps_its_output(targets, techniques):
    idle = set(techniques)
    for number, module in enumerate(programs()):
        target = targets[number % len(targets)]
        usual = code_without([], module, target)
        if at_work := {name for name in idle if code_without([name], module, target) != usual}:
            outcome = Engine("interval", target).run(module, Invocation(capture=True))
            assert outcome.output == interpret(module).output, number
            idle -= at_work
        if not idle:
            return
    pytest.fail(f"these changed nothing: {sorted(idle)}")
