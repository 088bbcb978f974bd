"""Machine code before register allocation.

It reuses the IR's blocks and variables, so the IR's analyses work on it. Its instructions are copies,
jumps, calls, returns, the two below, and branches that carry an Encoding. A Register among the
operands is one that is never allocated: the stack pointer, or a pinned global.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Final, NamedTuple

from kokan.analysis.control.second_returns import may_return_twice
from kokan.analysis.manager import Analyses
from kokan.codegen.machine.target import Immediate, Register, RegisterClass, Target, Template
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import BackEndAttribute, Instr
from kokan.ir.ops import Kind, Op
from kokan.ir.signatures import Signature
from kokan.ir.types import Field, Type
from kokan.ir.values import Global, Slot, Symbol, Value, Var

MACHINE: Final = Op("machine", properties="private")  # its source registers; attr: the Encoding
# The globals in `args` must be in memory here. attr: a Synced.
SYNC: Final = Op("sync", properties="private")
TAIL_CALL: Final = Op("tail call", Kind.TERMINATOR, "private")  # as a call; made only after allocation


class JumpTable(Symbol):
    """The addresses of the blocks of the `switch` that has it in its TableJump."""

    __slots__ = ()


class SaveArea(Slot):
    """Where a variadic function stores its argument registers: just below the arguments on the stack."""

    __slots__ = ()


@dataclass(slots=True, eq=False)
class TableJump(BackEndAttribute):
    """The operand of the `switch` is an address from the table, or on a model an index into it."""

    table: JumpTable


@dataclass(slots=True, eq=False)
class Encoding(BackEndAttribute):
    template: Template
    constants: dict[str, Immediate | Field]


@dataclass(slots=True, eq=False)
class CallSite(BackEndAttribute):
    """The call's operands go in `registers`. An indirect call's last operand is the callee."""

    callee: Symbol | None
    signature: Signature
    types: tuple[Type, ...]  # of all the arguments, those on the stack too
    registers: tuple[Register, ...]
    result: Register | None
    clobbers: frozenset[Register]
    # A result in several registers is stored to a slot, as soon as the call returns.
    parts: tuple[tuple[Register, Type, Immediate], ...] = ()


@dataclass(slots=True, eq=False)
class Returned(BackEndAttribute):
    """The registers that a return's operands go in."""

    registers: tuple[Register, ...]


@dataclass(slots=True, eq=False)
class Synced(BackEndAttribute):
    """Those of the globals that may change in memory."""

    changed: tuple[Var, ...]


class Interface(NamedTuple):
    """What the callers of a compiled function know of it."""

    clobbers: frozenset[Register]
    # For a private function, the registers that it uses instead of the convention's. An argument whose
    # register is not among the keys is never read, and need not be passed.
    arguments: Mapping[Register, Register] | None = None
    result: Register | None = None


class Purpose(Enum):
    """Why a load or a store is there, if the program did not ask for it."""

    SPILL = "spill"  # of a variable
    SAVE = "save"  # of what the caller keeps in a register, or of the return address


def encoding_of(instr: Instr) -> Encoding:
    assert isinstance(instr.attr, Encoding)
    return instr.attr


def template_of(instr: Instr) -> Template:
    assert isinstance(instr.attr, Encoding)
    return instr.attr.template


def is_constant(instr: Instr, target: Target) -> bool:
    """Whether all that it reads is the same throughout the function: an offset into the frame, at most."""
    if instr.op is not MACHINE or instr.dest is None or template_of(instr).is_atomic:
        return False
    if target.stack_pointer in instr.args:  # which `alloca` moves, though not the frame
        constants = encoding_of(instr).constants.values()
        if not any(isinstance(own, Immediate) and own.origin is not None for own in constants):
            return False
    return all(arg is target.stack_pointer or arg is target.zero for arg in instr.args)


def site_of(call: Instr) -> CallSite:
    assert isinstance(call.attr, CallSite)
    return call.attr


def registers_of(instr: Instr) -> tuple[Register, ...]:
    """Where the convention wants the operands of a call or a return."""
    return instr.attr.registers if isinstance(instr.attr, CallSite | Returned) else ()


def changed_by(sync: Instr) -> tuple[Var, ...]:
    assert isinstance(sync.attr, Synced)
    return sync.attr.changed


@dataclass
class MachineFunction:
    """A variable's home is a slot in the frame, unless it is a global or has a recipe."""

    function: Function
    analyses: Analyses
    target: Target
    disabled: Collection[str] = ()  # the techniques to leave out
    is_private: bool = False  # every caller is known, and will be compiled after it
    saves_registers: bool = True  # those that the convention has a callee keep
    is_shared: bool = False  # it may go into a shared library
    has_frame_pointer: bool = False
    result_in: Register | None = None  # if not where the convention has it
    arrives_in: dict[Value, Register] = field(default_factory=dict)
    outgoing_bytes: int = 0
    class_of: dict[Value, RegisterClass] = field(default_factory=dict)
    globals: dict[Value, Global] = field(default_factory=dict)
    recipes: dict[Value, Instr] = field(default_factory=dict)  # one instruction that makes it afresh

    def uses(self, technique: str) -> bool:
        return technique not in self.disabled


def calls_function_returning_twice(code: MachineFunction) -> bool:
    callees = (site_of(instr).callee for instr in code.function.instructions() if instr.op is ops.CALL)
    return any(isinstance(callee, Function) and may_return_twice(callee) for callee in callees)
