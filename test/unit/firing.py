"""Finds random programs that a pass really changes. On any other, a property test says nothing of it."""

from functools import cache
from random import Random

import stress
from helpers import after, checked_run
from kokan.ir.functions import Form
from kokan.testing.random_arrays import fills_and_copies, moving_indices
from kokan.testing.random_callers import helpers_with_modes, recursion
from kokan.testing.random_cells import cells_in_loops, guarded_accesses
from kokan.testing.random_choices import chained_tests, clamps, guarded_arithmetic, table_of_cases
from kokan.testing.random_counters import counted_loop
from kokan.testing.random_programs import probe_program, random_program
from kokan.testing.random_structs import struct_copies

# `summarise` only has the analyses start afresh.
CHANGING_PASSES = [name for name in stress.transforming_passes() if name != "summarise"]
PIPELINES = ["O1", "O2", "O3", "coins-o2", "coins-o2-lcm"]
TIDY = "sroa,copyprop,simplify-cfg,peephole,cse,rotate-loops,simplify-cfg,licm"

# Free-form code seldom has the shapes that these passes look for. Each has a family of probes that does,
# and the passes that bring the shape out.
PROBED = {
    "check-wrapping": (moving_indices, TIDY),
    "direct-calls": (helpers_with_modes, "sroa,copyprop"),
    "inline": (helpers_with_modes, TIDY),
    "final-values": (counted_loop, f"{TIDY},dce"),
    "loop-idioms": (fills_and_copies, f"{TIDY},widen,dce,simplify-cfg"),
    "merge-branches": (clamps, TIDY),
    "merge-tests": (chained_tests, f"{TIDY},dce,simplify-cfg"),
    "min-max": (clamps, TIDY),
    "promote-cells": (cells_in_loops, TIDY),
    "reassociate": (moving_indices, TIDY),
    "recognise-fields": (cells_in_loops, "lower-fields,copyprop"),
    "small-copies": (struct_copies, TIDY),
    "specialise": (helpers_with_modes, TIDY),
    "table-switches": (table_of_cases, TIDY),
    "tail-recursion": (recursion, TIDY),
    "unswitch": (guarded_accesses, TIDY),
    "value-ranges": (guarded_arithmetic, TIDY),
    "widen": (guarded_arithmetic, TIDY),
}
_MOST_SEEDS = 300
_CONVERSIONS = {"ssa", "out-of-ssa"}
# These counters tell how hard a pass looked. All others count changes.
_EFFORT = {
    *("analysis-seconds", "queries", "questions", "rounds", "shortcuts", "visits"),
    "skipped in irreducible loops",
}


def watched(pipeline, module):
    """What the pipeline makes of the module, and the names of the passes that counted a change."""
    manager = checked_run(pipeline, module)
    counters = manager.statistics.counters
    return manager.module, {name for name, own in counters.items() if set(+own) - _EFFORT}


def changed_by(name, module):
    """What the pass, or the pipeline, makes of the module. None if it found nothing to do.

    A different text is not enough. The pass manager converts between the forms, and a pass may add
    preheaders before it gives up.
    """
    optimised, at_work = watched(name, module)
    if name in _CONVERSIONS:
        has_fired = name in at_work
    elif name == "whole-module":  # which counts nothing
        has_fired = str(optimised) != str(_in_form(module, optimised.functions["main"].form))
    else:
        has_fired = bool(at_work - _CONVERSIONS)
    return optimised if has_fired else None


@cache
def _in_form(module, form):
    return after("ssa" if form is Form.SSA else "out-of-ssa", module)


@cache
def _free_form(seed):
    """Little may leave a loop that tests at its top, so half of them have their loops rotated."""
    module = random_program(seed, 10, probes=0)
    return after("copyprop,rotate-loops,simplify-cfg", module) if seed % 4 >= 2 else module


def _one_probe(seed, family, preparation):
    """It is called only once, so that much of it does not run."""

    def probed(probe):
        probe.function.internal = False  # or its arguments would become constants
        return [Random(seed).choice(family(probe))]

    return after(preparation, probe_program(seed, [probed]))


def small_programs_changed_by(name):
    """Each comes with what the pass makes of it, and is in the same form as that."""
    for seed in range(_MOST_SEEDS):
        module = _one_probe(seed, *PROBED[name]) if name in PROBED else _free_form(seed)
        if optimised := changed_by(name, module):
            is_converted = name not in _CONVERSIONS
            yield (_in_form(module, optimised.functions["main"].form) if is_converted else module), optimised
