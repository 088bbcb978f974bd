"""Operations executed after each redundancy pass, over those executed without it.

Operations are kokan-run's computations + loads + stores + branches. C's local variables are first
promoted by sroa on both sides, and dce follows each pass.
"""

from __future__ import annotations

import corpus
from harness import WORK, in_parallel, mean_ratio, print_table
from kokan.execution.engines import Invocation, Outcome, run_module
from kokan.ir.clone import clone_module
from kokan.ir.module import Module
from kokan.pipeline.manager import PassManager
from kokan.pipeline.spec import parse_pipeline

_PLACEMENTS = ("lcm", "morel-renvoise", "e-path", "min-cut")
_PIPELINES = {
    "dce alone": ("", "dce"),
    **{name: ("", name) for name in _PLACEMENTS},
    **{f"rotate-loops, {name}": ("rotate-loops", name) for name in _PLACEMENTS},
    **{name: ("", name) for name in ("rwz", "gvn", "preqp", "coins-o2", "coins-o2-lcm")},
    **{name: ("", f"copyprop,{name}") for name in ("tree-cse", "demand-cse")},
}


def _after(module: Module, pipeline: str) -> Module:
    PassManager(module := clone_module(module)).run(parse_pipeline(pipeline))
    return module


def _run(module: Module, program: corpus.Program, profile: bool = False) -> Outcome:
    outcome = run_module(
        module, Invocation(program.arguments, counting=True, capture=True, jit_level=0), profile=profile
    )
    if outcome.output != program.expected():
        raise SystemExit(f"{program.name} printed the wrong output")
    return outcome


def _operations(module: Module, program: corpus.Program) -> int:
    counts = _run(module, program).counts
    assert counts is not None
    return sum(counts.total[name] for name in ("computations", "loads", "stores", "branches"))


def measure_program(program: corpus.Program) -> dict[str, tuple[int, int]]:
    module = program.module("sroa" if program.path.suffix == ".c" else "")
    baseline, results = _operations(module, program), {}
    for name, (first, then) in _PIPELINES.items():
        prepared = _after(module, first)
        if then == "min-cut" and (profile := _run(prepared, program, profile=True).profile):
            path = WORK / f"{program.path.parent.name}-{program.name}.profile"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(profile.to_json())
            then = f"min-cut<profile={path}>"
        results[name] = _operations(_after(prepared, f"{then},dce"), program), baseline
    return results


def main() -> None:
    results = {
        name: list(in_parallel(measure_program, programs)) for name, programs in corpus.suites().items()
    }
    print_table(
        ["passes", *(f"{suite}, {figure}" for suite in results for figure in ("mean", "best"))],
        [
            [
                name,
                *(
                    f
                    for own in results.values()
                    for f in (mean_ratio(r[name] for r in own), min(mean_ratio([r[name]]) for r in own))
                ),
            ]
            for name in _PIPELINES
        ],
    )


if __name__ == "__main__":
    main()
