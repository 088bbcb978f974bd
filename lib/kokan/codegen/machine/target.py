"""A modelled CPU, as plain data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Final, NamedTuple, TypeAlias

from kokan.ir.ops import Op
from kokan.ir.types import F64, I64, Type
from kokan.ir.values import Slot, Symbol, Var

STACK_ALIGNMENT: Final = 16

# A field of a word that is already in a register.
EXTRACT: Final = Op("extract", properties="computes private")  # word; attr: the Field
INSERT: Final = Op("insert", properties="computes private")  # word, value; attr: the Field


class RegisterClass:
    def __init__(self, name: str, is_float: bool) -> None:
        self.name = name
        self.is_float = is_float
        self.registers: list[Register] = []


class Register(Var):
    """It holds any 64 bits. Those above the width of a narrower value mean nothing."""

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


class Immediate(NamedTuple):
    """A number, or its distance from a symbol or from something in the frame. A float is its bits."""

    number: int
    origin: Symbol | Slot | Area | None = None


class OperandKind(NamedTuple):
    """One of: a register of some classes, a number, a field or a label."""

    classes: tuple[RegisterClass, ...] = ()
    numbers: range | frozenset[int] | None = None
    symbols: bool = False
    is_field: bool = False

    def takes(self, immediate: Immediate) -> bool:
        if self.numbers is None or immediate.origin is None:
            return self.numbers is not None and immediate.number in self.numbers
        # Offsets into the frame are exempt from ranges, so that no frame needs a spare register.
        return self.symbols if isinstance(immediate.origin, Symbol) else isinstance(self.numbers, range)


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
        self.accesses_memory = self.loads or self.stores


class Expansion(NamedTuple):
    """An operation that the machine does in several instructions."""

    pattern: Pattern
    into: Operand


class Control(NamedTuple):
    mnemonic: str
    cost: int


class Convention(NamedTuple):
    """Arguments that find no register of their class go on the stack, eight bytes each."""

    arguments: dict[RegisterClass, list[Register]]
    result: dict[RegisterClass, Register]
    callee_address: Register
    callee_saved: frozenset[Register]
    link: Register | None = None  # where a call leaves the return address
    pushed_bytes: int = 0  # or how far it lowers the stack pointer to store it


Shape: TypeAlias = tuple[Op, tuple[Type, ...]]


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

    @property
    def caller_saved(self) -> frozenset[Register]:
        every = (register for registers in self.allocatable.values() for register in registers)
        return frozenset(every) - self.convention.callee_saved

    def argument_places(self, types: Sequence[Type]) -> list[Register | int]:
        """A register for each argument, or its offset from the stack pointer at the call."""
        waiting = {kind: iter(registers) for kind, registers in self.convention.arguments.items()}
        offsets = iter(range(0, 8 * len(types), 8))
        return [next(waiting[self.class_for[type]], None) or next(offsets) for type in types]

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
