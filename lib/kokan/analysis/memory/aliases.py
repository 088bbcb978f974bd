"""Whether two accesses can touch the same bits, and what else stops an instruction from moving.

Two accesses are apart if they are in different objects, or at different offsets from one base.
Offsets are in bits, so two fields of one word are apart too.

Offsets are compared by the names of variables, which is sound only while those keep their values.
Every client stops at a definition of the address that it is following, which ensures that.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar, Final, NamedTuple

from kokan.analysis.control.second_returns import calls_returning_twice, returns_twice
from kokan.analysis.manager import Analyses, Changed
from kokan.analysis.memory.effects import Effects, Summaries
from kokan.analysis.memory.points_to import ANYTHING, UNKNOWN, MemoryCode, Pointers
from kokan.ir import ops
from kokan.ir.functions import Form
from kokan.ir.instructions import Instr
from kokan.ir.types import I64, PTR, Type
from kokan.ir.values import Const, Global, Slot, Value, Var

_LONGEST_CHAIN: Final = 8
_READERS: Final = (ops.LOAD, ops.LOAD_FIELD, ops.LOAD_VOLATILE)
_WRITERS: Final = (ops.STORE, ops.STORE_FIELD, ops.STORE_VOLATILE)


class Location(NamedTuple):
    """Bits `start` to `end` from base + the sum of index * scale. With no base: any of `objects`."""

    objects: int
    base: Value | None = None
    terms: frozenset[tuple[Value, int]] = frozenset()
    start: int = 0
    end: int = 0

    @property
    def variables(self) -> list[Value]:
        return [v for v in (self.base, *(index for index, _ in self.terms)) if isinstance(v, Var)]

    @property
    def stride(self) -> int:
        """A power of two that divides the indices' part, in bits; 0 if there is no index."""
        return min(((scale & -scale) * 8 for _, scale in self.terms), default=0)

    def blurred(self) -> Location:
        return Location(self.objects)

    def overlaps(self, other: Location) -> bool:
        if not self.objects & other.objects:
            return False
        if self.base is None or self.base is not other.base:
            return True
        if self.terms == other.terms:
            return self.start < other.end and other.start < self.end
        stride = min(s for s in (self.stride, other.stride) if s)
        gap = (other.start - self.start) % stride
        return gap < self.end - self.start or stride - gap < other.end - other.start


