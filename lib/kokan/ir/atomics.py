"""What an atomic instruction's attribute holds. The orderings are those of C11, under LLVM's names."""

from __future__ import annotations

from enum import Enum
from typing import Final, NamedTuple

from kokan.ir import ops


class Ordering(Enum):
    RELAXED = "monotonic"
    ACQUIRE = "acquire"
    RELEASE = "release"
    ACQUIRE_RELEASE = "acq_rel"
    SEQUENTIAL = "seq_cst"


class Atomic(NamedTuple):
    ordering: Ordering
    update: str = ""  # for atomicrmw, one of UPDATES


EXCHANGE: Final = "xchg"
NAND: Final = "nand"  # stores the complement of its operation's result
# How atomicrmw combines the old value with its operand. An exchange just stores the operand.
UPDATES: Final = {
    EXCHANGE: ops.COPY,
    NAND: ops.AND,
    "max": ops.SMAX,
    "min": ops.SMIN,
    **{
        op.name: op
        for op in (ops.ADD, ops.SUB, ops.AND, ops.OR, ops.XOR, ops.UMAX, ops.UMIN, ops.FADD, ops.FSUB)
    },
}
# A load has nothing to release, a store nothing to acquire, and a relaxed fence would order nothing.
MEANINGLESS: Final = {
    ops.LOAD_ATOMIC: (Ordering.RELEASE, Ordering.ACQUIRE_RELEASE),
    ops.STORE_ATOMIC: (Ordering.ACQUIRE, Ordering.ACQUIRE_RELEASE),
    ops.FENCE: (Ordering.RELAXED,),
}
