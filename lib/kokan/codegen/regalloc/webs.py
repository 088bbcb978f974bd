"""The webs of allocated code: each is the writes of one register or home that reach a common read.

A web can move to another register as a whole, without any other code having to change. Points are
numbered as in `lifetimes`: a step reads at an even one and writes at the next.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator
from operator import itemgetter
from typing import Final, NamedTuple, TypeAlias

from kokan.codegen.code import Encoding, site_of, template_of
from kokan.codegen.machine.target import Register, RegisterClass
from kokan.codegen.regalloc.allocated_code import AllocatedCode, Piece
from kokan.codegen.regalloc.lifetimes import Span, joined
from kokan.codegen.regalloc.plan import Move, Placed, Step
from kokan.ir import ops
from kokan.ir.values import Value
from kokan.support.bits import bit_set, members

# Following a home costs time in every piece that it lives in, and a long life seldom finds a register.
_MOST_HOMES_TIMES_PIECES: Final = 1000
_POINT: Final = itemgetter(0)
_END: Final = itemgetter(1)


class Web:
    """Once the code has been scanned, its spans and writes are in order."""

    __slots__ = ("kind", "merged_into", "pinned", "place", "spans", "writes")

    def __init__(self, place: Value, kind: RegisterClass) -> None:
        self.place, self.kind = place, kind
        self.pinned = False  # by the convention
        self.spans: list[Span] = []
        self.writes: list[Write] = []
        self.merged_into: Web | None = None

    @property
    def register(self) -> Register | None:
        return self.place if isinstance(self.place, Register) else None

    def whole(self) -> Web:
        """The web that it has become part of."""
        web = self
        while web.merged_into is not None:
            web = web.merged_into
        if web is not self:
            self.merged_into = web
        return web

    def absorb(self, other: Web) -> None:
        other.merged_into = self
        self.pinned |= other.pinned
        self.spans += other.spans
        self.writes += other.writes

    def absorb_in_order(self, other: Web) -> None:
        """Keeps the spans and writes in order, by a binary search for each of the other's."""
        other.merged_into = self
        self.pinned |= other.pinned
        for write in other.writes:
            insort(self.writes, write, key=_POINT)
        for start, end in other.spans:
            first = bisect_left(self.spans, start, key=_END)
            touching = slice(first, bisect_right(self.spans, end, key=_POINT))
            self.spans[touching] = joined([(start, end), *self.spans[touching]])


Write: TypeAlias = tuple[int, Web | None]  # a point, and the web that is copied there


def interfere(one: Web, other: Web) -> bool:
    """Chaitin's test: one is written while the other is live, and not with a copy of it."""
    both_arrive = one.spans[0][0] == other.spans[0][0] == 0
    return both_arrive or _overwrites(one, other) or _overwrites(other, one)


def _overwrites(writer: Web, live: Web) -> bool:
    sources = _written_within(live.spans, writer.writes)
    return any(source is None or source.whole() not in (writer, live) for source in sources)


def _written_within(spans: list[Span], writes: list[Write]) -> Iterator[Web | None]:
    """Goes through the shorter list and searches the longer, since one web may take in thousands."""
    if len(spans) < len(writes):
        for start, end in spans:
            for index in range(bisect_left(writes, start, key=_POINT), bisect_left(writes, end, key=_POINT)):
                yield writes[index][1]
    else:
        for point, source in writes:
            index = bisect_left(spans, (point + 1, 0))
            if index > 0 and point < spans[index - 1][1]:
                yield source


class Copy(NamedTuple):
    frequency: float
    target: Web
    source: Web


