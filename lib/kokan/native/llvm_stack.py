"""Keeps LLVM from seeing that fresh stack memory is unset.

Here its bytes are unspecified, and a pass may load them early and branch on them. To LLVM they are undefined,
and so is such a branch. The blocks of `malloc` need nothing: LLVM is not told what that function does.
"""

from __future__ import annotations

from typing import Final

from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.values import Slot, Value

# Zeros cost a few stores, if LLVM cannot remove them. Assembly costs nothing, but keeps the slot in memory.
_MOST_BYTES_ZEROED: Final = 32
_FILL: Final = "void @llvm.memset.inline.p0.i64"  # which never calls memset


def set_somehow(address: str, size: int | None, declarations: dict[str, None]) -> str:
    """An instruction after which the bytes have values."""
    if size is None or size > _MOST_BYTES_ZEROED:
        return f'call void asm "", "r"(ptr nocapture {address}) nounwind willreturn memory(argmem: write)'
    declarations[f"declare {_FILL}(ptr, i8, i64, i1)"] = None
    return f"call {_FILL}(ptr {address}, i8 0, i64 {size}, i1 false)"


def slots_set_at_once(function: Function) -> set[Value]:
    """Those that the entry block stores to, whole, before it does anything else with them."""
    mentioned: set[Value] = set()
    found: set[Value] = set()
    for instr in function.entry.instrs:
        if instr.op is ops.STORE:
            slot, value = instr.args
            if isinstance(slot, Slot) and slot not in mentioned and value.type.size == slot.layout.size:
                found.add(slot)
        mentioned.update(instr.args)
    return found
