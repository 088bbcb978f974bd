"""What the modelled machines charge for, and what a description may change."""

import re
from random import Random

import pytest

from harness import ROOT
from helpers import after
from kokan import api
from kokan.codegen.compiler import compile_module
from kokan.codegen.machine.description import limit_registers, load_target
from kokan.codegen.options import ALLOCATORS, HEURISTICS, Options

HEADING = ".target sun4\n.function i32 @main()\nentry:\n"


def cycles(lines):
    return api.execute(HEADING + "\n".join([*lines, "mov 0, o0", "retl"]), engine="interp").counts.total[
        "cycles"
    ]


def test_a_result_is_still_awaited_after_a_label():
    before, use = ["fset.f64 1.0, f1", "fdiv.f64 f1, f1, f0"], "fadd.f64 f0, f0, f0"
    assert cycles([*before, "next:", use]) == cycles([*before, use]) == 27


@pytest.mark.parametrize("seed", range(12))
def test_labels_cost_nothing_and_a_loop_costs_what_it_would_unrolled(seed):
    random = Random(seed)
    body = [
        f"{random.choice(('fadd', 'fmul', 'fdiv'))}.f64 "
        + ", ".join(f"f{random.randrange(4)}" for _ in range(3))
        for _ in range(6)
    ]
    labelled = [own for n, line in enumerate(body) for own in ([f"l{n}:"] * random.randrange(2) + [line])]
    count = ["sub.i32 o1, 1, o1"]
    looped = ["mov 3, o1", "top:", *labelled, *count, "bg.i32 o1, 0, top"]
    unrolled = ["mov 3, o1", *[*body, *count, "sg.i32 o1, 0, o2"] * 3]  # which takes as long as the branch
    assert cycles(looped) == cycles(unrolled)


CALLER = ".function void @leaf()\nentry:\n{ret}\n.function i32 @main()\nentry:\n{body}\n{ret}\n"


def test_a_link_register_that_is_not_saved_loses_the_return_address():
    text = CALLER.format(ret="retl", body="call @leaf\nmov 0, o0")
    lost = api.execute(".target sun4\n.return o7\n" + text)
    assert lost.status == 70 and b"the return address is lost" in lost.errors
    assert api.execute(".target sun4\n" + text).status == 0  # as assembly was written before there was one


def test_a_call_stores_its_return_address_and_a_return_loads_it():
    text = ".target switch\n.return stack\n" + CALLER.format(ret="ret", body="call @leaf\nli r0, 0\n{}")
    counts = api.execute(text.format("")).counts.total
    assert (counts["stores"], counts["loads"]) == (1, 2)
    assert b"the return address is lost" in api.execute(text.format("la sp, -16(sp)")).errors


def test_assembly_must_agree_with_its_description_on_return_addresses():
    with pytest.raises(api.SourceError, match=r"expected '\.return stack'"):
        api.execute(".target switch\n.return r3\n")


PRODUCT = "define i32 @main(i32 %a) {\n %p = mul i32 %a, %a\n print i32 %p\n ret i32 0\n}"
SLOW = '  - {asm: "mul.i32 $a, $b, $d", pattern: "d = mul.i32(a, b)", cost: 30}\n'


def test_an_extension_overrides_an_instruction_but_not_twice(tmp_path):
    (path := tmp_path / "slow.yaml").write_text(f"name: slow\nextends: sun4\ninstructions:\n{SLOW}")
    runs = [api.execute(api.compile(api.parse(PRODUCT), target), ["3"]) for target in ("sun4", str(path))]
    assert [run.output for run in runs] == [b"9\n"] * 2
    assert runs[1].counts.total["cycles"] >= runs[0].counts.total["cycles"] + 25
    path.write_text(path.read_text() + SLOW)
    with pytest.raises(api.SourceError, match="two instructions are both written"):
        load_target(str(path))


def test_every_allocator_is_given_the_same_instructions():
    module = after("O2", api.load(ROOT / "examples/calls.kir"))

    def operations(allocator):
        assembly = api.compile(module, "switch", regalloc=allocator)
        return sorted(re.findall(r"(?m)^    ((?:exf|inf|ldf|stf|t[fr])\S*)", assembly))

    assert "exf" in str(operations("block"))
    assert all(operations(allocator) == operations("block") for allocator in ALLOCATORS)


def test_each_heuristic_can_be_left_out_and_changes_something():
    target, idle = limit_registers(load_target("switch"), 8), {*HEURISTICS, "heuristics"}
    for program in ("big_numbers", "parser"):
        module = after("O2", api.load(ROOT / f"examples/c/{program}.c"))
        usual, expected = str(compile_module(module, target, Options())), api.execute(module).output
        for name in sorted(idle):
            without = str(compile_module(module, target, Options(disabled=[name], check=True)))
            if without != usual:
                assert api.execute(without).output == expected, name
                idle.remove(name)
    assert not idle
