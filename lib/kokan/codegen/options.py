"""What a user can ask of the back end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

ALLOCATORS = ("block", "interval", "live-range", "colouring", "unlimited")
# What `disabled` may name, so that each technique can be measured by itself.
TECHNIQUES = (
    "intervals",
    "port-removal",
    "loop-ports",
    "packed-words",
    "globals",
    "classes-by-use",
    "scheduling",
    "private-conventions",
    "shrink-wrapping",
)


class Options(NamedTuple):
    allocator: str | None = None  # the target's default if None
    pins: Sequence[str] = ()  # GLOBAL or GLOBAL=REGISTER
    disabled: Sequence[str] = ()
    check: bool = False
    annotate: bool = False
    show_progress: bool = False
    allocator_for: Sequence[str] = ()  # FUNCTION=ALLOCATOR, where the name may have wildcards
