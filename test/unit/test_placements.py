"""What each placement promises, beyond keeping the output."""

from collections import Counter
from itertools import combinations
from random import Random

import pytest

from helpers import after, interpret
from kokan import api
from kokan.ir import ops
from kokan.testing.random_programs import random_program

PLACEMENTS = ["lcm", "morel-renvoise", "e-path"]
EXPRESSIONS = {ops.MUL: "mul i32 %a, %b", ops.XOR: "xor i32 %b, %c", ops.SUB: "sub i32 %a, %c"}


def small_function(seed, blocks, expressions):
    """Each block holds a list of evaluations (an operation) and assignments (a variable's name)."""
    random = Random(seed)
    events = [
        random.choices([*expressions * 3, "a", "b"], k=random.choice((0, 1, 1, 2))) for _ in range(blocks)
    ]
    edges = [
        sorted({n + 1, random.choice([*range(1, blocks), *range(n + 1, blocks)])}) for n in range(blocks - 1)
    ] + [[]]
    lines = ["define void @f(i1 %p, i32 %a, i32 %b, i32 %c) {"]
    for number, targets in enumerate(edges):
        lines.append(f"b{number}:")
        for event in events[number]:
            lines += [f"%x = {EXPRESSIONS[event]}", "print i32 %x"] if event in EXPRESSIONS else []
            lines += [] if event in EXPRESSIONS else [f"%{event} = read i32"]
        labels = ", ".join(["%p"] * (len(targets) - 1) + [f"b{n}" for n in targets])
        lines.append(f"br {labels}" if targets else "ret void")
    return api.parse("\n".join([*lines, "}"])), events, edges


def paths(edges, longest):
    """From the entry to the exit."""
    pending = [[0]]
    for path in pending:
        if not edges[path[-1]]:
            yield path
        elif len(path) < longest:
            pending += [[*path, target] for target in edges[path[-1]]]


def evaluations(module, path):
    """By operation. A block that a pass put on an edge counts with that edge."""
    blocks = {block.name: block for block in module.functions["f"].blocks}
    visited = [blocks["b0"]]
    for number in path[1:]:
        onward, target = visited[-1].successors(), blocks[f"b{number}"]
        visited += [
            b
            for b in onward
            if target not in onward and not b.name[1:].isdigit() and target in b.successors()
        ]
        visited.append(target)
    return Counter(instr.op for block in visited for instr in block.instrs if instr.op in EXPRESSIONS)


@pytest.mark.parametrize("name", PLACEMENTS)
def test_no_path_evaluates_any_expression_more_often(name):
    improved = 0
    for seed in range(150):
        module, _, edges = small_function(seed, 7, list(EXPRESSIONS))
        optimised = after(name, module)
        for path in paths(edges, 11):
            assert evaluations(optimised, path) <= evaluations(module, path), (seed, path)
            improved += evaluations(optimised, path) < evaluations(module, path)
    assert improved


@pytest.mark.parametrize("name", PLACEMENTS)
def test_ssa_and_normal_form_agree_on_every_path(name):
    improved = 0
    for seed in range(150):
        module, _, edges = small_function(seed, 7, list(EXPRESSIONS))
        in_ssa, normal = after(name, module), after(f"{name}<form=normal>", module)
        for path in paths(edges, 11):
            assert evaluations(in_ssa, path) == evaluations(normal, path), (seed, path)
            improved += evaluations(normal, path) < evaluations(module, path)
    assert improved


def cost_of_placement(events, edges, inserted, path):
    """With an insertion on those edges, and every evaluation deleted that is then redundant."""

    def through(block, available):
        cost = 0
        for event in events[block]:
            cost, available = cost + (event is ops.MUL and not available), event is ops.MUL
        return cost, available

    available = [number > 0 for number in range(len(edges))]
    for _ in edges:
        for source, targets in enumerate(edges):
            for target in targets:
                available[target] &= (source, target) in inserted or through(source, available[source])[1]
    in_blocks = sum(through(block, available[block])[0] for block in path)
    return in_blocks + sum((path[n], path[n + 1]) in inserted for n in range(len(path) - 1))


def is_anticipated(events, edges, block):
    pending, seen = [block], {block}
    for at in pending:
        if events[at][:1] != [ops.MUL]:
            if events[at] or not edges[at]:
                return False
            pending += set(edges[at]) - seen
            seen.update(edges[at])
    return True


@pytest.mark.parametrize("name", ["lcm", "e-path"])
def test_no_safe_placement_evaluates_less_on_any_path(name):
    improved = 0
    for seed in range(120):
        module, events, edges = small_function(seed, 6, [ops.MUL])
        optimised = after(name, module)
        safe = [
            (s, t) for s, targets in enumerate(edges) for t in targets if is_anticipated(events, edges, t)
        ]
        placements = [set(chosen) for size in range(len(safe) + 1) for chosen in combinations(safe, size)]
        for path in paths(edges, 8):
            best = min(cost_of_placement(events, edges, inserted, path) for inserted in placements)
            assert evaluations(optimised, path)[ops.MUL] == best, (seed, path)
            improved += best < evaluations(module, path)[ops.MUL]
    assert improved


@pytest.mark.parametrize("form", ["ssa", "normal"])
def test_min_cut_never_evaluates_more_than_lcm_on_the_profiled_run(form, tmp_path):
    gained = 0
    for seed in range(24):
        module = random_program(seed, 14, probes=0)
        before = interpret(module, profile=True)
        (path := tmp_path / f"{seed}.profile").write_text(before.profile.to_json())
        guided = interpret(after(f"min-cut<form={form},profile={path}>", module))
        lazy = interpret(after(f"lcm<form={form}>", module))
        assert guided.output == before.output, seed
        work = [run.counts.total["computations"] + run.counts.total["loads"] for run in (guided, lazy)]
        assert work[0] <= work[1], seed
        gained += work[1] - work[0]
    assert gained
