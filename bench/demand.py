"""Asks whether every expression is available where it stands, with each of the three solvers.

Programs are put through sroa and back into normal form, as the paper's had their variables in
registers. All solvers share the index of events and the control-flow graph, which are not timed.
Set-up is the dominator tree, the loop tree, the levels and the shortcuts; level tables count as solving.
"""

from __future__ import annotations

import gc
import time
from collections import Counter

import corpus
import workloads
from harness import print_table
from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.demand import problems
from kokan.analysis.dataflow.demand.events import Events, before
from kokan.analysis.dataflow.demand.solvers import DemandSolver, ExhaustiveSolver, Views
from kokan.analysis.dataflow.solver import Direction
from kokan.analysis.manager import Analyses, ModuleAnalyses
from kokan.analysis.values.expressions import key_of
from kokan.ir.module import Module
from kokan.ir.parser import parse_module
from kokan.support.files import Source

_SOLVERS = ("plain", "paper", "sparse", "exhaustive")
_PIPELINE = "sroa,simplify-cfg,out-of-ssa"
_CSMITH_SEEDS = range(1, 41)
_CSMITH_SIZES = {"csmith, small": 5_000, "csmith, medium": 15_000, "csmith, large": float("inf")}


def measure_function(analyses: Analyses, name: str) -> tuple[list[bool], Counter[str]]:
    events, views = Events(analyses), Views(analyses.get(Cfg))
    sites = [
        (b, n, i)
        for b in analyses.function.blocks
        for n, i in enumerate(b.instrs)
        if events.aliases.is_expression(i)
    ]
    facts = {key_of(instr): problems.available(events, instr) for _, _, instr in sites}
    questions = [(facts[key_of(instr)], block, before(index)) for block, index, instr in sites]
    start = time.process_time()
    if name in ("paper", "sparse"):
        graph = views[Direction.FORWARD].sparse
        assert name == "paper" or graph.stages
    ready = time.process_time()
    solver = (
        ExhaustiveSolver(views, list(facts.values()))
        if name == "exhaustive"
        else DemandSolver(views, sparse=name != "plain", shorter=name == "sparse")
    )
    answers = [solver.holds(*question) for question in questions]
    end = time.process_time()
    nanoseconds = {"with": int((end - start) * 1e9), "without": int((end - ready) * 1e9)}
    return answers, Counter(queries=solver.queries, visits=solver.visits, **nanoseconds)


def measure_module(module: Module) -> dict[str, Counter[str]]:
    shared = ModuleAnalyses(module)
    totals: dict[str, Counter[str]] = {name: Counter() for name in _SOLVERS}
    for function in module.definitions():
        runs = {
            name: min(
                (measure_function(shared.of(function), name) for _ in range(2)),
                key=lambda run: run[1]["with"],
            )
            for name in _SOLVERS
        }
        if any(answers != runs["plain"][0] for answers, _ in runs.values()):
            raise SystemExit(f"the solvers disagree on {function}")
        for name, (_, counts) in runs.items():
            totals[name].update(counts)
    gc.collect()
    return totals


def main() -> None:
    gc.disable()
    groups = {"C examples": [program.module(_PIPELINE) for program in corpus.examples("c")]}
    groups |= {program.name: [program.module(_PIPELINE)] for program in corpus.libraries()}
    groups |= {name: [] for name in _CSMITH_SIZES if corpus.libraries()}
    for module in (corpus.csmith(seed).module(_PIPELINE) for seed in _CSMITH_SEEDS if corpus.libraries()):
        size = sum(1 for function in module.definitions() for _ in function.instructions())
        groups[next(name for name, most in _CSMITH_SIZES.items() if size < most)].append(module)
    groups["one synthetic function"] = [parse_module(Source(workloads.diamonds_and_loops(10_000)))]
    rows = []
    for group, modules in groups.items():
        results = [measure_module(module) for module in modules]
        total = {name: sum((result[name] for result in results), Counter[str]()) for name in _SOLVERS}
        plain = total["plain"]["with"]
        times = [
            f"{100 * total[n]['with'] / plain:.0f}% ({100 * total[n]['without'] / plain:.0f}%)"
            for n in _SOLVERS[1:3]
        ]
        visits = [total[name]["visits"] for name in _SOLVERS]
        rows.append(
            [
                group,
                total["plain"]["queries"] // len(modules),
                *visits,
                *times,
                f"{100 * total['exhaustive']['with'] / plain:.0f}%",
            ]
        )
    heading = [
        "programs",
        "queries each",
        *(f"visits, {name}" for name in _SOLVERS),
        *(f"time, {name}" for name in _SOLVERS[1:]),
    ]
    print_table(heading, rows)


if __name__ == "__main__":
    main()
