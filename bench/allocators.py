"""The register allocators, side by side on the simulator. Every program is first put through -O2."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import corpus
import plots
from harness import in_parallel, mean_ratio, print_table, run_parts
from kokan import api
from kokan.codegen.code import Encoding, Purpose, template_of
from kokan.codegen.compiler import compile_module
from kokan.codegen.machine.description import limit_registers, load_target, shipped_targets
from kokan.codegen.machine.target import Register
from kokan.codegen.options import ALLOCATORS, Options
from kokan.execution.engines import Invocation
from kokan.execution.simulator import simulate
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.support.files import Source

WARREN_REGISTERS = ("H", "S", "E", "B", "A1", "A2", "A3", "CP", "TR", "HB", "A4", "TOP", "writing")
_PINNED = {"sun4": 13, "sun3": 10}


class Setting(NamedTuple):
    target: str
    allocator: str | None
    disabled: tuple[str, ...] = ()
    registers: int | None = None
    pinned: int = 0
    pipeline: str = "O2"


Counts = dict[str, float]


def run_settings(settings: Sequence[Setting], program: corpus.Program) -> dict[Setting, Counts]:
    modules = {pipeline: program.module(pipeline) for pipeline in {s.pipeline for s in settings}}
    results = {}
    for setting in settings:
        module, target = modules[setting.pipeline], load_target(setting.target)
        target = limit_registers(target, setting.registers) if setting.registers else target
        pins = [name for name in WARREN_REGISTERS if name in module.globals][: setting.pinned]
        # A program that never names some machine register still gives up the register kept for it.
        spare = target.pinnable[len(pins) : setting.pinned] if setting.target == "sun4" else []
        start = time.process_time()
        assembly = str(
            compile_module(
                module, target.without(set(spare)), Options(setting.allocator, pins, setting.disabled)
            )
        )
        seconds = time.process_time() - start
        outcome = simulate(
            Source(assembly), Invocation(program.arguments, counting=True, capture=True, jit_level=0)
        )
        if outcome.output != program.expected() or outcome.counts is None:
            raise SystemExit(f"{program.name} printed the wrong output with {setting}")
        results[setting] = {**outcome.counts.total, "seconds": seconds}
    return results


def run_all(programs: list[corpus.Program], settings: Sequence[Setting]) -> list[dict[Setting, Counts]]:
    return list(in_parallel(partial(run_settings, list(dict.fromkeys(settings))), programs))


def ratio(runs: list[dict[Setting, Counts]], a: Setting, b: Setting, count: str) -> float:
    return mean_ratio((run[a][count], run[b][count]) for run in runs)


def percent(ratio: float) -> str:
    return f"{100 * (ratio - 1):.1f}%"


def switching() -> None:
    programs = corpus.examples("switching")
    bound = Setting("switch", "unlimited")
    alone = ("globals", "packed-words")
    stages = {
        "block": Setting("switch", "block"),
        "+ tree subgraphs": Setting("switch", "interval", (*alone, "intervals", "loop-ports")),
        "+ interval allocation": Setting("switch", "interval", (*alone, "port-removal", "loop-ports")),
        "+ port removal": Setting("switch", "interval", (*alone, "loop-ports")),
        "+ loop ports": Setting("switch", "interval", alone),
        "+ globals in registers": Setting("switch", "interval", ("packed-words",)),
        "+ packed words (the default)": Setting("switch", "interval"),
    }
    runs = run_all(programs, [bound, *stages.values(), *(s._replace(registers=6) for s in stages.values())])
    print_table(
        [
            "overhead",
            *(program.name for program in programs),
            "mean",
            "mean, 6 registers",
            "cycles / unlimited's",
        ],
        [
            [
                name,
                *(percent(ratio([run], setting, bound, "instructions")) for run in runs),
                percent(ratio(runs, setting, bound, "instructions")),
                percent(ratio(runs, setting._replace(registers=6), bound, "instructions")),
                ratio(runs, setting, bound, "cycles"),
            ]
            for name, setting in stages.items()
        ],
    )
    blocks = [[b for f in program.module("O2").definitions() for b in f.blocks] for program in programs]
    print_table(
        ["", *(program.name for program in programs)],
        [
            ["instructions executed by unlimited", *(run[bound]["instructions"] for run in runs)],
            [
                "IR instructions a block",
                *(f"{sum(len(b.instrs) for b in own) / len(own):.1f}" for own in blocks),
            ],
        ],
    )


def warren() -> None:
    programs = corpus.examples("warren")
    pairs = {
        f"{target}, {count} pinned": [Setting(target, a, pinned=count) for a in ("block", "live-range")]
        for target, most in _PINNED.items()
        for count in (most, 0)
    }
    runs = run_all(programs, [setting for pair in pairs.values() for setting in pair])
    groups = [*((program.name, [run]) for program, run in zip(programs, runs, strict=True)), ("mean", runs)]
    print_table(
        ["cycles, block / live-range", *pairs],
        [[name, *(ratio(own, a, b, "cycles") for a, b in pairs.values())] for name, own in groups],
    )


def _is_move(instr: Instr) -> bool:
    return isinstance(instr.attr, Encoding) and template_of(instr).pattern.op is ops.COPY


def _moves_between_classes(program: corpus.Program) -> list[dict[str, int]]:
    """Classes by use, and by type. The simulator counts those moves when they alone are marked as spills."""
    module, results = program.module("O2"), []
    for disabled in ((), ("classes-by-use",)):
        compiled = compile_module(module, load_target("sun3"), Options("live-range", (), disabled))
        for lines in (section.lines for own in compiled.functions.values() for section in own):
            for index, line in enumerate(lines):
                kinds = {r.kind for r in (line.instr.dest, *line.instr.args) if isinstance(r, Register)}
                crosses = len(kinds) > 1 and _is_move(line.instr)
                lines[index] = line._replace(purpose=Purpose.SPILL if crosses else None)
        counts = api.execute(str(compiled)).counts
        assert counts is not None
        results.append(counts.total)
    return results


def classes() -> None:
    rows = []
    for kind in ("warren", "c"):
        runs = list(in_parallel(_moves_between_classes, corpus.examples(kind)))
        totals = [
            [sum(run[n][count] for run in runs) for n in (0, 1)] for count in ("spills", "moves", "cycles")
        ]
        rows.append([kind, *(by_use / by_type for by_use, by_type in totals)])
    print_table(["sun3, by use / by type", "moves between classes", "all moves", "cycles"], rows)


def comparison() -> None:
    suites = corpus.suites() | {"examples": corpus.examples("switching") + corpus.examples("warren")}
    settings = [Setting(target, allocator) for target in shipped_targets() for allocator in ALLOCATORS]
    plain = [
        Setting(target, load_target(target).default_allocator, pipeline="O1") for target in shipped_targets()
    ]
    by_suite = {name: run_all(programs, settings + plain) for name, programs in suites.items()}
    runs = [run for own in by_suite.values() for run in own]

    def total(own: list[dict[Setting, Counts]], setting: Setting, count: str) -> float:
        return sum(run[setting][count] for run in own)

    def over_block(own: list[dict[Setting, Counts]], setting: Setting, count: str) -> float:
        return total(own, setting, count) / total(own, setting._replace(allocator="block"), count)

    print_table(
        [
            "target, allocator",
            "cycles / unlimited's",
            *(f"spills / block's, {n}" for n in by_suite),
            "compile time / block's",
        ],
        [
            [
                f"{s.target}, {s.allocator}",
                ratio(runs, s, s._replace(allocator="unlimited"), "cycles"),
                *(over_block(own, s, "spills") for own in by_suite.values()),
                over_block(runs, s, "seconds"),
            ]
            for s in settings
        ],
    )
    print_table(
        ["cycles, -O2 / -O1", *by_suite, "worst program"],
        [
            [
                s.target,
                *(ratio(own, s._replace(pipeline="O2"), s, "cycles") for own in by_suite.values()),
                max(ratio([run], s._replace(pipeline="O2"), s, "cycles") for run in runs),
            ]
            for s in plain
        ],
    )


def registers() -> None:
    counts, bound = (4, 5, 6, 8, 10, 12, 15), Setting("switch", "unlimited")
    rows = {a: [Setting("switch", a, registers=n) for n in counts] for a in ALLOCATORS if a != "unlimited"}
    runs = run_all(
        corpus.examples("switching") + corpus.examples("c"),
        [bound, *(s for row in rows.values() for s in row)],
    )
    overheads = {
        a: [100 * (ratio(runs, s, bound, "instructions") - 1) for s in row] for a, row in rows.items()
    }
    print_table(
        ["overhead by registers", *map(str, counts)],
        [[a, *(f"{x:.0f}%" for x in row)] for a, row in overheads.items()],
    )
    plots.curves(
        "registers.svg", "allocatable registers on switch", "overhead over unlimited (%)", counts, overheads
    )


if __name__ == "__main__":
    run_parts(__doc__, switching, warren, classes, comparison, registers)
