"""Unoptimised functions that shuffle their parameters, many of which are dead or only copied."""

from random import Random

import pytest

from helpers import interpret
from kokan import api
from kokan.codegen import compiler
from kokan.codegen.machine.description import load_target
from kokan.codegen.options import ALLOCATORS
from kokan.execution.engines import Invocation
from kokan.ir import ops
from kokan.testing.differential import Engine

WIDE, NARROW = ("%a", "%b", "%c"), ("%x", "%y")
PARAMETERS = "i32 %n, i64 %a, i64 %b, i64 %c, i32 %x, i32 %y"
FUNCTIONS = 30


def statement(random):
    a, b = random.sample(WIDE, 2)
    x, y = random.sample(NARROW, 2)
    choices = (
        f"{a} = copy i64 {b}",
        f"{x} = copy i32 {y}",
        f"%old = copy i64 {a}\n{a} = copy i64 {b}\n{b} = copy i64 %old",
        f"%old = copy i64 {a}\n{a} = add i64 {b}, {b}",
        f"{x} = trunc i64 {a} to i32",
        f"{a} = sext i32 {x} to i64",
        f"print i64 {a}, i32 {x}",
    )
    return random.choice(choices)


def function(random, name):
    """Every block counts %n down, so any jump back is safe."""
    blocks, linkage = random.randint(1, 4), random.choice(("", "internal"))
    lines = [f"define {linkage} i64 {name}({PARAMETERS}) {{", "entry:", "br b0"]
    for number in range(blocks):
        lines += [f"b{number}:", *(statement(random) for _ in range(random.randint(0, 3)))]
        lines += ["%n = sub i32 %n, 1", "%more = icmp sgt i32 %n, 0"]
        lines += [f"br %more, b{random.randrange(blocks)}, b{number + 1}"]
    return [*lines, f"b{blocks}:", f"ret i64 {random.choice(WIDE)}", "}"]


def program(seed):
    random, lines, calls = Random(seed), [], []
    for number in range(FUNCTIONS):
        lines += function(random, f"@f{number}")
        for trips in (0, 5):
            calls.append(
                f"%r = call i64 @f{number}(i32 {trips}, i64 {2**40 + 1}, i64 -20, i64 300, i32 4, i32 -5)"
            )
            calls.append("print i64 %r")
    return api.parse("\n".join([*lines, "define void @main() {", *calls, "ret void", "}"]))


def copies_to_themselves(function):
    """That is what coalescing leaves of a copy."""
    return sum(instr.op is ops.COPY and instr.dest is instr.args[0] for instr in function.instructions())


@pytest.mark.parametrize("target", ["switch", "sun3", "sun4"])
@pytest.mark.parametrize("allocator", ALLOCATORS)
def test_coalescing_keeps_every_value(allocator, target, monkeypatch):
    module, allocate, merged = program(f"{allocator} {target}"), compiler.allocate, []

    def allocate_and_count(code, *options):
        before = copies_to_themselves(code.function)
        allocation = allocate(code, *options)
        merged.append(copies_to_themselves(code.function) - before)
        return allocation

    monkeypatch.setattr(compiler, "allocate", allocate_and_count)
    outcome = Engine(allocator, load_target(target)).run(module, Invocation(capture=True))
    assert (outcome.status, outcome.output) == (0, interpret(module).output)
    assert sum(merged) > 0
