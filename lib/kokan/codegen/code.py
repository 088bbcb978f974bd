"""Machine code before register allocation.

It reuses the IR's blocks and variables, so the IR's analyses work on it. Its instructions are copies,
jumps, calls, returns, the two below, and branches that carry an Encoding. A Register among the
operands is one that is never allocated: the stack pointer, or a pinned global.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Final, NamedTuple

from kokan.analysis.manager import Analyses
from kokan.codegen.machine.target import Immediate, Register, RegisterClass, Target, Template
from kokan.ir.module import Function, Instr
from kokan.ir.ops import Op
from kokan.ir.signatures import Signature
from kokan.ir.types import Field, Type
from kokan.ir.values import Global, Symbol, Value

MACHINE: Final = Op("machine", properties="private")  # its source registers; attr: the Encoding
# The globals in `args` must be in memory here. attr: those of them that may then change.
SYNC: Final = Op("sync", properties="private")


class Encoding(NamedTuple):
    template: Template
    constants: dict[str, Immediate | Field]


class CallSite(NamedTuple):
    """The call's operands go in `registers`. An indirect call's last operand is the callee."""

    callee: Symbol | None
    signature: Signature
    types: tuple[Type, ...]  # of all the arguments, those on the stack too
    registers: tuple[Register, ...]
    result: Register | None
    clobbers: frozenset[Register]


@dataclass
class MachineFunction:
    """A variable's home is a slot in the frame, unless it is a global or has a recipe."""

    function: Function
    analyses: Analyses
    target: Target
    arrives_in: dict[Value, Register] = field(default_factory=dict)
    outgoing_bytes: int = 0
    class_of: dict[Value, RegisterClass] = field(default_factory=dict)
    globals: dict[Value, Global] = field(default_factory=dict)
    recipes: dict[Value, Instr] = field(default_factory=dict)  # one instruction that makes it afresh
