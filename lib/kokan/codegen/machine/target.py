"""A machine, modelled or real, as plain data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from types import MappingProxyType
from typing import Final, NamedTuple, TypeAlias

from kokan.codegen.machine.syntax import Syntax
from kokan.ir import atomics
from kokan.ir.ops import Kind, Op
from kokan.ir.signatures import Extension
from kokan.ir.types import F64, I64, Type
from kokan.ir.values import Slot, Symbol, Var
from kokan.support.toolchains import Platform

STACK_ALIGNMENT: Final = 16

# A field of a word that is already in a register.
EXTRACT: Final = Op("extract", properties="computes private")  # word; attr: the Field
INSERT: Final = Op("insert", properties="computes private")  # word, value; attr: the Field
# The upper half of a product.
MULHS: Final = Op("mulhs", Kind.INT_BINARY, "commutative private")
MULHU: Final = Op("mulhu", Kind.INT_BINARY, "commutative private")
# An address and an operand, for each of atomicrmw's updates. They are sequentially consistent.
ATOMIC_UPDATES: Final = {name: Op(f"atomic.{name}", properties="effect private") for name in atomics.UPDATES}


class RegisterClass:
    def __init__(self, name: str, is_float: bool) -> None:
        self.name = name
        self.is_float = is_float
        self.registers: list[Register] = []


class Register(Var):
    """It holds any 64 bits. No instruction may rely on those above the width of a narrower value."""

    __slots__ = ("kind", "virtual")

    def __init__(self, name: str, kind: RegisterClass, virtual: bool = False) -> None:
        super().__init__(name, F64 if kind.is_float else I64)
        self.kind = kind
        self.virtual = virtual

    def __repr__(self) -> str:
        return self.name


class Area(Enum):
    """A part of the frame whose place is known only after register allocation."""

    OUTGOING = "outgoing"  # at its bottom
    INCOMING = "incoming"
    DYNAMIC = "dynamic"  # how far above the stack pointer an `alloca` starts


class Reach(Enum):
    """How code comes by a symbol's address. On a model it is always direct."""

    DIRECT = "symbol"
    IMPORTED = "imported-symbol"
    THREAD_LOCAL = "thread-local-symbol"


class Immediate(NamedTuple):
    """A number, or its distance from a symbol or from something in the frame. A float is its bits."""

    number: int
    origin: Symbol | Slot | Area | None = None
    reach: Reach = Reach.DIRECT


class OperandKind(NamedTuple):
    """One of: a register of some classes, a number, a field or a label."""

    classes: tuple[RegisterClass, ...] = ()
    numbers: range | frozenset[int] | None = None
    symbols: bool = False
    is_field: bool = False
    excluded: range = range(0)
    reach: Reach = Reach.DIRECT  # of its symbols
    is_plain: bool = False  # it takes no place in the frame
    is_pooled: bool = False  # it is written as the label of a word in memory

    def takes(self, immediate: Immediate) -> bool:
        if self.numbers is None or immediate.origin is None:
            return (
                self.numbers is not None
                and immediate.number in self.numbers
                and immediate.number not in self.excluded
            )
        if isinstance(immediate.origin, Symbol):
            return self.symbols and immediate.reach is self.reach
        # Offsets into the frame are exempt from ranges. Only a real machine mends those that are too far.
        return isinstance(self.numbers, range) and not self.is_plain


class Leaf(NamedTuple):
    name: str
    kind: OperandKind
    type: Type


class Pattern(NamedTuple):
    """`types` has the type that the operation works on, and for a cast also the one that it gives."""

    op: Op
    types: tuple[Type, ...]
    operands: tuple[Operand, ...]

    def leaves(self) -> list[Leaf]:
        found: dict[str, Leaf] = {}
        for operand in self.operands:
            inner = operand.leaves() if isinstance(operand, Pattern) else [operand]
            found.update({leaf.name: leaf for leaf in inner if isinstance(leaf, Leaf)})
        return list(found.values())

    def operations(self) -> list[Op]:
        inner = (operand for operand in self.operands if isinstance(operand, Pattern))
        return [self.op, *(op for operand in inner for op in operand.operations())]


Operand: TypeAlias = Pattern | Leaf | int


