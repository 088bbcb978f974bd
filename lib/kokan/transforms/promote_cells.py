"""Keeps a memory cell in a variable through a loop that stores to it.

The cell is loaded before the loop and stored on each way out. Its address must be invariant, and
nothing else in the loop may read or write it.
"""

from __future__ import annotations

from kokan.analysis.alias import Aliases
from kokan.analysis.cfg import Edge
from kokan.analysis.clobbers import LocationIndex
from kokan.analysis.def_use import DefUse
from kokan.analysis.expressions import Key, key_of, restores_memory, stored_value
from kokan.analysis.frequency import Frequencies
from kokan.analysis.loops import Loop, Loops
from kokan.analysis.manager import Changed
from kokan.ir import ops
from kokan.ir.module import Form, Function, Instr
from kokan.ir.values import Global, Var
from kokan.transforms.copyprop import propagate_copies
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.ssa import rename_into_ssa
from kokan.transforms.utils.cfg_edit import insert_preheaders, split_edges
from kokan.transforms.utils.loop_safety import LoopSafety


@function_pass("promote-cells", Form.SSA)
def promote_cells(function: Function, context: Context) -> Changed:
    if not context.get(Loops).outer_first:
        return Changed.NOTHING
    changed = insert_preheaders(context.analyses)
    taken: set[Instr] = set()
    cells = []
    for loop in context.get(Loops).outer_first:
        for accesses in _cells(loop, context, taken) if loop.preheader else ():
            taken.update(accesses)
            cells.append((loop, accesses))
    if not cells:
        return changed
    write_backs: dict[Edge, list[Instr]] = {}
    variables = [_promote(loop, accesses, context, write_backs) for loop, accesses in cells]
    for edge, middle in split_edges(function, write_backs).items():
        middle.instrs[:0] = write_backs[edge]
    context.changed(Changed.CFG)
    rename_into_ssa(context.analyses, variables)
    propagate_copies(function)
    context.count("cells", len(cells))
    return Changed.CFG


def _cells(loop: Loop, context: Context, taken: set[Instr]) -> list[list[Instr]]:
    """The accesses of each cell that can be promoted, and is worth it."""
    home, frequency = context.get(DefUse).home, context.get(Frequencies).of_block
    groups: dict[Key, list[Instr]] = {}
    saved: dict[Key, float] = {}
    touching = []
    for block in loop.blocks:
        for instr in block.instrs:
            if (instr.op.effect or instr.op.loads) and not instr.op.terminates:
                touching.append(instr)
                address = instr.args[0] if instr.op.loads or instr.op.stores else None
                if address and instr not in taken and (address not in home or home[address] not in loop):
                    groups.setdefault(key := key_of(instr), []).append(instr)
                    saved[key] = saved.get(key, 0) + frequency[block]
    cost = 2 * frequency[loop.outside_predecessors[0]]
    cells = [g for key, g in groups.items() if saved[key] > cost and any(i.op.stores for i in g)]
    if not cells:
        return []
    aliases = context.get(Aliases)
    bit = {instr: 1 << number for number, accesses in enumerate(cells) for instr in accesses}
    index = LocationIndex((place, bit[i]) for i in bit if (place := aliases.writes(i)))
    shared = 0
    for instr in touching:
        overlapping = index.overlapping(aliases.reads(instr)) | index.overlapping(aliases.writes(instr))
        shared |= overlapping & ~bit.get(instr, 0)
    sure = LoopSafety(context.analyses).sure_to_run(loop)
    return [g for g in cells if not shared & bit[g[0]] and _can_access_early(g, sure, context)]


def _can_access_early(accesses: list[Instr], sure: set[Instr], context: Context) -> bool:
    aliases, stores = context.get(Aliases), [instr for instr in accesses if instr.op.stores]
    if any(stored_value(store, context.get(DefUse).definition) is None for store in stores):
        return False
    place = aliases.writes(stores[0])
    read_only = place is None or (isinstance(place.base, Global) and place.base.constant)
    harmless = aliases.is_dereferenceable(stores[0]) and restores_memory(stores[0]) and not read_only
    return harmless or not sure.isdisjoint(stores)


def _promote(
    loop: Loop, accesses: list[Instr], context: Context, write_backs: dict[Edge, list[Instr]]
) -> Var:
    store = next(instr for instr in accesses if instr.op.stores)
    load_op, type, field, address = key_of(store)
    cell = context.function.new_var(repr(address)[1:] + ".cell", type)
    context.remark(store, f"moved after the loop at {loop.header}")
    loop.outside_predecessors[0].insert_before_terminator(
        Instr(load_op, cell, [address], field, (), store.position)
    )
    for edge in loop.exits:
        write_backs.setdefault(edge, []).append(
            Instr(store.op, None, [address, cell], field, (), store.position)
        )
    for instr in accesses:
        value = stored_value(instr, context.get(DefUse).definition) if instr.op.stores else cell
        assert value is not None
        instr.dest = instr.dest or cell
        instr.become(ops.COPY, [value])
    return cell