class Aliases:
    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        function = analyses.function
        self.summaries = analyses.shared.get(Summaries)
        points_to = self.summaries.points_to
        self._writable = ~points_to.constants
        self._pointers = Pointers(points_to, function, analyses.get(MemoryCode).on_pointers)
        self._calls: dict[Instr, Effects] = {}
        self._locations: dict[tuple[Value, Type, Any], Location] = {}
        steps = (ops.PTRADD, ops.COPY, ops.ADD)
        if not analyses.get(MemoryCode).with_effects:
            instrs = []
        elif function.form is Form.SSA:
            instrs = [i for block in function.blocks for i in block.instrs if i.op in steps]
        else:
            instrs = _fixed_definitions(function.params, function.instructions())
        # A snapshot, since the pass that asks may be rewriting these instructions.
        self._steps = {
            i.dest: (i.op, tuple(i.args), i.scale if i.op is ops.PTRADD else 0)
            for i in instrs
            if i.op in steps
        }

    def effects(self, call: Instr) -> Effects:
        if call not in self._calls:
            effects, resolve = self.summaries.of_call(call, self._pointers), self._pointers.resolve
            reads, writes = resolve(effects.reads), resolve(effects.writes)
            if effects.may_jump:
                reads |= self._outlasting_a_jump
            if returns_twice(call):
                effects, writes = effects._replace(observable=True), ANYTHING
            self._calls[call] = effects._replace(reads=reads, writes=writes)
        return self._calls[call]

    @cached_property
    def _outlasting_a_jump(self) -> int:
        """All memory but the function's own slots, and those too if the jump may land here."""
        function, bits = self._pointers.function, self.summaries.points_to.bits
        objects = ANYTHING
        for slot in () if calls_returning_twice(function) else function.slots:
            objects &= ~bits.get(slot, 0)
        return objects

    def reads(self, instr: Instr) -> Location | None:
        if instr.op in _READERS:
            return self._locate(instr.args[0], instr.result.type, instr.field_if_any)
        return Location(objects) if instr.op.opaque and (objects := self.effects(instr).reads) else None

    def writes(self, instr: Instr) -> Location | None:
        if instr.op in _WRITERS:
            return self._locate(instr.args[0], instr.args[1].type, instr.field_if_any)
        return Location(objects) if instr.op.opaque and (objects := self.effects(instr).writes) else None

    def is_expression(self, instr: Instr) -> bool:
        """Whether a second evaluation, with the same operands and memory, could be left out."""
        op = instr.op
        return op.computes or op.loads or (op is ops.CALL and bool(instr.dest) and self.effects(instr).pure)

    def is_removable(self, instr: Instr) -> bool:
        """Whether it can go if its result is unused."""
        if instr.op is ops.CALL:
            return self.effects(instr).pure and not self.effects(instr).may_hang
        return not instr.op.effect

    def can_trap(self, instr: Instr) -> bool:
        """If so, it must not run on a path that did not run it."""
        if instr.op.loads:
            return not self.is_dereferenceable(instr)
        if instr.op.traps:
            return not (isinstance(instr.args[1], Const) and instr.args[1].bits)
        return instr.op is ops.CALL

    def is_barrier(self, instr: Instr) -> bool:
        """Whether nothing that can trap may move above it.

        A plain store is not one, though it does hold back a division or a call.
        """
        if instr.op is ops.CALL:
            return self.effects(instr).observable or self.effects(instr).may_hang
        return instr.op.effect and not (instr.op.stores or instr.op.terminates)

    def is_dereferenceable(self, access: Instr) -> bool:
        """Whether the load or store is within a slot or a global, wherever it runs."""
        location, field = self.reads(access) or self.writes(access), access.field_if_any
        if location is None or location.terms or not isinstance(location.base, Slot | Global):
            return False
        start = location.start - (field.shift if field else 0)
        end = start + field.word.bits if field else location.end
        return start >= 0 and end <= location.base.layout.size * 8

    def _locate(self, address: Value, type: Type, field: Any) -> Location:
        key = (address, type, field)
        if key not in self._locations:
            base, terms, offset = self._decompose(address)
            start = offset * 8 + (field.start if field else 0)
            objects = self._pointers.resolve(self._pointers.marked(address) or UNKNOWN) or UNKNOWN
            end = start + (field.width if field else type.size * 8)
            self._locations[key] = Location(objects & self._writable, base, terms, start, end)
        return self._locations[key]

    def _decompose(self, address: Value) -> tuple[Value, frozenset[tuple[Value, int]], int]:
        scales: dict[Value, int] = {}
        offset = 0
        for _ in range(_LONGEST_CHAIN):
            if address not in self._steps:
                break
            op, args, scale = self._steps[address]
            address = args[0]
            if op is ops.PTRADD:
                index = args[1]
                step = self._steps.get(index) if isinstance(index, Var) else None
                if step and step[0] is ops.ADD and isinstance(step[1][1], Const):
                    index, offset = step[1][0], offset + step[1][1].bits * scale
                if isinstance(index, Const):
                    offset += index.bits * scale
                else:
                    scales[index] = (scales.get(index, 0) + scale) & I64.mask
        return (address, frozenset(term for term in scales.items() if term[1]), I64.signed(offset & I64.mask))


def _fixed_definitions(params: list[Var], instrs: Iterable[Instr]) -> list[Instr]:
    """In normal form: the only assignments of their variables, from values that never change."""
    only: dict[Value | None, Instr | None] = dict.fromkeys(params)
    reassigned = set()
    for instr in instrs:
        if instr.dest in only:
            reassigned.add(instr.dest)
        only[instr.dest] = instr
    fixed = {param for param in params if param not in reassigned}
    return [
        instr
        for variable, instr in only.items()
        if instr is not None
        and variable not in reassigned
        and instr.dest is not None
        and instr.dest.type is PTR
        and all(arg in fixed or not isinstance(arg, Var) for arg in instr.args)
    ]