class Template:
    """An instruction in one addressing mode. Its pattern is both what it covers and what it means."""

    def __init__(self, syntax: str, result: Leaf | None, pattern: Pattern, cost: int, latency: int) -> None:
        self.syntax = syntax
        self.result = result
        self.pattern = pattern
        self.shape: Shape = pattern.op, pattern.types
        self.cost = cost
        self.latency = latency
        self.leaves = pattern.leaves()
        self.sources = [leaf for leaf in self.leaves if leaf.kind.classes]
        # A two-address instruction reads the register that it writes.
        self.tied = next((n for n, s in enumerate(self.sources) if result and s.name == result.name), None)
        operations = pattern.operations()
        self.loads = any(op.loads for op in operations)
        self.stores = pattern.op.stores
        self.is_atomic = pattern.op.effect and not (self.stores or pattern.op.terminates)
        self.accesses_memory = self.loads or self.stores or self.is_atomic


class Expansion(NamedTuple):
    """An operation that the machine does in several instructions."""

    pattern: Pattern
    into: Operand


class Control(NamedTuple):
    mnemonic: str  # on a real machine it may say where its operand goes, as $to
    cost: int
    reach: int | None = None  # in bytes


class Convention(NamedTuple):
    """Arguments that find no register of their class go on the stack, eight bytes each."""

    arguments: dict[RegisterClass, list[Register]]
    result: dict[RegisterClass, Register]
    callee_address: Register
    callee_saved: frozenset[Register]
    link: Register | None = None  # where a call leaves the return address
    pushed_bytes: int = 0  # or how far it lowers the stack pointer to store it
    second_result: Mapping[RegisterClass, Register] = MappingProxyType({})
    extends: Mapping[Type, Extension] = MappingProxyType({})  # a value that has no mark of its own
    floats_in_integer_registers: bool = False  # those of a variadic tail, and those that find no other


Shape: TypeAlias = tuple[Op, tuple[Type, ...]]


class RealMachine(NamedTuple):
    """What only a machine with an assembler of its own has."""

    platform: Platform
    syntax: Syntax
    scratch: Register  # never allocated, so any sequence of instructions may use it
    frame_pointer: Register  # for a function that calls `alloca`
    call_register: Control
    jump_register: Control
    far_jump: Control


@dataclass(eq=False)
class Target:
    name: str
    reference: str  # how assembly names it: its name if it ships with Kokan, or else its path
    classes: list[RegisterClass]
    class_for: dict[Type, RegisterClass]
    registers: dict[str, Register]
    stack_pointer: Register
    convention: Convention
    templates: dict[Shape, list[Template]]
    expansions: dict[Shape, list[Expansion]]
    call: Control
    ret: Control
    jump: Control
    allocatable: dict[RegisterClass, list[Register]]
    pinnable: list[Register]
    default_allocator: str
    pinned: dict[str, Register] = field(default_factory=dict)  # by the name of the global
    register_limit: int | None = None
    # A model may have these. A real machine does both with its jumps.
    tail_call: Control | None = None
    table_jump: Control | None = None  # it takes an index, and lists its labels
    real: RealMachine | None = None
    zero: Register | None = None  # it always reads as 0
    # How an instruction that gives a narrow type fills the rest of its register. Other operations on such
    # a type are promoted to i64.
    upper_bits: Mapping[Type, Extension] = field(default_factory=dict)

    @property
    def machine(self) -> RealMachine:
        """`real`, for a target that is known to be so."""
        assert self.real is not None
        return self.real

    @property
    def caller_saved(self) -> frozenset[Register]:
        every = (register for registers in self.allocatable.values() for register in registers)
        return frozenset(every) - self.convention.callee_saved

    def argument_places(self, types: Sequence[Type]) -> list[Register | int]:
        """A register for each argument, or its offset from the stack pointer at the call."""
        waiting = {kind: iter(registers) for kind, registers in self.convention.arguments.items()}
        offsets = iter(range(0, 8 * len(types), 8))
        return [next(waiting[self.class_for[type]], None) or next(offsets) for type in types]

    def result_registers(self, types: Sequence[Type]) -> list[Register]:
        """For a result in several parts."""
        registers: list[Register] = []
        for kind in (self.class_for[type] for type in types):
            first = self.convention.result[kind]
            registers.append(self.convention.second_result[kind] if first in registers else first)
        return registers

    def result_register(self, type: Type) -> Register:
        return self.convention.result[self.class_for[type]]

    def without(self, gone: set[Register]) -> Target:
        arguments = {k: [r for r in own if r not in gone] for k, own in self.convention.arguments.items()}
        return replace(
            self,
            allocatable={k: [r for r in own if r not in gone] for k, own in self.allocatable.items()},
            pinnable=[register for register in self.pinnable if register not in gone],
            convention=self.convention._replace(arguments=arguments),
        )

    def registers_needed(self, kind: RegisterClass) -> int:
        """How many of the class a single instruction may read."""
        every = (template for templates in self.templates.values() for template in templates)
        return max([1, *(sum(kind in leaf.kind.classes for leaf in t.sources) for t in every)])
