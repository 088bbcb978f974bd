"""Random programs that each keep to one theme, and so meet its rare cases sooner than a mixture would."""

from __future__ import annotations

from collections.abc import Callable
from random import Random
from typing import Final

from kokan.ir import ops
from kokan.ir.module import Module
from kokan.testing.operation_shapes import all_shapes
from kokan.testing.random_chains import chain_on_counter
from kokan.testing.random_operations import operation_family
from kokan.testing.random_programs import probe_program
from kokan.testing.random_structs import struct_copies
from kokan.testing.random_threads import threaded_program
from kokan.testing.random_unset import unset_memory

HANDS: Final = 8  # the seeds from 0 to 7 have every shape between them; so do the next eight, and so on


def _operations(seed: int) -> Module:
    """The shapes are shuffled and dealt like cards, so that none is left to luck.

    Copies survive only in normal form and phis only in SSA form, so each goes to all the seeds of its form.
    """
    deck = [shape for shape in all_shapes() if shape.op not in (ops.COPY, ops.PHI)]
    Random(seed // HANDS).shuffle(deck)
    of_the_form = [shape for shape in all_shapes() if shape.op is (ops.PHI if seed % 2 else ops.COPY)]
    hand = deck[seed % HANDS :: HANDS] + of_the_form
    return probe_program(seed, [operation_family(shape) for shape in hand])


IR_THEMES: Final[dict[str, Callable[[int], Module]]] = {
    "operations": _operations,
    "counters": lambda seed: probe_program(seed, [chain_on_counter] * 40),
    "unset-memory": lambda seed: probe_program(seed, [unset_memory] * 20),
    "structs": lambda seed: probe_program(seed, [struct_copies] * 20),
}
THEMES: Final = (*IR_THEMES, "threads")


def themed_text(theme: str, seed: int) -> str:
    """Kokan IR, or C for the threads, whose locks need the C library's headers."""
    return str(IR_THEMES[theme](seed)) if theme in IR_THEMES else threaded_program(seed)
