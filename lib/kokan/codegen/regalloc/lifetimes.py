"""Where each variable of machine code needs a register, as spans of numbered points.

An instruction reads at an even point and writes at the next, so its result can take the register of
an operand that dies in it.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from operator import attrgetter
from typing import Final, NamedTuple, Protocol, TypeAlias

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.loops import Loop, Loops
from kokan.analysis.dataflow.liveness import Liveness
from kokan.analysis.dataflow.solver import Direction, gen_kill, solve
from kokan.codegen.code import SYNC, MachineFunction, changed_by, registers_of, site_of
from kokan.codegen.machine.target import Register
from kokan.codegen.weights import Weights
from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.values import Value, Var
from kokan.support.bits import bit_set, members

Span: TypeAlias = tuple[int, int]  # the end is not included
_HintTotals: TypeAlias = dict[tuple[Value, bool], float]  # frequencies, by `partner` and `survives`
_POINT: Final = attrgetter("point")


class Hint(NamedTuple):
    """A move that a variable spares by being in a given register, or in that of another variable."""

    point: int
    partner: Value
    frequency: float
    survives: bool = False  # it is an argument, in a register that the callee leaves alone


def joined(spans: list[Span]) -> list[Span]:
    """In order, with those that touch or overlap made one."""
    spans.sort()
    result = spans[:1]
    for start, end in spans:
        if start > result[-1][1]:
            result.append((start, end))
        elif end > result[-1][1]:
            result[-1] = result[-1][0], end
    return result


class LiveSets(Protocol):
    number: dict[Value, int]
    variables: list[Var]
    live_in: dict[Block, int]
    live_out: dict[Block, int]


class Lifetimes:
    """`liveness` says whose value is still needed; `resident_in`, who should be in a register for it.

    They differ for globals, whose ranges are trimmed to run from the first reference to the last.
    """

    def __init__(
        self, code: MachineFunction, order: Sequence[Block] = (), liveness: LiveSets | None = None
    ) -> None:
        self.code = code
        self.cfg, self.frequency = code.analyses.get(Cfg), code.analyses.get(Weights).of_block
        self.liveness = liveness or code.analyses.get(Liveness)
        self.order = order or code.function.blocks
        variables = self.liveness.variables
        allocated = bit_set(n for n, v in enumerate(variables) if type(v) is Var and v not in code.globals)
        trimmed = self._trim_globals() if code.globals else dict.fromkeys(self.order, 0)
        self.resident = {b: self.liveness.live_in[b] & allocated | trimmed[b] for b in self.order}
        self._last_asked: tuple[Collection[Value], int] = (), 0
        self._hint_totals: dict[tuple[Value, int, int], _HintTotals] = {}
        sizes = accumulate((2 * len(block.instrs) + 2 for block in self.order), initial=0)
        self.start = dict(zip(self.order, sizes, strict=False))  # its first instruction reads two points on

    def is_in(self, live: int, variable: Value) -> bool:
        number = self.liveness.number.get(variable)
        return number is not None and bool(live >> number & 1)

    def resident_in(self, *blocks: Block) -> list[Var]:
        """In any of the blocks."""
        resident = 0
        for block in blocks:
            resident |= self.resident[block]
        return [self.liveness.variables[number] for number in members(resident)]

    def resident_among(self, variables: Collection[Value], block: Block) -> list[Var]:
        """A plan often asks about the same variables in block after block."""
        if variables is not self._last_asked[0]:
            self._last_asked = variables, self.bits_of(variables)
        return [
            self.liveness.variables[number] for number in members(self.resident[block] & self._last_asked[1])
        ]

    def bits_of(self, variables: Iterable[Value | None]) -> int:
        number = self.liveness.number
        return bit_set(number[variable] for variable in variables if variable in number)

    def count_resident(self, block: Block) -> int:
        return self.resident[block].bit_count()

    def is_resident(self, variable: Value, block: Block) -> bool:
        return self.is_in(self.resident[block], variable)

    def end(self, block: Block) -> int:
        return self.start[block] + 2 * len(block.instrs) + 2

    def _trim_globals(self) -> dict[Block, int]:
        number, globals = self.liveness.number, self.code.globals
        bit = {variable: 1 << number[variable] for variable in globals if variable in number}
        reads, overwrites, holds, forgets = (dict.fromkeys(self.order, 0) for _ in range(4))
        for block in self.order:
            for instr in block.instrs:
                lost = sum(bit.get(v, 0) for v in changed_by(instr)) if instr.op is SYNC else 0
                read = 0 if instr.op is SYNC else sum({bit.get(v, 0) for v in instr.args})
                assigned = bit.get(instr.dest, 0) if instr.dest else 0
                reads[block] |= read & ~overwrites[block]
                overwrites[block] |= lost | assigned
                holds[block] = holds[block] & ~lost | read | assigned
                forgets[block] |= lost
        # A loop that no call interrupts keeps a global from its first trip on, and stores it at the end.
        throughout = dict.fromkeys(self.order, 0)
        within: dict[Loop, tuple[int, int]] = {}
        for loop in self.code.analyses.get(Loops).inner_first:
            own = [(holds[block], forgets[block]) for block in loop.own_blocks]
            referenced = lost = 0
            for more_referenced, more_lost in own + [within[inner] for inner in loop.children]:
                referenced, lost = referenced | more_referenced, lost | more_lost
            within[loop] = referenced, lost
            throughout[loop.header] = referenced & ~lost
        keep = gen_kill(holds, forgets)
        held = solve(
            self.cfg, Direction.FORWARD, lambda b, h: keep(b, h | throughout[b]), all_paths=sum(bit.values())
        )
        wanted = solve(self.cfg, Direction.BACKWARD, gen_kill(reads, overwrites)).at_entry
        return {block: (held.at_entry[block] | throughout[block]) & wanted[block] for block in self.order}

    @cached_property
    def spans(self) -> dict[Value, list[Span]]:
        spans: dict[Value, list[Span]] = {}
        ends: dict[Value, int] = {}
        variables, below = self.liveness.variables, 0
        for block in reversed(self.order):
            out = 0
            for successor in self.cfg.successors[block]:
                out |= self.resident[successor]
            point = self.end(block)
            for number in members(out ^ below):
                variable = variables[number]
                if out >> number & 1:
                    ends[variable] = point
                elif variable in ends:
                    spans.setdefault(variable, []).append((point, ends.pop(variable)))
            for instr in reversed(block.instrs):
                point -= 2
                if instr.op is SYNC:
                    for lost in changed_by(instr):
                        if lost in ends:
                            spans.setdefault(lost, []).append((point + 1, ends.pop(lost)))
                    continue
                if type(instr.dest) is Var:
                    spans.setdefault(instr.dest, []).append((point + 1, ends.pop(instr.dest, point + 2)))
                for value in instr.args:
                    if type(value) is Var:
                        ends.setdefault(value, point + 1)
            below = self.resident[block]
            for value in self.code.globals:
                if self.is_in(below, value):
                    ends.setdefault(value, point)
                elif value in ends:  # it is loaded in this block
                    spans.setdefault(value, []).append((point, ends.pop(value)))
        for value, end in ends.items():
            spans.setdefault(value, []).append((0, end))
        for own in spans.values():
            own.reverse()
        return spans

    def spans_between(self, variable: Value, start: int, end: int) -> list[Span]:
        spans = self.spans.get(variable, [])
        first, last = (bisect_right(spans, start, key=lambda span: span[1]), bisect_left(spans, (end, 0)))
        return [(max(a, start), min(b, end)) for a, b in spans[first:last]]

    def spans_within(self, variable: Value, block: Block) -> list[Span]:
        """Its whole life if that is short, and otherwise the part in the block."""
        spans = self.spans.get(variable, [])
        return spans if len(spans) <= 4 else self.spans_between(variable, self.start[block], self.end(block))

    @cached_property
    def assignments(self) -> dict[Value | None, float]:
        """How often each variable is assigned."""
        frequencies: dict[Value | None, float] = dict.fromkeys(
            (*self.code.arrives_in, *self.code.globals), 1.0
        )
        for block in self.order:
            frequency = self.frequency[block]
            for instr in block.instrs:
                if instr.op is not ops.COPY or instr.dest is not instr.args[0]:
                    frequencies[instr.dest] = frequencies.get(instr.dest, 0) + frequency
        return frequencies

    @cached_property
    def _calls(self) -> tuple[list[int], dict[Register, list[float]]]:
        weighs_calls = self.code.uses("call-costs")
        calls = [
            (
                self.start[block] + 2 * index + 2,
                self.frequency[block],
                site_of(instr).clobbers.union(site_of(instr).registers),
            )
            for block in self.order
            for index, instr in enumerate(block.instrs)
            if instr.op is ops.CALL and weighs_calls
        ]
        totals = {
            register: list(accumulate((weight * (register in own) for _, weight, own in calls), initial=0.0))
            for register in frozenset().union(*(own for _, _, own in calls))
        }
        return [point for point, _, _ in calls], totals

    def calls_across(self, spans: Sequence[Span], variable: Value) -> dict[Register, float]:
        """How often calls within the variable's spans put something else in each register that they do."""
        points, totals = self._calls
        weights: dict[Register, float] = {}
        for start, end in spans if points else ():
            first, last = bisect_left(points, start), bisect_left(points, end - 1)
            if first < last:
                for register, total in totals.items():
                    if total[last] != total[first]:
                        weights[register] = weights.get(register, 0) + total[last] - total[first]
                for (partner, survives), frequency in self._hinted(variable, start, end - 1).items():
                    if survives and isinstance(partner, Register):
                        weights[partner] = weights.get(partner, 0) - frequency
        return weights

    def moves_spared(
        self, variable: Value, spans: Sequence[Span], fixed: Mapping[Value, Register]
    ) -> dict[Register, float]:
        """How many moves within the spans it would spare by being in each register."""
        spared: dict[Register, float] = {}
        for start, end in spans if variable in self.hints else ():
            for (partner, _), frequency in self._hinted(variable, start, end).items():
                if register := partner if isinstance(partner, Register) else fixed.get(partner):
                    spared[register] = spared.get(register, 0) + frequency
        return spared

    def _hinted(self, variable: Value, start: int, end: int) -> _HintTotals:
        """Remembered, since a long life has many hints and is asked about each time that it is loaded."""
        totals = self._hint_totals.get((variable, start, end))
        if totals is None:
            totals = self._hint_totals[variable, start, end] = {}
            hints = self.hints.get(variable, [])
            first, last = bisect_left(hints, start, key=_POINT), bisect_left(hints, end, key=_POINT)
            for _, partner, frequency, survives in hints[first:last]:
                totals[partner, survives] = totals.get((partner, survives), 0) + frequency
        return totals

    @cached_property
    def hints(self) -> dict[Value, list[Hint]]:
        """In the order of their points."""
        if not self.code.uses("hints"):
            return {}
        hints = {v: [Hint(0, register, 1.0)] for v, register in self.code.arrives_in.items()}
        for block in self.order:
            point, frequency = self.start[block], self.frequency[block]
            for instr in block.instrs:
                point += 2
                if instr.op is ops.CALL:
                    site = site_of(instr)
                    for arg, register in zip(instr.args, site.registers, strict=True):
                        hint = Hint(point, register, frequency, register not in site.clobbers)
                        hints.setdefault(arg, []).append(hint)
                    if instr.dest and site.result:
                        hints.setdefault(instr.dest, []).append(Hint(point + 1, site.result, frequency))
                elif instr.op is ops.RET:
                    for arg, register in zip(instr.args, registers_of(instr), strict=True):
                        hints.setdefault(arg, []).append(Hint(point, register, frequency))
                elif instr.op is ops.COPY and instr.dest is not instr.args[0]:
                    hints.setdefault(instr.args[0], []).append(Hint(point, instr.result, frequency))
                    hints.setdefault(instr.result, []).append(Hint(point + 1, instr.args[0], frequency))
        return hints
