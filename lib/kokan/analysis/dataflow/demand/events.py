"""Where a function assigns, reads and computes things, kept up to date as a pass edits it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from time import perf_counter

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.demand.marks import STEP, WRITE, Marks, Places
from kokan.analysis.manager import Analyses
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.clobbers import Clobbers
from kokan.analysis.values.expressions import Key, key_of, stored_value
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value, Var
from kokan.support.bits import members


class Events:
    def __init__(self, analyses: Analyses) -> None:
        self.function, self.cfg, self.aliases = analyses.function, analyses.get(Cfg), analyses.get(Aliases)
        self.places = Places(self.cfg.order)
        self.assignments: dict[Hashable, Marks] = defaultdict(Marks)
        self.computations: dict[Key, Marks] = defaultdict(Marks)
        self.stores: dict[Key, Marks] = defaultdict(Marks)  # under the key of the load that they answer
        self.copies: dict[Value, dict[Value, Marks]] = {}  # by their target, and then their source
        self.key: dict[Instr, Key] = {}  # of each expression
        self.alias_seconds = 0.0  # spent waiting for the alias analysis
        self._clobbers = analyses.get(Clobbers)
        self._writers: dict[int, list[int]] = defaultdict(list)  # places, by the set of locations written
        self._writes_to: dict[int, Marks] = {}  # by a set of such locations
        self._index()

    def _index(self) -> None:
        assignments, written_by = self.assignments, self._clobbers.written_by
        for block, place in self.places.top.items():
            for phi in block.phis:
                assignments[phi.dest].append(place + WRITE)
            for instr in block.instrs:
                place += STEP
                op = instr.op
                if instr.dest is not None:
                    assignments[instr.dest].append(place + WRITE)
                if op.computes or op.loads or (op is ops.CALL and self.aliases.is_expression(instr)):
                    key = self.key[instr] = key_of(instr)
                    self.computations[key].append(place)
                    continue
                if (op is ops.COPY or op.stores) and (marks := self._supplied_by(instr)) is not None:
                    marks.append(place + WRITE)
                if instr in written_by:
                    self._writers[written_by[instr]].append(place + WRITE)

    def _supplied_by(self, instr: Instr) -> Marks | None:
        """Where a copy or a store is listed."""
        if instr.op is ops.COPY and instr.args[0] is not instr.dest:
            return self.copies.setdefault(instr.result, {}).setdefault(instr.args[0], Marks())
        if instr.op.stores and stored_value(instr, {}):
            return self.stores[key_of(instr)]
        return None

    @cached_property
    def reads(self) -> dict[Hashable, Marks]:
        """As they are when first asked for. Only liveness needs them."""
        reads: dict[Hashable, Marks] = defaultdict(Marks)
        read_by_phis: dict[Block, list[Value]] = defaultdict(list)
        for phi in (phi for block in self.cfg.order for phi in block.phis):
            for source, arg in zip(phi.blocks, phi.args, strict=True):
                read_by_phis[source].append(arg)
        for block in self.cfg.order:
            for index, instr in enumerate(block.instrs):
                for arg in instr.args:
                    reads[arg].append(self.places.before(block, index))
            for arg in read_by_phis[block]:
                reads[arg].append(self.places.bottom[block] - STEP)
        return reads

    def change_operands(self, instr: Instr, place: int, args: list[Value]) -> None:
        """What it writes must stay the same."""
        if not (instr in self.key or instr.op is ops.COPY or instr.op.stores):
            instr.args = args
            return
        self._list(instr, place, listed=False)
        instr.args = args
        if instr in self.key:
            self.key[instr] = key_of(instr)
        self._list(instr, place, listed=True)

    def _list(self, instr: Instr, place: int, *, listed: bool) -> None:
        if instr in self.key:
            marks: Marks | None = self.computations[self.key[instr]]
        else:
            marks, place = self._supplied_by(instr), place + WRITE
        if marks is not None:
            (marks.add if listed else marks.drop)(place, self.places.block_at(place))
            marks.version += 1
        if instr.op is ops.COPY:
            self.assignments[instr.dest].version += 1  # a question that it refuted may now be reworded

    def turn_into_copy(self, redundant: Instr, place: int, holder: Value) -> None:
        """The expression stays available wherever it was, so the answers about it still stand."""
        self.computations[self.key.pop(redundant)].drop(place, self.places.block_at(place))
        redundant.become(ops.COPY, [holder])
        self._list(redundant, place, listed=True)
        if holder is redundant.dest:  # which assigns nothing new
            self.assignments[holder].drop(place + WRITE, self.places.block_at(place))

    def suppliers_of(self, expression: Instr, key: Key) -> list[Marks]:
        """With the copies into its operands, which may reword a question about it."""
        suppliers = (
            [self.computations[key], self.stores[key]] if expression.op.loads else [self.computations[key]]
        )
        for arg in expression.args:
            if arg in self.copies:
                suppliers += self.copies[arg].values()
        return suppliers

    def changes_to(self, expression: Instr) -> list[Marks]:
        """The assignments of its operands, and the writes to what it reads."""
        changes = [self.assignments[arg] for arg in expression.args if isinstance(arg, Var)]
        if not expression.op.computes and (writes := self._writes_to_what_it_reads(expression)):
            changes.append(writes)
        return changes

    def _writes_to_what_it_reads(self, expression: Instr) -> Marks:
        start = perf_counter()
        read = self._clobbers.overlapping(self.aliases.reads(expression))
        self.alias_seconds += perf_counter() - start
        if read not in self._writes_to:
            places: set[int] = set()
            for number in members(read):
                places.update(self._writers_of[number])
            self._writes_to[read] = Marks(sorted(places))
        return self._writes_to[read]

    @cached_property
    def _writers_of(self) -> dict[int, list[int]]:
        """By the number of one location."""
        writers: dict[int, list[int]] = defaultdict(list)
        for written, places in self._writers.items():
            for number in members(written):
                writers[number] += places
        return writers
