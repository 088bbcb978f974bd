"""Orders the finished code so that the fewest jumps run (after Pettis and Hansen), and copies short tails.

It comes after allocation, since only then is it known which edges have code of their own.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Final

from kokan.codegen.code import Encoding, MachineFunction, encoding_of, template_of
from kokan.codegen.machine.target import Pattern, Target, Template
from kokan.codegen.sections import Line, Section
from kokan.codegen.weights import Weights
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr, jump
from kokan.support.graphs import UnionFind, depth_first

# The most lines that are copied to spare a jump. A dispatch ends every case of an interpreter.
_LONGEST_TAIL: Final = 3
_LONGEST_DISPATCH: Final = 10
_TOO_RARE_TO_COPY_FOR: Final = 0.05
_MOST_TAILS_IN_A_ROW: Final = 3


@dataclass(eq=False)
class _Run:
    """Straight code. It goes on to `onward` unless its last line leaves, or is a branch that is taken."""

    label: Block
    frequency: float
    notes: list[str]
    lines: list[Line] = field(default_factory=list)
    onward: Block | None = None
    taken_share: float = 0.0

    @property
    def branch(self) -> Instr | None:
        return self.lines[-1].instr if self.lines and self.lines[-1].instr.op is ops.BRANCH else None

    def successors(self) -> list[Block]:
        return [*(self.lines[-1].instr.blocks if self.lines else ()), *filter(None, [self.onward])]


def straighten(code: MachineFunction, sections: list[Section]) -> list[Section]:
    runs = _runs_of(code, sections)
    order = _chained(runs, code.target)
    following = {run: after.label for run, after in pairwise(order)}
    for run in order:
        if run.frequency > _TOO_RARE_TO_COPY_FOR:
            _copy_tails(run, runs, following.get(run))
    reached = set(depth_first(order[0].label, {run.label: run.successors() for run in order})[1])
    order = [run for run in order if run.label in reached]
    labels = [*(run.label for run in order[1:]), None]
    return [_as_section(run, label, code.target) for run, label in zip(order, labels, strict=True)]


def _runs_of(code: MachineFunction, sections: list[Section]) -> dict[Block, _Run]:
    weights, runs = code.analyses.get(Weights), dict[Block, _Run]()
    arriving: dict[Block, float] = {}  # at the detours, which come last
    for (label, lines, notes), following in zip(sections, [*sections[1:], None], strict=True):
        run = runs[label] = _Run(label, weights.of_block.get(label, arriving.get(label, 0)), notes)
        for line in lines:
            if line.instr.op is ops.JUMP:
                run.onward = line.instr.blocks[0]
                break
            if run.branch:
                rest = run.onward = code.function.new_block(label.name)
                run = runs[rest] = _Run(rest, run.frequency * (1 - run.taken_share), [])
            run.lines.append(line)
            if line.instr.op is ops.BRANCH:
                taken, other = (weights.of_edge[label, target] for target in label.terminator.blocks)
                run.taken_share = taken / (taken + other)
            for target in line.instr.blocks:
                share = run.taken_share or 1 / len(line.instr.blocks)
                arriving[target] = arriving.get(target, 0) + run.frequency * share
        else:
            leaves = run.lines and run.lines[-1].instr.op.terminates and not run.branch
            run.onward = None if leaves or following is None else following.label
    return runs


def _chained(runs: dict[Block, _Run], target: Target) -> list[_Run]:
    """Either way out of a branch spares as much by falling through: the rarer way's jump."""
    gains: list[tuple[float, float, _Run, Block]] = []
    for run in runs.values():
        share, branch = run.taken_share, run.branch
        if run.onward and branch and template_of(branch) in _opposites(target):
            gain = run.frequency * min(share, 1 - share)
            gains += [(gain, 1 - share, run, run.onward), (gain, share, run, branch.blocks[0])]
        elif run.onward:
            gains.append((run.frequency * (1 - share), 1, run, run.onward))
    entry, chains = next(iter(runs.values())), UnionFind[_Run]()
    after: dict[_Run, _Run] = {}
    placed = {entry}
    for _, _, run, label in sorted(gains, key=lambda gain: gain[:2], reverse=True):
        successor = runs[label]
        if run not in after and successor not in placed and chains.find(run) is not chains.find(successor):
            after[run] = successor
            placed.add(successor)
            chains.merge(chains.find(run), chains.find(successor))
    order = []
    for first in (run for run in runs.values() if run is entry or run not in placed):
        order.append(first)
        while order[-1] in after:
            order.append(after[order[-1]])
    return order


def _copy_tails(run: _Run, runs: dict[Block, _Run], following: Block | None) -> None:
    for _ in range(_MOST_TAILS_IN_A_ROW):
        if run.onward is None or run.onward is following or run.branch:
            return
        tail = runs[run.onward]
        is_dispatch = bool(tail.lines) and tail.lines[-1].instr.op is ops.SWITCH
        ends_well = tail.onward is None or tail.branch or tail.onward is following
        if (
            tail is run
            or not ends_well
            or len(tail.lines) > (_LONGEST_DISPATCH if is_dispatch else _LONGEST_TAIL)
        ):
            return
        run.lines += tail.lines
        run.onward, run.taken_share = tail.onward, tail.taken_share


def _as_section(run: _Run, following: Block | None, target: Target) -> Section:
    lines, onward, branch = list(run.lines), run.onward, run.branch
    if branch and onward and onward is not following:
        opposite, taken = _opposites(target).get(template_of(branch)), branch.blocks[0]
        if opposite and (taken is following or run.taken_share < 0.5):
            encoding = Encoding(opposite, encoding_of(branch).constants)
            lines[-1], onward = Line(Instr(ops.BRANCH, None, branch.args, encoding, [onward])), taken
    if onward and onward is not following:
        lines.append(Line(jump(onward)))
    return Section(run.label, lines, run.notes)


@lru_cache(maxsize=16)
def _opposites(target: Target) -> dict[Template, Template]:
    """For each branch, the one that is taken when it is not."""
    by_pattern = {template.pattern: template for template in target.templates[ops.BRANCH, ()]}
    opposites = {}
    for pattern, template in by_pattern.items():
        test, label = pattern.operands
        if isinstance(test, Pattern) and test.op in ops.NEGATED:
            negated = pattern._replace(operands=(test._replace(op=ops.NEGATED[test.op]), label))
            if negated in by_pattern:
                opposites[template] = by_pattern[negated]
    return opposites
