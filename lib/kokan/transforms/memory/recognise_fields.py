"""Recognises the shifts and masks that C compiles bit fields to, as field loads and stores.

A word that is loaded for more than one purpose stays a word, so no load is ever added.
"""

from __future__ import annotations

from kokan.analysis.manager import Changed
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.ops import Op
from kokan.ir.types import I1, Type
from kokan.ir.values import Const, Global, Slot, Value, const
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.memory.field_names import Bits, shared_field
from kokan.transforms.scalar.dce import dce

_STEPS = (ops.AND, ops.SHL, ops.LSHR, ops.ASHR)


@function_pass("recognise-fields", Form.SSA)
def recognise_fields(function: Function, context: Context) -> Changed:
    recogniser = _Recogniser(context)
    # Stores first: the word that one loads only to keep the other fields is no field load.
    found = sum(map(recogniser.stores_in, function.blocks)) + sum(map(recogniser.loads_in, function.blocks))
    if not found:
        return Changed.NOTHING
    context.changed(Changed.INSTRUCTIONS)
    dce(function, context, calls=False)
    propagate_copies(function)
    return Changed.INSTRUCTIONS


def _may_be_record(address: Value) -> bool:
    return not (isinstance(address, Global | Slot) and isinstance(address.layout, Type))


def _run_of_ones(mask: int) -> Bits | None:
    lowest = mask & -mask
    contiguous = mask and not mask & (mask + lowest)
    return Bits(lowest.bit_length() - 1, mask.bit_count()) if contiguous else None


class _Recogniser:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.definition, self.users = context.get(DefUse).definition, context.get(DefUse).users

    def _operand(self, value: Value | None, op: Op) -> tuple[Value, int] | None:
        """x and k, if the value is `op x, k`."""
        instr = self.definition.get(value) if value else None
        if instr is None or instr.op is not op or not isinstance(instr.args[1], Const):
            return None
        in_range = op is ops.AND or instr.args[1].bits < instr.args[1].type.bits
        return (instr.args[0], instr.args[1].bits) if in_range else None

    def stores_in(self, block: Block) -> int:
        found = 0
        fresh: dict[Value, Value] = {}  # the words loaded since the last effect, with their addresses
        for instr in block.instrs:
            if instr.op is ops.LOAD and _may_be_record(instr.args[0]):
                fresh[instr.result] = instr.args[0]
            elif instr.op.effect:
                if instr.op is ops.STORE and (update := self._update(instr, fresh)):
                    self.context.remark(instr, "is a store to a bit field")
                    field = shared_field(self.context.module, update[0].type, update[1])
                    instr.become(ops.STORE_FIELD, [instr.args[0], update[0]], field)
                    # A field load may take the place of a value only if it knows of all its users.
                    self.users.setdefault(update[0], []).append(instr)
                    found += 1
                fresh.clear()
        self.context.count("stores", found)
        return found

    def _update(self, store: Instr, fresh: dict[Value, Value]) -> tuple[Value, Bits] | None:
        """Matches `(word & ~mask) | (value << shift & mask)`, with any part that is zero left out."""
        address, stored = store.args
        merge = self.definition.get(stored)
        kept, added = merge.args if merge and merge.op is ops.OR else (stored, const(stored.type, 0))
        word, keep = self._operand(kept, ops.AND) or (None, 0)
        bits = _run_of_ones(~keep & stored.type.mask)
        if word is None or fresh.get(word) is not address or bits is None or stored.type is I1:
            return None
        if isinstance(added, Const):
            return None if added.bits & keep else (const(added.type, added.bits >> bits.shift), bits)
        if bits.shift:
            added, shift = self._operand(added, ops.SHL) or (added, 0)
            if shift != bits.shift:
                return None
        value, mask = self._operand(added, ops.AND) or (added, -1)
        if mask == (1 << bits.width) - 1:
            return value, bits
        return (
            (added, bits)
            if 0 <= mask < 1 << bits.width or bits.shift + bits.width == added.type.bits
            else None
        )

    def loads_in(self, block: Block) -> int:
        found = 0
        for load in block.instrs:
            users = (
                self.users.get(load.result, [])
                if load.op is ops.LOAD and _may_be_record(load.args[0])
                else []
            )
            if len(users) == 1 and (extraction := self._extraction(users[0])):
                last, bits = extraction
                self.context.remark(load, "is a load of a bit field")
                # The field is read where the word was, since memory may change before its use.
                load.become(
                    ops.LOAD_FIELD, load.args, shared_field(self.context.module, load.result.type, bits)
                )
                last.become(ops.COPY, [load.result])
                found += 1
        self.context.count("loads", found)
        return found

    def _extraction(self, first: Instr) -> tuple[Instr, Bits] | None:
        """The last instruction of the one or two that take a field out of a word."""
        step = self._operand(first.dest, first.op) if first.op in _STEPS else None
        if step is None or first.dest is None or first.dest.type is I1:
            return None
        size, amount = first.dest.type.bits, step[1]
        following = self.users.get(first.dest, [])
        second = following[0] if len(following) == 1 else first
        if first.op is ops.AND:
            bits = _run_of_ones(amount)
            return (first, bits) if bits and not bits.shift and bits.width < size else None
        if first.op is ops.SHL:
            _, back = self._operand(second.dest, ops.ASHR) or (None, -1)
            return (second, Bits(back - amount, size - back, signed=True)) if back >= amount else None
        low = _run_of_ones((self._operand(second.dest, ops.AND) or (None, 0))[1])
        if low and not low.shift and amount + low.width <= size:
            return second, Bits(amount, low.width)
        return (first, Bits(amount, size - amount, signed=first.op is ops.ASHR)) if amount else None
