"""Removes moves from allocated code by giving both ends one register (after Hack and Goos).

The most frequent move goes first. A web that stands in the way is moved to a register that is free.
No step adds an instruction, so the code can only get better.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Sequence
from typing import Final

from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.allocated_code import AllocatedCode
from kokan.codegen.regalloc.lifetimes import joined
from kokan.codegen.regalloc.occupancy import Occupancy
from kokan.codegen.regalloc.webs import Web, Webs

# Each of them needs a free register, so more than a few seldom all find one.
_MOST_PUSHED_ASIDE: Final = 6


def recolour(code: AllocatedCode) -> None:
    webs = Webs(code)
    colouring = _Colouring(code, webs)
    for copy in sorted(webs.copies, key=lambda copy: -copy.frequency):
        colouring.unite(copy.target.whole(), copy.source.whole())
    if colouring.changed:
        webs.rewrite()
        code.allocation = code.allocation._replace(
            arguments={
                r: web.whole().register for r, web in webs.arriving.items() if isinstance(r, Register)
            },
            result=next((web.whole().register for web in webs.returned.values()), None),
        )


class _Colouring:
    def __init__(self, code: AllocatedCode, webs: Webs) -> None:
        self.changed = False
        self.occupancy: dict[Register, Occupancy[Web]] = {
            register: Occupancy() for register in code.registers
        }
        for web in sorted(webs.all, key=lambda web: web.spans[:1]):
            self.occupancy[web.register].add(web, web.spans)
        self.overwritten_at = {
            r: [at for at, clobbers in webs.calls if r in clobbers] for r in code.registers
        }
        # One that the function does not write yet would cost a save, here or in its callers.
        written = {web.register for web in webs.all}
        self.spare = [r for r in code.registers if r in written or self.overwritten_at[r]]

    def unite(self, one: Web, other: Web) -> None:
        if one is other or _interfere(one, other):
            return
        if one.pinned or other.pinned:
            choices = [web.register for web in (one, other) if web.pinned]
            if len(set(choices)) > 1:
                return
        else:
            choices = [other.register, one.register]
            choices += [r for r in self.spare if r.kind is one.register.kind and r not in choices]
        for register in choices:
            if self._gather([one, other], register):
                return

    def _gather(self, group: list[Web], register: Register) -> bool:
        """Makes them one web in that register, if whatever is there can join them or go elsewhere."""
        movers = [web for web in group if web.register is not register]
        if not all(self._survives_calls(web, register) for web in movers):
            return False
        in_the_way: list[Web] = []
        for web in movers:
            for occupant in self.occupancy[register].overlapping(web.spans):
                if occupant in group or occupant in in_the_way:
                    continue
                if _is_copy_between(occupant, group) and not any(_interfere(occupant, own) for own in group):
                    group.append(occupant)
                elif occupant.pinned or len(in_the_way) == _MOST_PUSHED_ASIDE:
                    return False
                else:
                    in_the_way.append(occupant)
        # They all come from one register, so no two of them overlap.
        refuges = []
        for web in in_the_way:
            if (refuge := self._refuge(web, group)) is None:
                return False
            refuges.append(refuge)
        for web in (*group, *in_the_way):
            self.occupancy[web.register].remove(web.spans)
        whole = max(group, key=lambda web: len(web.spans))
        for web in group:
            if web is not whole:
                whole.absorb(web)
        whole.spans = joined(whole.spans)
        for web, own in zip((whole, *in_the_way), (register, *refuges), strict=True):
            web.register = own
            self.occupancy[own].add(web, web.spans)
        self.changed = True
        return True

    def _refuge(self, web: Web, leaving: Collection[Web]) -> Register | None:
        for register in self.spare:
            if register.kind is web.register.kind and register is not web.register:
                occupants = self.occupancy[register].overlapping(web.spans)
                if all(own in leaving for own in occupants) and self._survives_calls(web, register):
                    return register
        return None

    def _survives_calls(self, web: Web, register: Register) -> bool:
        points = self.overwritten_at[register]
        return not points or all(
            bisect_left(points, start) == bisect_left(points, end) for start, end in web.spans
        )


def _is_copy_between(web: Web, group: Sequence[Web]) -> bool:
    sources = [source.whole() for _, source in web.writes if source]
    return any(own in sources for own in group) or any(
        source and source.whole() is web for own in group for _, source in own.writes
    )


def _interfere(one: Web, other: Web) -> bool:
    """Chaitin's test: one is written while the other is live, and not with a copy of it."""
    both_arrive = one.spans[0][0] == other.spans[0][0] == 0
    return both_arrive or _overwrites(one, other) or _overwrites(other, one)


def _overwrites(writer: Web, live: Web) -> bool:
    spans = live.spans
    for point, source in writer.writes:
        index = bisect_left(spans, (point + 1, 0))
        is_live = index > 0 and point < spans[index - 1][1]
        if is_live and (source is None or source.whole() not in (writer, live)):
            return True
    return False
