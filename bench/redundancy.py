"""Section 9 of Imahashi, Ito and Sassa: each redundancy pass against no optimisation.

Work is kokan-run's computations + loads + stores + branches, and cycles are those of `switch` with its
default allocator. C's local variables are first promoted by sroa on both sides, and dce follows each pass.
"""

from __future__ import annotations

import json

import corpus
from harness import in_parallel, mean_ratio, print_table, run_parts, source_digest
from kokan.execution.engines import Invocation, Outcome, run_module
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.module import Module
from kokan.pipeline.manager import PassManager
from kokan.pipeline.spec import parse_pipeline
from kokan.support.files import write_output
from simulation import Setting, simulated

_NO_OPTIMISATION = ""
_PLACEMENTS = ("lcm", "morel-renvoise", "e-path", "min-cut")
_SECTION_NINE = (*_PLACEMENTS, "rwz", "preqp", "coins-o2", "coins-o2-lcm")
_OTHERS = ("dce", "rotate-loops,lcm", "gvn", "copyprop,tree-cse", "copyprop,demand-cse")

Job = tuple[corpus.Program, str, bool]  # a pipeline, and whether to count cycles too


def _prepared(program: corpus.Program) -> Module:
    return program.module("sroa" if program.path.suffix == ".c" else "")


def _run(module: Module, program: corpus.Program, profile: bool = False) -> Outcome:
    invocation = Invocation(program.arguments, counting=True, capture=True, jit_level=0)
    outcome = run_module(module, invocation, profile=profile)
    if outcome.output != program.expected():
        raise RuntimeError(f"{program.name} printed the wrong output")
    return outcome


def _work(module: Module, program: corpus.Program) -> int:
    """It empties the functions that never run, which would only take time to compile."""
    idle = program.idle_functions()
    for function in (function for function in module.definitions() if function.name in idle):
        del function.blocks[1:]
        function.entry.instrs = [Instr(ops.UNREACHABLE, None, [])]
    counts = _run(module, program).counts
    assert counts is not None
    return sum(counts.total[name] for name in ("computations", "loads", "stores", "branches"))


def _optimised(program: corpus.Program, pipeline: str) -> Module:
    module = _prepared(program)
    if pipeline == "min-cut" and (profile := _run(module, program, profile=True).profile):
        path = program.cached(".profile", str(program.path))
        path.write_text(profile.to_json())
        pipeline = f"min-cut<profile={path}>"
    PassManager(module).run(parse_pipeline(f"{pipeline},dce" if pipeline else ""))
    return module


def _measure(job: Job) -> dict[str, float]:
    program, pipeline, with_cycles = job
    path = program.cached(".json", f"{source_digest('')} {pipeline} {with_cycles} {program.given}")
    if not path.exists():
        module = _optimised(program, pipeline)
        cycles = simulated(program, module, Setting("switch", None))["cycles"] if with_cycles else 0
        write_output(str(path), json.dumps({"cycles": cycles, "work": _work(module, program)}))
    figures: dict[str, float] = json.loads(path.read_text())
    return figures


def _ratios(
    programs: list[corpus.Program], pipelines: tuple[str, ...], count: str, cycles: bool
) -> dict[str, list[float]]:
    jobs = [
        (program, pipeline, cycles) for pipeline in (_NO_OPTIMISATION, *pipelines) for program in programs
    ]
    results = dict(zip(jobs, in_parallel(_measure, jobs), strict=True))
    return {
        pipeline: [
            results[p, pipeline, cycles][count] / max(results[p, _NO_OPTIMISATION, cycles][count], 1)
            for p in programs
        ]
        for pipeline in pipelines
    }


def _mean(ratios: list[float]) -> float:
    return mean_ratio((own or 1, 1) for own in ratios)


def outside() -> None:
    programs = corpus.outside()
    work, cycles = (_ratios(programs, _SECTION_NINE, count, cycles=True) for count in ("work", "cycles"))
    rows = []
    for name in _SECTION_NINE:
        each = (f"{a:.3f}, {b:.3f}" for a, b in zip(work[name], cycles[name], strict=True))
        rows.append([name, *each, _mean(work[name]), _mean(cycles[name])])
    print_table(["work, cycles", *(program.name for program in programs), "mean work", "mean cycles"], rows)


def small() -> None:
    suites = {"Bril": corpus.bril(), "C examples": corpus.examples("c")}
    pipelines = _SECTION_NINE + _OTHERS
    work = [_ratios(programs, pipelines, "work", cycles=False) for programs in suites.values()]
    print_table(["work", *suites], [[name, *(_mean(own[name]) for own in work)] for name in pipelines])


if __name__ == "__main__":
    run_parts(__doc__, outside, small)
