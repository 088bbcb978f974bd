"""Scalar replacement: stack slots whose address does not escape become variables.

A slot is cut into cells along the loads and stores that reach it at constant offsets. Accesses that
overlap, as a union's do, share one integer cell. Small block copies are first split up to match.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from typing import Final, NamedTuple

from kokan.analysis.control.second_returns import calls_returning_twice, reached_after
from kokan.analysis.manager import Changed
from kokan.analysis.memory.library import library_name
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr, copy
from kokan.ir.types import I8, INT_TYPES, Field, Record, Type
from kokan.ir.values import Const, Slot, Value, Var, const_from_bits
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.form.ssa import rename_into_ssa
from kokan.transforms.memory.lower_fields import extract, insert

_LARGEST_BLOCK_COPY: Final = 128


class _Access(NamedTuple):
    offset: int
    type: Type
    instr: Instr


class _Uses(NamedTuple):
    accesses: list[_Access]
    block_operations: list[tuple[int, Instr]]
    addresses: list[Instr]


class _Cell(NamedTuple):
    offset: int
    variable: Var


@function_pass("sroa", Form.SSA, outdates_summaries=True)
def sroa(function: Function, context: Context) -> Changed:
    changed = Changed.NOTHING
    # Promoting a slot that holds the address of another can free that one in its turn.
    while function.slots:
        users = context.get(DefUse).users
        uses = {slot: found for slot in function.slots if (found := _trace(slot, users))}
        for block, call in calls_returning_twice(function):
            uses = {slot: own for slot, own in uses.items() if not _changes_between_returns(own, block, call)}
        if not (_split_block_operations(function, uses) or _promote(function, context, uses)):
            break
        changed = context.changed(Changed.INSTRUCTIONS)
    return changed


def _trace(slot: Slot, users: dict[Value, list[Instr]]) -> _Uses | None:
    """Everything that happens to the slot, or None if its address escapes or is computed with."""
    uses = _Uses([], [], [])
    pending: list[tuple[Value, int]] = [(slot, 0)]
    while pending:
        address, offset = pending.pop()
        for user in users.get(address, ()):
            op, args = user.op, user.args
            if op is ops.COPY or (op is ops.PTRADD and isinstance(args[1], Const)):
                step = args[-1].signed * user.scale if isinstance(args[-1], Const) else 0
                pending.append((user.result, offset + step))
                uses.addresses.append(user)
                continue
            if op.loads or (op.stores and args[1] is not address):
                field = user.field_if_any
                type = field.word if field else (user.dest or args[1]).type
                start, size = offset + (field.offset if field else 0), type.size
                uses.accesses.append(_Access(start, type, user))
            elif (length := _block_size(user, users)) is not None:
                start, size = offset, length
                uses.block_operations.append((offset, user))
            else:
                return None
            if start < 0 or start + size > slot.layout.size:
                return None
    return uses


def _changes_between_returns(uses: _Uses, block: Block, call: Instr) -> bool:
    """Whether the call's second return may read what was stored since its first. A variable would not."""
    blocks = {instr for _, instr in uses.block_operations}
    stores = [access for access in uses.accesses if access.instr.op.stores]
    if (blocks | {store.instr for store in stores}).isdisjoint(reached_after(block, call)):
        return False
    readers: dict[tuple[int, Type | None], set[Instr]] = {(0, None): blocks}
    for offset, type, instr in uses.accesses:
        if instr.op.loads:
            readers.setdefault((offset, type), set()).add(instr)
    for place, own in readers.items():
        overwrites = {
            instr for offset, type, instr in stores if (offset, type) == place and instr.op is ops.STORE
        }
        if own and not own.isdisjoint(reached_after(block, call, overwrites)):
            return True
    return False


def _block_size(instr: Instr, users: dict[Value, list[Instr]]) -> int | None:
    name = library_name(instr)
    if name not in ("memcpy", "memmove", "memset") or instr.dest in users:
        return None
    _, _, source, size = instr.args
    if not isinstance(size, Const) or (name == "memset" and not isinstance(source, Const)):
        return None
    return size.bits if size.bits <= _LARGEST_BLOCK_COPY else None


def _split_block_operations(function: Function, uses: dict[Slot, _Uses]) -> bool:
    shapes: dict[Instr, dict[int, Type]] = {}
    for found in uses.values():
        # A slot that is only ever copied whole gains nothing from being taken apart.
        if found.accesses and found.block_operations and _partition(found.accesses) is not None:
            for start, instr in found.block_operations:
                shape = shapes.setdefault(instr, {})
                for access in found.accesses:
                    known = shape.get(access.offset - start)
                    if known is None or known.size < access.type.size:
                        shape[access.offset - start] = I8 if access.type.bits == 1 else access.type
    for block in function.blocks if shapes else ():
        build = Builder(function)
        for instr in block.instrs:
            if instr in shapes:
                build.like(instr)
                _copy_in_pieces(build, instr, shapes[instr])
            else:
                build.instrs.append(instr)
        block.instrs = build.instrs
    return bool(shapes)


