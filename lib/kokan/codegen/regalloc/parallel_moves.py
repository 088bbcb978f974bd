"""Orders moves that are meant to happen all at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.plan import Move
from kokan.ir.values import Value


def sequence(sources: Mapping[Register, Value], spare: Callable[[Register], Value]) -> list[Move]:
    """Each register gets what its source held. `spare` gives a place to break a cycle through."""
    pending = {target: source for target, source in sources.items() if target is not source}
    moves = []
    while pending:
        read = set(pending.values())
        ready = [target for target in pending if target not in read]
        moves += [Move(target, pending.pop(target)) for target in ready]
        if not ready:
            blocked = next(iter(pending))
            moves.append(Move(parked := spare(blocked), blocked))
            pending = {target: parked if source is blocked else source for target, source in pending.items()}
    return moves
