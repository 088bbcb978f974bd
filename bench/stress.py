"""Random programs through random pipelines, on every engine, qemu included.

Each seed gives a mixed program and one of kokan-stress's themes, unless --theme says which. They run after
-O2, -O3 or a random order of passes. The targets, the allocators and a register file cut down to four take
turns, unless --every-engine is given.
"""

from __future__ import annotations

import argparse
import sys
from functools import cache, partial
from random import Random

from harness import ROOT, in_parallel, seed_range
from kokan.codegen.machine.description import limit_registers, load_target, modelled_targets
from kokan.codegen.options import ALLOCATORS
from kokan.execution.emulation import can_emulate
from kokan.execution.engines import Invocation
from kokan.importers import import_data
from kokan.importers.c import COptions
from kokan.native.objects import find_linker
from kokan.pipeline.manager import PassManager
from kokan.pipeline.registry import all_passes
from kokan.pipeline.spec import parse_pipeline
from kokan.testing.differential import EXECUTABLE, JIT, Comparison, Engine, mismatch
from kokan.testing.random_programs import random_program
from kokan.testing.random_themes import IR_THEMES, THEMES
from kokan.testing.random_threads import threaded_program

# Those that only print, and those that need a profile, which have tests of its own.
_LEFT_OUT = ("print<", "dot-cfg", "min-cut", "apply-profile")
_VARIANTS = ("lcm<form=normal>", "e-path<form=normal>", "rwz<form=normal>", "demand-cse<solver=exhaustive>")
_MIXED = "mixed"  # what kokan-stress writes with no theme
_RUN = Invocation(capture=True, time_limit=20)


def transforming_passes() -> list[str]:
    return [*(name for name in all_passes() if not name.startswith(_LEFT_OUT)), *_VARIANTS]


@cache
def machine_engines() -> list[Engine]:
    targets = [load_target(name) for name in modelled_targets()]
    targets.append(load_target(str(ROOT / "examples/targets/accumulator.yaml")))
    targets += [limit_registers(load_target("switch"), 4), limit_registers(load_target("sun3"), 2)]
    return [Engine(allocator, target) for target in targets for allocator in ALLOCATORS]


@cache
def real_engines(name: str = "riscv64") -> list[Engine]:
    """None without qemu."""
    target = load_target(name)
    allocators = ALLOCATORS if can_emulate(target.machine.platform) else ()
    return [Engine(allocator, target) for allocator in allocators if allocator != "unlimited"]


def pipeline_of(seed: int, random: Random) -> str:
    return f"O{2 + seed % 4}" if seed % 4 < 2 else ",".join(random.choices(transforming_passes(), k=12))


def _native_engines() -> list[Engine]:
    return [JIT, EXECUTABLE] if find_linker() else [JIT]


def _real_engines_of(seed: int, every_engine: bool) -> list[Engine]:
    return real_engines() if every_engine else real_engines()[seed // 4 % 4 :][:1]


def fault_in_threads(seed: int, pipeline: str, real: list[Engine]) -> str | None:
    """The interpreter and the models run no threads, so the reference is the JIT, with no passes."""
    source, steps = [("threads.c", threaded_program(seed).encode())], parse_pipeline(pipeline)
    comparison = Comparison(import_data(source, None, None), _RUN, JIT)
    if found := next(comparison.differences(steps, _native_engines(), before=False), None):
        return str(found)
    for engine in real:
        assert engine.target
        module = import_data(source, None, COptions(target=engine.target.name))
        PassManager(module).run(steps)
        if detail := mismatch(engine.run(module, _RUN), comparison.expected):
            return f"{engine} is at fault: {detail}"
    return None


def check_seed(every_engine: bool, job: tuple[str, int]) -> str | None:
    theme, seed = job
    random, machines, real = Random(seed), machine_engines(), _real_engines_of(seed, every_engine)
    pipeline = pipeline_of(seed, random)
    found: object
    if theme == "threads":
        found = fault_in_threads(seed, pipeline, real)
    else:
        engines = [*_native_engines(), *(machines if every_engine else random.sample(machines, 2)), *real]
        comparison = Comparison(random_program(seed) if theme == _MIXED else IR_THEMES[theme](seed), _RUN)
        found = next(comparison.differences(parse_pipeline(pipeline), engines, before=every_engine), None)
    return f"{theme} seed {seed}, -p '{pipeline}': {found}" if found else None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=seed_range, default="1-2000")
    parser.add_argument("--theme", choices=(_MIXED, *THEMES), action="append")
    parser.add_argument("--every-engine", action="store_true")
    options = parser.parse_args()
    jobs = [
        (theme, seed)
        for seed in options.seeds
        for theme in options.theme or (_MIXED, THEMES[seed % len(THEMES)])
    ]
    failures = 0
    for failure in filter(None, in_parallel(partial(check_seed, options.every_engine), jobs)):
        print(failure, flush=True)
        failures += 1
    print(f"{len(jobs) - failures} of {len(jobs)} programs agree")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