def _copy_in_pieces(build: Builder, call: Instr, shape: dict[int, Type]) -> None:
    _, target, source, length = call.args
    assert isinstance(length, Const)
    pieces: list[tuple[int, Value]] = []
    offset = 0
    while offset < length.bits:
        type = shape.get(offset)
        if type is None or offset + type.size > length.bits:
            room = min([length.bits, *(start for start in shape if start > offset)]) - offset
            size = min(8, 1 << (room.bit_length() - 1), offset & -offset or 8)
            type = INT_TYPES[size * 8]
        if isinstance(source, Const) and library_name(call) == "memset":
            filled = int.from_bytes(bytes([source.bits & 0xFF]) * type.size, "little")
            pieces.append((offset, const_from_bits(type, filled)))
        else:
            pieces.append((offset, build.value(ops.LOAD, type, build.offset(source, offset))))
        offset += type.size
    for offset, value in pieces:  # after all the loads, since the two blocks may overlap
        build.do(ops.STORE, build.offset(target, offset), value)


def _partition(accesses: list[_Access]) -> list[tuple[int, Type]] | None:
    """The offset and type of each cell, or None if overlapping accesses span more than a word."""
    groups: list[tuple[int, int, list[Type]]] = []
    for offset, type, _ in sorted(accesses, key=lambda access: access.offset):
        start, end, types = groups.pop() if groups and offset < groups[-1][1] else (offset, 0, [])
        types.append(type)
        groups.append((start, max(end, offset + type.size), types))
    cells = []
    for start, end, types in groups:
        if end - start > 8:
            return None
        whole = all(type.size == end - start for type in types) and len({t.bits for t in types}) == 1
        word = INT_TYPES[8 << (end - start - 1).bit_length()]
        cells.append((start, Counter(types).most_common(1)[0][0] if whole else word))
    return cells


def _promote(function: Function, context: Context, uses: dict[Slot, _Uses]) -> bool:
    reached: dict[Instr, tuple[_Cell, _Access] | None] = {}
    variables: list[Var] = []
    promoted = set()
    for slot, found in uses.items():
        layout = None if found.block_operations else _partition(found.accesses)
        if layout is not None:
            function.value_names.taken.discard(slot.name)
            name = slot.name.removesuffix(".addr")
            cells = [
                _Cell(start, function.new_var(f"{name}.at{start}" if len(layout) > 1 else name, type))
                for start, type in layout
            ]
            variables += [cell.variable for cell in cells]
            reached.update(dict.fromkeys(found.addresses))
            for access in found.accesses:
                cell = cells[bisect_right(cells, access.offset, key=lambda c: c.offset) - 1]
                reached[access.instr] = cell, access
            promoted.add(slot)
    if not promoted:
        return False
    context.count("slots", len(promoted))
    function.slots = [slot for slot in function.slots if slot not in promoted]
    assignments = _rewrite_accesses(function, reached)
    rename_into_ssa(context.analyses, variables)
    _pass_names_on(context, assignments)
    propagate_copies(function)
    return True


def _rewrite_accesses(function: Function, reached: dict[Instr, tuple[_Cell, _Access] | None]) -> list[Instr]:
    assignments = []
    build = Builder(function)
    for block in function.blocks:
        build.instrs = []
        for instr in block.instrs:
            if instr not in reached:
                build.instrs.append(instr)
            elif (target := reached[instr]) is not None:
                build.like(instr)
                cell, access = target
                field = _field_within(cell, access)
                if instr.dest is not None:
                    build.assign(instr.dest, ops.COPY, _read(build, cell.variable, field, instr.dest.type))
                else:
                    value = _written(build, cell.variable, field, instr.args[1])
                    assignments.append(copy(cell.variable, value, instr.position))
                    build.instrs.append(assignments[-1])
        block.instrs = build.instrs
    return assignments


def _field_within(cell: _Cell, access: _Access) -> Field | None:
    """The bits of the cell that the access touches, unless it touches them all."""
    own, bits = access.instr.field_if_any, cell.variable.type.bits
    if own is None and access.type.bits == bits:
        return None
    word, start = Record("cell", INT_TYPES[bits]), (access.offset - cell.offset) * 8
    if own is None:
        return word.add_field("part", access.type.size * 8, False, start)
    return word.add_field("part", own.width, own.signed, start + own.shift)


def _read(build: Builder, cell: Var, field: Field | None, type: Type) -> Value:
    if field is None and cell.type is type:
        return cell
    bits = build.to_bits(cell)
    return build.from_bits(extract(build, bits, field, INT_TYPES[type.bits]) if field else bits, type)


def _written(build: Builder, cell: Var, field: Field | None, value: Value) -> Value:
    if field is None and cell.type is value.type:
        return value
    bits = build.to_bits(value)
    return build.from_bits(insert(build, build.to_bits(cell), field, bits) if field else bits, cell.type)


def _pass_names_on(context: Context, assignments: list[Instr]) -> None:
    """The copy into a variable is about to go, so what it copies takes over the variable's name."""
    definition = context.get(DefUse).definition
    for assignment in assignments:
        source = definition.get(assignment.args[0])
        if source is not None and source.dest is assignment.args[0] and source.op is not ops.COPY:
            source.dest, assignment.dest = assignment.dest, source.dest
            assignment.args = [source.result]
