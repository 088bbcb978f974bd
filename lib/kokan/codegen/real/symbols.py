"""How a function comes by the address of each symbol, and which of them its accesses share."""

from __future__ import annotations

from typing import Final

from kokan.codegen.code import MachineFunction
from kokan.codegen.machine.target import Reach
from kokan.codegen.weights import Weights
from kokan.ir import ops
from kokan.ir.values import Symbol, Trait, Value

# An access that names its symbol takes one instruction more than one from a base, and the base takes two.
_USES_WORTH_A_BASE: Final = 3


def reach_of(symbol: Symbol, is_shared: bool) -> Reach:
    """Another module may have it, or in a shared library take its place, so that only the loader knows."""
    if Trait.THREAD_LOCAL in symbol.traits:
        return Reach.THREAD_LOCAL
    stays_within = symbol.internal or Trait.HIDDEN in symbol.traits
    return Reach.DIRECT if stays_within or (symbol.is_final and not is_shared) else Reach.IMPORTED


def bases_of(code: MachineFunction) -> dict[Value, Reach]:
    """The symbols whose addresses go into a register, for accesses to add their offsets to."""
    frequency = code.analyses.get(Weights).of_block
    uses: dict[Symbol, float] = {}
    root: dict[Value | None, Value] = {}
    for block in code.function.blocks:
        for instr in block.phis + block.instrs:
            if instr.op is ops.PTRADD:
                root[instr.dest] = instr.args[0]
            for arg in instr.args:
                if isinstance(symbol := root.get(arg, arg), Symbol):
                    is_access = (instr.op.loads or instr.op.stores) and arg is instr.args[0]
                    uses[symbol] = uses.get(symbol, 0) + frequency[block] * is_access
    reaches = {symbol: reach_of(symbol, code.is_shared) for symbol in uses}
    return {
        s: reach for s, reach in reaches.items() if reach is not Reach.DIRECT or uses[s] >= _USES_WORTH_A_BASE
    }
