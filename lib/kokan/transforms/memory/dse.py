"""Dead-store elimination.

A store is dead if every path overwrites its bits, or ends its slot's life, before anything may read
them; or if nothing in the whole module reads its object.
"""

from __future__ import annotations

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.solver import Direction, gen_kill, solve
from kokan.analysis.manager import Changed
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.clobbers import Clobbers
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Slot, Value
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.edit import delete_instructions


@function_pass("dse", Form.SSA, uses_summaries=True)
def dse(function: Function, context: Context) -> Changed:
    stores = [instr for instr in function.instructions() if instr.op.stores]
    if not stores:
        return Changed.NOTHING
    aliases, cfg = context.get(Aliases), context.get(Cfg)
    places = {store: aliases.place(store) for store in stores}
    dead = {store: None for store, place in places.items() if aliases.is_never_read(place)}
    unread = _Unread(aliases, context.get(Clobbers))
    gen, kill = {}, {}
    for block in cfg.order:
        gen[block], kill[block] = unread.through(block, 0, None)
    solution = solve(
        cfg, Direction.BACKWARD, gen_kill(gen, kill), all_paths=unread.everything, boundary=unread.slots
    )
    for block in cfg.order:
        unread.through(block, solution.at_exit[block], dead)
    for store in dead:
        context.remark(store, "removed: nothing reads what it stores")
    delete_instructions(function, dead)
    context.count("stores", len(dead))
    return Changed.INSTRUCTIONS.when(dead)


class _Unread:
    """Has a bit for each stored location: nothing will read what is there now."""

    def __init__(self, aliases: Aliases, clobbers: Clobbers) -> None:
        self.aliases, self.clobbers = aliases, clobbers
        self.everything = (1 << len(clobbers.bit)) - 1
        self.slots = sum(bit for place, bit in clobbers.bit.items() if isinstance(place.base, Slot))
        self.resting_on: dict[Value | None, int] = {}
        for place, bit in clobbers.bit.items():
            for variable in place.variables:
                self.resting_on[variable] = self.resting_on.get(variable, 0) | bit

    def through(self, block: Block, unread: int, dead: dict[Instr, None] | None) -> tuple[int, int]:
        """Walks upwards. Returns the set at the top, and all the bits that were cleared."""
        cleared = 0
        for instr in reversed(block.phis + block.instrs):
            lost = self.resting_on.get(instr.dest, 0)
            if instr.op.stores:
                bit = self.clobbers.written_by[instr]
                if dead is not None and unread & bit:
                    dead[instr] = None
                unread |= bit
            elif instr.op.loads or instr.op.effect:
                lost |= self.clobbers.overlapping(self.aliases.reads(instr))
            if lost:
                unread, cleared = unread ^ (unread & lost), cleared | lost
        return unread, cleared
