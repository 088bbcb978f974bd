"""What each stretch of straight-line code costs.

An instruction waits for its operands, and a call or a return for every result. A result may still be
on its way when a stretch ends. How long the next one waits then depends on the path, so the lifted
program works that out as it runs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from kokan.codegen.code import TAIL_CALL, Encoding, Purpose, template_of
from kokan.codegen.machine.target import Target
from kokan.execution.simulator.assembler import Routine, Statement
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.instructions import Block
from kokan.ir.types import I64
from kokan.ir.values import Value, Var, const

# Cycles since the start of a stretch: the latest of several terms. Each is a number of cycles after
# the arrival of a register's pending result or, under None, after the start itself.
_Time: TypeAlias = dict[Value | None, int]


class Stretch(NamedTuple):
    """It ends at a label, or with a transfer of control."""

    label: Block | None
    statements: list[Statement]


def stretches_of(routine: Routine) -> list[Stretch]:
    stretches = [Stretch(None, [])]
    for item in routine.body:
        current = stretches[-1].statements
        if isinstance(item, Block):
            stretches.append(Stretch(item, []))
        elif current and (current[-1].instr.op.terminates or current[-1].instr.op is ops.CALL):
            stretches.append(Stretch(None, [item]))
        else:
            current.append(item)
    return stretches


def counts_of(statements: Sequence[Statement], target: Target) -> Counter[str]:
    """All but the cycles."""
    counts: Counter[str] = Counter()
    for instr, _, purpose in statements:
        counts["instructions"] += instr.op is not ops.COPY
        if isinstance(instr.attr, Encoding):
            template = template_of(instr)
            counts["loads"] += template.loads
            counts["stores"] += template.stores
            counts["moves"] += template.pattern.op is ops.COPY and bool(template.sources)
            counts["spills"] += purpose is not None
            counts["saves"] += purpose is Purpose.SAVE
        elif instr.op is ops.SWITCH:
            counts["loads"] += 1
        elif target.convention.pushed_bytes:
            counts["stores"] += instr.op is ops.CALL
            counts["loads"] += instr.op is ops.RET
    return counts


def _latest(a: _Time, b: _Time) -> _Time:
    return {term: max(a.get(term, 0), b.get(term, 0)) for term in a | b}


def _later(time: _Time, cycles: int) -> _Time:
    return {term: own + cycles for term, own in time.items()}


class _Issue(NamedTuple):
    end: _Time
    arrivals: dict[Value, _Time]  # of the results that may come after the end


def _issue(statements: Sequence[Statement], pending: Mapping[Value, int], target: Target) -> _Issue:
    """`pending` has the longest that each register's result may still take."""
    controls = {ops.CALL: target.call, ops.RET: target.ret, ops.JUMP: target.jump}
    controls |= {TAIL_CALL: target.tail_call or target.jump, ops.SWITCH: target.table_jump or target.jump}
    now: _Time = {None: 0}
    arrivals: dict[Value, _Time] = {register: {register: 0} for register in pending}
    for instr, _, _ in statements:
        if instr.op is ops.COPY and instr.args[0] in arrivals:  # the free move of `unlimited`
            arrivals[instr.result] = arrivals[instr.args[0]]
        elif instr.op is ops.COPY:
            arrivals.pop(instr.result, None)
        elif isinstance(instr.attr, Encoding):
            for register in instr.args:
                now = _latest(now, arrivals[register]) if register in arrivals else now
            template = template_of(instr)
            if instr.dest is not None and template.latency > template.cost:
                arrivals[instr.dest] = _later(now, template.latency)
            elif instr.dest is not None:
                arrivals.pop(instr.dest, None)
            now = _later(now, template.cost)
        else:
            if instr.op is ops.SWITCH:
                now = _latest(now, arrivals.get(instr.args[0], now))
            now = _later(now, controls[instr.op].cost)
            while arrivals and not instr.blocks:
                now = _latest(now, arrivals.popitem()[1])
    return _Issue(now, arrivals)


class Clock:
    """For the stretches of one routine, by their numbers."""

    def __init__(self, stretches: list[Stretch], target: Target, build: Builder) -> None:
        self._build = build
        self._waits: dict[Value, Var] = {}  # how long a register's result still takes, between stretches
        self._pending: list[dict[Value, int]] = [{} for _ in stretches]
        self._issues = [_issue(own.statements, {}, target) for own in stretches]
        self._successors = _successors(stretches)
        stale = [number for number, issue in enumerate(self._issues) if issue.arrivals]
        while stale:
            number = stale.pop()
            self._issues[number] = _issue(stretches[number].statements, self._pending[number], target)
            for register, wait in self._longest_waits(number).items():
                for successor in self._successors[number]:
                    if wait > self._pending[successor].get(register, 0):
                        self._pending[successor][register] = wait
                        stale.append(successor)

    def _longest_waits(self, number: int) -> dict[Value, int]:
        (end, arrivals), pending = self._issues[number], self._pending[number]

        def wait_by(term: Value | None, cycles: int) -> int:
            longest = cycles + (pending[term] if term else 0) - end[None]
            return min(longest, cycles - end[term]) if term in end else longest

        return {register: max(map(wait_by, time, time.values())) for register, time in arrivals.items()}

    def least_cycles(self, number: int) -> int:
        return self._issues[number].end[None]

    def advance(self, number: int) -> Value | None:
        """Writes the code that passes the waits on. Gives the cycles above the least, if there can be any."""
        build, (end, arrivals) = self._build, self._issues[number]
        awaited = {register: None for own in self._successors[number] for register in self._pending[own]}
        if not awaited and len(end) == 1:
            return None
        taken = self._evaluate(end)
        waits = {
            r: build.binary(ops.SUB, self._evaluate(arrivals[r]), taken) for r in awaited if r in arrivals
        }
        for register in awaited:
            build.assign(self._wait(register), ops.COPY, waits.get(register, const(I64, 0)))
        return build.binary(ops.SUB, taken, end[None]) if len(end) > 1 else None

    def _evaluate(self, time: _Time) -> Value:
        latest: Value = const(I64, time.get(None, 0))
        for register, cycles in time.items():
            if register is not None:
                term = self._build.binary(ops.ADD, self._wait(register), cycles)
                latest = self._build.binary(ops.SMAX, term, latest)
        return latest

    def _wait(self, register: Value) -> Var:
        if register not in self._waits:
            self._waits[register] = self._build.function.new_var("wait", I64)
        return self._waits[register]


def _successors(stretches: list[Stretch]) -> list[list[int]]:
    number_of = {stretch.label: number for number, stretch in enumerate(stretches)}
    successors = []
    for number, (_, statements) in enumerate(stretches):
        last = statements[-1].instr if statements else None
        own = [number_of[label] for label in last.blocks] if last else []
        falls_through = last is None or last.op is ops.BRANCH or not last.op.terminates
        successors.append([*own, number + 1] if falls_through else own)
    return successors
