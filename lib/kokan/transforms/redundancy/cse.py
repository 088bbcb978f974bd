"""Dominator-based common subexpression elimination.

Two instructions are equal if they apply one operation to the same operands and, if they read
memory, nothing between them may have written it. The one that is dominated gives way. A store
supplies the value for later loads, and goes if memory already holds its value.
"""

from __future__ import annotations

from typing import NamedTuple

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators, Scoped
from kokan.analysis.dataflow.solver import Direction, gen_kill, solve
from kokan.analysis.manager import Changed
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.clobbers import LocationIndex
from kokan.analysis.values.def_use import DefUse
from kokan.analysis.values.expressions import Key, key_of, restores_memory, stored_value
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr
from kokan.ir.values import Value
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.edit import Replacements, delete_instructions, only_operand


class _Known(NamedTuple):
    value: Value
    source: Instr


class _Memory:
    """Has a bit for each access, set wherever memory still holds what that access saw or wrote."""

    def __init__(self, cfg: Cfg, aliases: Aliases) -> None:
        self.aliases = aliases
        accesses = [
            (instr, location)
            for block in cfg.order
            for instr in block.instrs
            if instr.op.stores or (not instr.op.computes and aliases.is_expression(instr))
            if (location := aliases.reads(instr) or aliases.writes(instr))
        ]
        self.number = {instr: number for number, (instr, _) in enumerate(accesses)}
        self._index = LocationIndex((location, 1 << self.number[i]) for i, location in accesses)
        gen, kill = dict.fromkeys(cfg.order, 0), dict.fromkeys(cfg.order, 0)
        for block in cfg.order if accesses else ():
            for instr in block.instrs:
                if not instr.op.computes:
                    gen[block] = self.after(instr, gen[block])
                    kill[block] |= self._index.overlapping(aliases.writes(instr))
        everything = (1 << len(accesses)) - 1
        self.at_entry = solve(cfg, Direction.FORWARD, gen_kill(gen, kill), all_paths=everything).at_entry

    def after(self, instr: Instr, intact: int) -> int:
        if instr.op.effect and intact:
            intact ^= intact & self._index.overlapping(self.aliases.writes(instr))
        return intact | 1 << self.number[instr] if instr in self.number else intact

    def still_holds(self, source: Instr, intact: int) -> bool:
        return source not in self.number or bool(intact >> self.number[source] & 1)


@function_pass("cse", Form.SSA)
def cse(function: Function, context: Context) -> Changed:
    aliases, definition = context.get(Aliases), context.get(DefUse).definition
    memory = _Memory(context.get(Cfg), aliases)
    table: Scoped[Key, _Known] = Scoped()
    replacements, silent_stores = Replacements(), set()
    for block in context.get(Dominators).walk(table):
        _merge_equal_phis(block.phis, replacements)
        intact = memory.at_entry[block]
        for instr in block.instrs:
            op = instr.op
            replacements.rewrite(instr)
            if op is ops.COPY:
                replacements[instr.result] = instr.args[0]
            elif op.computes or op.stores or aliases.is_expression(instr):
                key = key_of(instr)
                known = table.get(key)
                if known and not op.computes and not memory.still_holds(known.source, intact):
                    _explain_kept(context, instr)
                    known = None
                value = stored_value(instr, definition) if op.stores else instr.dest
                if known and (not op.stores or (known.value is value and restores_memory(instr))):
                    context.remark(instr, f"removed: {known.value} already has the value")
                    context.count("stores" if op.stores else "loads" if op.loads else "computations")
                    if op.stores:
                        silent_stores.add(instr)
                    else:
                        replacements[instr.result] = known.value
                if value is not None and not (known and op.computes):
                    table.bind(key, _Known(replacements.resolve(value), instr))
            if not op.computes:
                intact = memory.after(instr, intact)
    replacements.apply(function)
    delete_instructions(function, silent_stores)
    return context.changed(Changed.INSTRUCTIONS.when(replacements or silent_stores))


def _explain_kept(context: Context, instr: Instr) -> None:
    if instr.dest is not None:
        context.remark(instr, "kept: a store or call since the last access may alias")


def _merge_equal_phis(phis: list[Instr], replacements: Replacements) -> None:
    seen: dict[frozenset[object], Value] = {}
    for phi in phis:
        replacements.rewrite(phi)
        key = frozenset(zip(phi.blocks, phi.args, strict=True))
        equal = only_operand(phi) or seen.setdefault(key, phi.result)
        if equal is not phi.dest:
            replacements[phi.result] = equal
