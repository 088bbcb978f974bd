"""The problem that a placement solves, and its answer. Neither knows anything of SSA form."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

from kokan.analysis.control.cfg import Cfg, Edge
from kokan.analysis.control.loops import Loops
from kokan.analysis.dataflow.solver import Direction, Solution, gen_kill, solve
from kokan.analysis.manager import Analyses
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.locations import LocationIndex
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value, Var
from kokan.transforms.redundancy.pre.occurrences import Expression, Occurrences


class Placement(NamedTuple):
    """Sets of expressions: those to compute on each edge, and those whose first computation in each
    block is to go. Nothing else is inserted or deleted for it.
    """

    insert: Mapping[Edge, int] = MappingProxyType({})
    delete: Mapping[Block, int] = MappingProxyType({})


class RedundancyProblem:
    """Sets are bit vectors; expression n of `expressions` has the bit 1 << n. For each block:

    anticipates   computed before anything in the block changes it or stops it moving up (ANTLOC)
    exposed       computed before anything in the block changes it, though an effect may stop it
    computes      computed, and not changed afterwards (COMP)
    kills         changed: an operand is assigned, or memory that it reads may be written (not TRANSP)
    stops         those killed, and those that can trap and may not move above an effect in the block

    A phi kills nothing. `counts` has how often each edge ran, if the pass was given a profile.
    """

    def __init__(self, analyses: Analyses, counts: Mapping[Edge, int] = MappingProxyType({})) -> None:
        self.cfg, self.counts = analyses.get(Cfg), counts
        self.occurrences = Occurrences(analyses)
        self.expressions = _worth_moving(self.occurrences, analyses.get(Loops))
        self.everything = (1 << len(self.expressions)) - 1
        self.trapping = 0
        self._aliases = analyses.get(Aliases)
        self._relate_expressions()
        self.anticipates: dict[Block, int] = {}
        self.exposed: dict[Block, int] = {}
        self.computes: dict[Block, int] = {}
        self.kills: dict[Block, int] = {}
        self.stops: dict[Block, int] = {}
        for block in self.cfg.order:
            self._local_properties(block)

    def available(
        self, *, partially: bool = False, inserted: Mapping[Edge, int] | None = None
    ) -> Solution[Block]:
        """Computed on every path (or on some) to here, and not changed since; once `inserted` is in place."""
        added = inserted or {}

        def along_edge(source: Block, target: Block, facts: int) -> int:
            return facts | added.get((source, target), 0)

        return solve(
            self.cfg,
            Direction.FORWARD,
            gen_kill(self.computes, self.kills),
            all_paths=None if partially else self.everything,
            along_edge=along_edge if added else None,
        )

    def anticipated(self, *, partially: bool = False) -> Solution[Block]:
        """Sure (or able) to be computed from here on, with the same value. Inserting it is then safe."""
        retreats, endless = self.cfg.retreats, self._endless

        def along_edge(source: Block, target: Block, facts: int) -> int:
            # A loop may never end, and a path that stays in it must not gain a trap.
            if not retreats(source, target):
                return facts
            return 0 if source in endless and not partially else facts & ~self.trapping

        return solve(
            self.cfg,
            Direction.BACKWARD,
            gen_kill(self.anticipates, self.stops),
            all_paths=None if partially else self.everything,
            along_edge=along_edge,
        )

    def held_but_redundant(self, available: Solution[Block]) -> dict[Block, int]:
        """The papers know of no traps. What an effect stops from moving can still go if it is available."""
        return {b: self.exposed[b] & ~self.anticipates[b] & available.at_entry[b] for b in self.cfg.order}

    def killed_by(self, instr: Instr) -> int:
        killed = 0
        if instr.dest is not None:
            killed = self._users.get(self.occurrences.leader.get(instr.dest, instr.dest), 0)
        if instr in self.occurrences.written:
            killed |= self._readers.overlapping(self.occurrences.written[instr])
        return killed

    @cached_property
    def _endless(self) -> set[Block]:
        """The blocks that lead to no exit, where every expression would seem anticipated."""
        successors = self.cfg.successors
        ends = solve(self.cfg, Direction.BACKWARD, lambda block, facts: facts | (not successors[block]))
        return {block for block, reaches_exit in ends.at_entry.items() if not reaches_exit}

    def _relate_expressions(self) -> None:
        """What changes an expression changes those that it is nested in."""
        self._users: dict[Value, int] = {}
        self._held_by_stores = 0
        affected = {expression: expression.bit for expression in self.expressions}
        for expression in reversed(self.expressions):
            bits = affected[expression]
            for operand in expression.operands:
                if isinstance(operand, Expression):
                    affected[operand] |= bits
                elif isinstance(operand, Var):
                    self._users[operand] = self._users.get(operand, 0) | bits
            if expression.can_trap:
                self.trapping |= bits
                self._held_by_stores |= 0 if expression.computation.op.loads else bits
        self._readers = LocationIndex((place, affected[e]) for e in self.expressions for place in e.locations)

    def _local_properties(self, block: Block) -> None:
        anticipates = exposed = computes = kills = stops = 0
        for instr in block.instrs:
            occurrence = self.occurrences.of.get(instr)
            bit = occurrence.expression.bit if occurrence else 0
            if bit and instr.dest is not None:
                anticipates |= bit & ~(kills | stops | computes)
                exposed |= bit & ~(kills | computes)
                computes |= bit
            if killed := self.killed_by(instr):
                kills, computes = kills | killed, computes & ~killed
            if instr.op.stores:
                computes |= bit
            if instr.op.effect and self._aliases.is_barrier(instr):
                stops |= self.trapping
            elif instr in self.occurrences.written:
                stops |= self._held_by_stores
        self.anticipates[block], self.exposed[block], self.computes[block] = anticipates, exposed, computes
        self.kills[block], self.stops[block] = kills, kills | stops if stops else kills


def _worth_moving(occurrences: Occurrences, loops: Loops) -> list[Expression]:
    """Leaves out what occurs once and cannot be redundant with itself on a later trip of a loop."""
    leader = occurrences.leader
    assigned = {
        block: {leader.get(instr.dest, instr.dest) for instr in block.instrs if instr.dest}
        for block in loops.innermost
    }
    chosen: list[Expression] = []
    for expression in occurrences.expressions.values():
        home, operands = expression.blocks[0], expression.operands
        may_repeat = len(expression.blocks) > 1 or (home in assigned and assigned[home].isdisjoint(operands))
        if expression.model and may_repeat and all(o.bit for o in operands if isinstance(o, Expression)):
            expression.bit = 1 << len(chosen)
            chosen.append(expression)
    return chosen
