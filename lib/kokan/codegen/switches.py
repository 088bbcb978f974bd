"""Turns each `switch` into a binary search, whose leaves are tests of one case or jumps through a table.

The `switch` that is left for a table has an i64 operand and the cases 0, 1, 2 and so on.
"""

from __future__ import annotations

from bisect import bisect_left
from itertools import accumulate
from typing import Final, TypeAlias

from kokan.analysis.values.known_bits import possible_ones
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.types import I32, I64
from kokan.ir.values import Value
from kokan.transforms.utils.cfg_edit import place_blocks, split_edges

_LINEAR_CASES: Final = 3
# A jump through a table, with its test of the range, takes about as long as a search among this many.
_FEWEST_IN_A_TABLE: Final = 5
_ENTRIES_FOR_A_CASE: Final = 10  # at most, so that a table is not mostly holes
_LARGEST_COMPLETED: Final = 256  # a table is filled up to this size if that spares the test of the range

_Case: TypeAlias = tuple[int, Block]
_Cluster: TypeAlias = list[_Case]  # one case, or those of a table


def lower_switches(function: Function, *, tables: bool = False) -> None:
    switching = [block for block in function.blocks if block.terminator.op is ops.SWITCH]
    if not switching:
        return
    definition: dict[Value, Instr] = {i.dest: i for i in function.instructions() if i.dest and tables}
    after: dict[Block, list[Block]] = {}
    for block in switching:
        switch = block.instrs.pop()
        cases = sorted(zip(switch.cases, switch.blocks[1:], strict=True), key=lambda case: case[0])
        search = _Search(function, switch, possible_ones(switch.args[0], definition))
        tests = search.build_from(block, _clusters(cases) if tables else [[case] for case in cases])
        after[block] = tests[1:]
        _spread_phis(block, switch, tests)
    place_blocks(function, after=after)
    # A phi's copy must not run for all the other cases too.
    jumping = [block for block in function.blocks if block.terminator.op is ops.SWITCH]
    split_edges(function, [(b, target) for b in jumping for target in b.successors() if target.phis])


def _spread_phis(block: Block, switch: Instr, tests: list[Block]) -> None:
    ways_in: dict[Block, list[Block]] = {target: [] for target in switch.blocks}
    for test in tests:
        for target in test.successors():
            ways_in.setdefault(target, []).append(test)
    for target, sources in ways_in.items():
        for phi in target.phis:
            at = phi.blocks.index(block)
            phi.args[at : at + 1] = [phi.args[at]] * len(sources)
            phi.blocks = [*phi.blocks[:at], *sources, *phi.blocks[at + 1 :]]


def _clusters(cases: list[_Case]) -> list[_Cluster]:
    """From each case on, the longest run that is dense enough.

    A case's `excess` is its value less the entries that the cases before it are allowed. A run fits in its
    own allowance unless the excess grows, from its first case to its last, by that of a whole case.
    """
    excess = [value - _ENTRIES_FOR_A_CASE * number for number, (value, _) in enumerate(cases)]
    least_from = list(accumulate(reversed(excess), min))[::-1]  # it never falls, so it can be searched
    clusters, start = [], 0
    while start < len(cases):
        end = bisect_left(least_from, excess[start] + _ENTRIES_FOR_A_CASE)
        if end - start < _FEWEST_IN_A_TABLE:
            end = start + 1
        clusters.append(cases[start:end])
        start = end
    return clusters


class _Search:
    def __init__(self, function: Function, switch: Instr, largest: int) -> None:
        """The operand cannot be above `largest`."""
        self.function, self.build, self.largest = function, Builder(function), largest
        self.value, self.default = switch.args[0], switch.blocks[0]
        self.build.like(switch)
        self.tests: list[Block] = []
        self.counts = dict(zip(switch.cases, switch.counts[1:], strict=False))
        self.misses = switch.counts[0] if switch.counts else 0

    def build_from(self, first: Block, clusters: list[_Cluster]) -> list[Block]:
        build, value, new_block = self.build, self.value, self.function.new_block
        pending = [(first, clusters)]
        while pending:
            block, own = pending.pop()
            self._enter(block)
            if len(own) > _LINEAR_CASES:
                low, high, middle = new_block(first.name), new_block(first.name), len(own) // 2
                build.branch(build.binary(ops.ULT, value, own[middle][0][0]), low, high)
                self._count(own[:middle], own[middle:])
                pending += [(high, own[middle:]), (low, own[:middle])]
            elif own:
                # In order, since a table's holes and ends go straight to the default.
                rest = new_block(first.name) if own[1:] else self.default
                if len(own[0]) == 1:
                    build.branch(build.binary(ops.EQ, value, own[0][0][0]), own[0][0][1], rest)
                    self._count(own[:1], own[1:])
                else:
                    self._table(own[0], own[1:], rest, first.name)
                pending += [(rest, own[1:])] if own[1:] else []
            else:
                build.jump(self.default)
        return self.tests

    def _enter(self, block: Block) -> None:
        self.tests.append(block)
        self.build.instrs = block.instrs

    def _count(self, if_true: list[_Cluster], if_false: list[_Cluster]) -> None:
        """Hands a profile on to the branch just written. It does not say which way the misses went."""
        if self.counts:
            ways = [sum(self.counts[case] for own in way for case, _ in own) for way in (if_true, if_false)]
            self.build.instrs[-1].counts = (ways[0], ways[1] + self.misses)

    def _table(self, cluster: _Cluster, later: list[_Cluster], rest: Block, name: str) -> None:
        targets = dict(cluster)
        build, low, high = self.build, min(targets), max(targets)
        if low < _ENTRIES_FOR_A_CASE:
            low = 0  # a few holes spare the subtraction
        index = build.binary(ops.SUB, self.value, low) if low else self.value
        if not low and rest is self.default and self.largest < _LARGEST_COMPLETED:
            high = self.largest
        else:
            inside = self.function.new_block(name)
            build.branch(build.binary(ops.ULE, index, high - low), inside, rest)
            self._count([cluster], later)
            self._enter(inside)
        # Either extension would do for an i32, and machines tend to keep one signed.
        index = build.resize(index, I64, signed=index.type is I32)
        entries = [targets.get(case, self.default) for case in range(low, high + 1)]
        build.do(ops.SWITCH, index, attr=tuple(range(len(entries))), to=(entries[0], *entries))
        if self.counts:
            build.instrs[-1].counts = (0, *(self.counts.get(case, 0) for case in range(low, high + 1)))