class Webs:
    def __init__(self, code: AllocatedCode) -> None:
        self._code = code
        self._kinds: dict[Value | None, RegisterClass] = {r: r.kind for r in code.registers} | _short_homes(
            code
        )
        self._place_of = {code.bit[place].bit_length() - 1: place for place in self._kinds if place}
        self._followed = bit_set(self._place_of)
        self._made: list[Web] = []
        self._at_top: dict[Piece, dict[Value, Web]] = {}
        # For each step, from the last: its operands' webs, and then its result's.
        self._operands: dict[Piece, list[list[Web | None]]] = {}
        self.copies: list[Copy] = []
        self.returned: dict[Value, Web] = {}  # all the returns agree on one register
        self.calls: list[tuple[int, frozenset[Register]]] = []  # where registers are overwritten
        point = sum(2 * len(steps) + 2 for steps in code.steps.values())
        for piece, steps in reversed(code.steps.items()):
            self._scan(piece, point)
            point -= 2 * len(steps) + 2
        self.arriving = self._at_top[code.graph.entry]
        for web in (*self.arriving.values(), *self.returned.values()):
            web.whole().pinned |= not code.machine.is_private
        self.calls.reverse()
        self.all = [web for web in self._made if web.merged_into is None]
        for web in self.all:
            if len(web.spans) > 1:
                web.spans = joined(web.spans)
                web.writes.sort(key=_POINT)

    def _new(self, place: Value) -> Web:
        self._made.append(Web(place, self._kinds[place]))
        return self._made[-1]

    def _entering(self, piece: Piece) -> dict[Value, Web]:
        """A loop's header is asked before it has been scanned."""
        if piece not in self._at_top:
            live = [self._place_of[number] for number in members(self._code.live_in[piece] & self._followed)]
            self._at_top[piece] = {place: self._new(place) for place in live}
        return self._at_top[piece]

    def _scan(self, piece: Piece, end: int) -> None:
        live: dict[Value, Web] = {}
        for successor in self._code.graph.successors[piece]:
            _connect(live, self._entering(successor))
        ends = dict.fromkeys(live, end)
        operands = self._operands[piece] = []
        point = end
        for step in reversed(self._code.steps[piece]):
            point -= 2
            operands.append(self._step(step, point, live, ends, piece))
        for register, web in live.items():
            spans = web.whole().spans
            if spans and spans[-1][0] == ends[register]:
                spans[-1] = point - 2, spans[-1][1]
            else:
                spans.append((point - 2, ends[register]))
        _connect(self._at_top.setdefault(piece, {}), live)

    def _step(
        self, step: Step, point: int, live: dict[Value, Web], ends: dict[Value, int], piece: Piece
    ) -> list[Web | None]:
        dest, args = (step.target, [step.source]) if isinstance(step, Move) else (step.dest, step.args)
        if args is None:
            return [None]
        result = None
        if dest is not None and dest in self._kinds:
            result = (live.pop(dest, None) or self._new(dest)).whole()
            result.spans.append((point + 1, ends.pop(dest, point + 2)))
            if isinstance(step, Placed) and _is_tied(step):
                live[dest], ends[dest] = result, point + 1
        operands: list[Web | None] = []
        for arg in args:
            if arg not in live and arg in self._kinds:
                live[arg], ends[arg] = self._new(arg), point + 1
            operands.append(live.get(arg))
        copied = operands[0] if isinstance(step, Move) else None
        if result is not None:
            result.writes.append((point + 1, copied))
            if copied is not None and copied.kind is result.kind:
                self.copies.append(Copy(self._code.frequency[piece], result, copied))
        operands.append(result)
        if isinstance(step, Placed) and step.instr.op is ops.CALL:
            for web in filter(None, operands):
                web.whole().pinned = True
            self.calls.append((point + 1, site_of(step.instr).clobbers))
        elif isinstance(step, Placed) and step.instr.op is ops.RET:
            _connect(self.returned, live)
        return operands

    def rewrite(self) -> None:
        """Puts each web's register into the code, and drops the moves that then do nothing."""
        for piece, steps in self._code.steps.items():
            rewritten: list[Step] = []
            for step, webs in zip(steps, reversed(self._operands[piece]), strict=True):
                if isinstance(step, Move):
                    source, target = [web.whole().place if web else None for web in webs]
                    move = Move(target or step.target, source or step.source)
                    rewritten += [move] if move.target is not move.source else []
                elif step.args is None:
                    rewritten.append(step)
                else:
                    *args, dest = [web.whole().register if web else None for web in webs]
                    registers = [new or old for new, old in zip(args, step.args, strict=True)]
                    rewritten.append(Placed(step.instr, dest or step.dest, registers))
            self._code.steps[piece] = rewritten


def _short_homes(code: AllocatedCode) -> dict[Value | None, RegisterClass]:
    """Those worth following, if one class of registers does all their loads and stores."""
    machine, kinds = code.machine, dict[Value, set[RegisterClass]]()
    for move in (step for steps in code.steps.values() for step in steps if isinstance(step, Move)):
        for home, register in (move, move[::-1]):
            if isinstance(register, Register) and not isinstance(home, Register):
                kinds.setdefault(home, set()).add(register.kind)
    homes = [v for v in kinds if len(kinds[v]) == 1 and v not in machine.globals and v not in machine.recipes]
    too_long = code.live_in[code.graph.entry]
    if len(homes) * len(code.steps) > _MOST_HOMES_TIMES_PIECES:
        for live in code.live_in.values():
            too_long |= live
    return {home: kinds[home].pop() for home in homes if not code.bit[home] & too_long}


def _is_tied(step: Placed) -> bool:
    return isinstance(step.instr.attr, Encoding) and template_of(step.instr).tied is not None


def _connect(webs: dict[Value, Web], more: dict[Value, Web]) -> None:
    for register, web in more.items():
        if webs.setdefault(register, web) is not web:
            one, other = webs[register].whole(), web.whole()
            if one is not other:
                smaller, larger = (one, other) if len(one.spans) < len(other.spans) else (other, one)
                larger.absorb(smaller)
