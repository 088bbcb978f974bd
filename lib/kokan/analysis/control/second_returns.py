"""Calls that return twice, as `setjmp` does.

At the second return the function's variables hold what they held at the first, and memory holds what
was last stored. So such a call is one that may write any memory, and no pass over variables need know
more. Only turning memory into variables takes care.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from typing import Final

from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Trait

_IN_THE_C_LIBRARY: Final = frozenset(("setjmp", "_setjmp", "sigsetjmp", "__sigsetjmp", "getcontext", "vfork"))


def may_return_twice(function: Function) -> bool:
    return Trait.RETURNS_TWICE in function.traits or (
        not function.blocks and function.name in _IN_THE_C_LIBRARY
    )


def returns_twice(instr: Instr) -> bool:
    return instr.op is ops.CALL and isinstance(instr.args[0], Function) and may_return_twice(instr.args[0])


def calls_returning_twice(function: Function) -> list[tuple[Block, Instr]]:
    return [(block, instr) for block in function.blocks for instr in block.instrs if returns_twice(instr)]


def reached_after(block: Block, call: Instr, stops: Container[Instr] = ()) -> Iterator[Instr]:
    """The instructions that can run after the call, on paths that pass none of `stops`."""
    pending = [(block, block.instrs.index(call) + 1)]
    seen: set[Block] = set()
    while pending:
        block, start = pending.pop()
        for instr in block.instrs[start:]:
            if instr in stops:
                break
            yield instr
        else:
            pending += [(successor, 0) for successor in block.successors() if successor not in seen]
            seen.update(block.successors())
