"""No pass adds a trap to a run, or moves one above output.

Each pass gets programs that it changes, with divisions by zero planted in the very code that it changes.
If a run does not come that way, it must still end well. If it does, it must first print all that it used to.
"""

import os
from random import Random

import pytest

from firing import CHANGING_PASSES, PIPELINES, changed_by, small_programs_changed_by
from kokan.execution.engines import Invocation
from kokan.runtime import TRAP_STATUS
from kokan.testing.differential import INTERPRETER
from planted_traps import blocks_that_ran, changed_instructions, moved_instructions, twins_of, with_traps

TRIALS = int(os.environ.get("KOKAN_TRAP_TRIALS", 4))
# Their job is to move computations, so they have far more ways to go wrong.
MOVERS = ("licm", "lcm", "e-path", "morel-renvoise", "rwz", "preqp", "sink")
RUN = Invocation(capture=True, time_limit=60)


def variants_with_traps(module, optimised, random):
    """One with many traps that the run never reaches, and one with a trap that it does."""
    ran = blocks_that_ran(module)
    blocks = [block for function in module.definitions() for block in function.blocks]
    reached = {instr for block in ran for instr in block.instrs}
    changed, moved = changed_instructions(module, optimised), moved_instructions(module, optimised)

    idle = [instr for instr in (*changed, *moved) if instr not in reached]
    idle += [block.terminator for block in blocks if block not in ran and random.random() < 0.5]
    if idle:
        yield with_traps(module, idle)

    busy = [instr for instr in moved if instr in reached] or [instr for instr in changed if instr in reached]
    if not busy or random.random() < 0.2:  # a trap in the very place keeps some passes from firing at all
        busy = [instr for block in blocks if block in ran for instr in block.instrs]
    victims = twins_of(random.choice(busy), module)
    prints = victims if random.random() < 0.5 else [block.terminator for block in blocks]
    yield with_traps(module, victims, prints)


def trapping_programs_changed_by(name):
    random = Random(name)
    for module, optimised in small_programs_changed_by(name):
        for variant in variants_with_traps(module, optimised, random):
            if optimised_variant := changed_by(name, variant):
                yield variant, optimised_variant


@pytest.mark.parametrize("name", CHANGING_PASSES + PIPELINES)
def test_no_trap_is_added_or_moved_above_output(name):
    trials, statuses = TRIALS * (5 if name in MOVERS else 1), []
    for module, optimised in trapping_programs_changed_by(name):
        before, now = INTERPRETER.run(module, RUN), INTERPRETER.run(optimised, RUN)
        if before.status == TRAP_STATUS:
            assert now.output.startswith(before.output), module
        else:
            assert now[:2] == before[:2], module
        statuses.append(before.status)
        if len(statuses) >= trials and TRAP_STATUS in statuses:
            return
    pytest.fail(f"{name} changes too few programs that trap; give it an entry in firing.PROBED")
