"""List scheduling, after allocation: fills the wait for a slow result with independent instructions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from kokan.codegen.code import MACHINE, Encoding, template_of
from kokan.codegen.sections import Line
from kokan.ir.instructions import Instr
from kokan.ir.values import Value

_WINDOW: Final = 48


def issue_cycles(instrs: Sequence[Instr]) -> int:
    """The cycles that encoded instructions take in order, each waiting until its operands are ready."""
    now = 0
    ready: dict[Value | None, int] = {}
    for instr in instrs:
        now = max([now, *(ready.get(register, 0) for register in instr.args)])
        ready[instr.dest] = now + template_of(instr).latency
        now += template_of(instr).cost
    return now


def schedule(lines: list[Line]) -> list[Line]:
    """Nothing moves past a call or a branch."""
    output: list[Line] = []
    run: list[Line] = []
    for line in lines:
        if line.instr.op is MACHINE and len(run) < _WINDOW:
            run.append(line)
        else:
            output += [*_best_order(run, line), line]
            run = []
    return output + _best_order(run, None)


def _best_order(run: list[Line], closer: Line | None) -> list[Line]:
    if not any(template_of(line.instr).latency > template_of(line.instr).cost for line in run):
        return run
    last = [closer.instr] if closer and isinstance(closer.instr.attr, Encoding) else []
    orders = (run, _by_critical_path(run, last))
    return min(orders, key=lambda order: issue_cycles([line.instr for line in order] + last))


def _delay(first: Line, second: Line) -> int | None:
    """How long after the first starts the second may, or None if they are independent."""
    a, b = first.instr, second.instr
    one, other = template_of(a), template_of(b)
    if a.dest in b.args:
        return int(one.latency)
    if b.dest is not None and (b.dest is a.dest or b.dest in a.args):
        return int(one.cost)
    # Volatile accesses look like any other here, so only spills, which nothing else can reach, pass.
    both_access = one.accesses_memory and other.accesses_memory
    in_frame = first.purpose is not None, second.purpose is not None
    if both_access and (not any(in_frame) or (all(in_frame) and (one.stores or other.stores))):
        return int(one.cost)
    return None


def _by_critical_path(run: list[Line], last: list[Instr]) -> list[Line]:
    count = len(run)
    delays = [
        {j: d for j in range(i + 1, count) if (d := _delay(run[i], run[j])) is not None} for i in range(count)
    ]
    height = [0] * count
    for i in reversed(range(count)):
        instr = run[i].instr
        tail = template_of(instr).latency if any(instr.dest in closer.args for closer in last) else 0
        height[i] = max([tail, *(delay + height[j] for j, delay in delays[i].items())])
    waits_for = [sum(i in own for own in delays) for i in range(count)]
    earliest, ready, now, order = [0] * count, [i for i in range(count) if not waits_for[i]], 0, []
    while ready:
        ready.sort(key=lambda i: (max(earliest[i], now), -height[i], i))
        chosen = ready.pop(0)
        now = max(now, earliest[chosen])
        for j, delay in delays[chosen].items():
            earliest[j], waits_for[j] = max(earliest[j], now + delay), waits_for[j] - 1
            if not waits_for[j]:
                ready.append(j)
        now += template_of(run[chosen].instr).cost
        order.append(run[chosen])
    return order
