"""Removes moves from allocated code by giving both ends one register (after Hack and Goos).

The most frequent move goes first. A web that stands in the way is moved to a register that is free.
No step adds an instruction, so the code can only get better.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Final

from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.allocated_code import AllocatedCode
from kokan.codegen.regalloc.occupancy import Occupancy
from kokan.codegen.regalloc.webs import Web, Webs, interfere
from kokan.ir.values import Value

# Each of them needs a free register, so more than a few seldom all find one.
_MOST_PUSHED_ASIDE: Final = 6
# A web with many spans takes long to search, and may be in the way of as many moves. In the end it stays put.
_MANY_SPANS: Final = 100
_MOST_SEARCHES: Final = 200


def recolour(code: AllocatedCode) -> None:
    webs = Webs(code)
    colouring = _Colouring(code, webs)
    for copy in sorted(webs.copies, key=lambda copy: -copy.frequency):
        colouring.unite(copy.target.whole(), copy.source.whole())
    for web in webs.all:
        if web.merged_into is None and web.register is None:
            colouring.bring_out_of_memory(web)
    if colouring.changed:
        webs.rewrite()
        arguments = {old: web.whole().register for old, web in webs.arriving.items()}
        returned = webs.returned.values() if code.machine.is_private else ()
        code.allocation = code.allocation._replace(
            arguments={old: new for old, new in arguments.items() if isinstance(old, Register) and new},
            result=next((web.whole().register for web in returned), None),
        )


def _size(web: Web) -> int:
    return len(web.spans)


class _Colouring:
    def __init__(self, code: AllocatedCode, webs: Webs) -> None:
        self.changed = False
        self.searches: Counter[Web] = Counter()
        self.occupancy: dict[Value, Occupancy[Web]] = {register: Occupancy() for register in code.registers}
        for web in reversed(webs.all):
            if web.place in self.occupancy:
                self.occupancy[web.place].add(web, web.spans)
        self.partners: dict[Web, set[Web]] = defaultdict(set)  # those that it is copied to or from
        for web in webs.all:
            for source in (source.whole() for _, source in web.writes if source):
                self.partners[web].add(source)
                self.partners[source].add(web)
        self.overwritten_at = {
            r: [at for at, clobbers in webs.calls if r in clobbers] for r in code.registers
        }
        # Any other register would cost a save, here or in the callers.
        unsaved = code.machine.target.caller_saved
        self.spare = [
            r for r in code.registers if r in unsaved or self.occupancy[r].starts or self.overwritten_at[r]
        ]

    def unite(self, one: Web, other: Web) -> None:
        if one is other or (one.pinned and other.pinned and one.place is not other.place):
            return
        if not self._may_search(min(one, other, key=_size)) or interfere(one, other):
            return
        if one.pinned or other.pinned:
            choices = [one.register if one.pinned else other.register]
        else:
            choices = [other.register, one.register, *(r for r in self.spare if r.kind is one.kind)]
        for register in dict.fromkeys(choices):
            if register and self._gather([one, other], register):
                return

    def bring_out_of_memory(self, home: Web) -> None:
        """Its loads and stores become moves, which are no more instructions and take fewer cycles."""
        if refuge := self._refuge(home, ()):
            self._put(home, refuge)

    def _may_search(self, web: Web) -> bool:
        if _size(web) < _MANY_SPANS:
            return True
        self.searches[web] += 1
        return self.searches[web] <= _MOST_SEARCHES

    def _put(self, web: Web, register: Register) -> None:
        web.place, self.changed = register, True
        self.occupancy[register].add(web, web.spans)

    def _gather(self, group: list[Web], register: Register) -> bool:
        """Makes them one web in that register, if whatever is there can join them or go elsewhere."""
        movers = [web for web in group if web.place is not register]
        if not all(self._may_search(web) and self._survives_calls(web, register) for web in movers):
            return False
        in_the_way: list[Web] = []
        for web in movers:
            for occupant in self.occupancy[register].overlapping(web.spans):
                if occupant in group or occupant in in_the_way:
                    continue
                if not self._may_search(occupant):
                    return False
                is_partner = not self.partners[occupant].isdisjoint(group)
                if is_partner and not any(interfere(occupant, own) for own in group):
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
        # The largest takes in the others, so that one which grows in many small steps is never copied.
        whole = max(group, key=_size)
        group.remove(whole)
        placed = list(zip(in_the_way, refuges, strict=True))
        if whole.place is not register:
            placed.append((whole, register))
        for web in (*group, *(web for web, _ in placed)):
            if web.place in self.occupancy:
                self.occupancy[web.place].remove(web.spans)
        for web, own in placed:
            self._put(web, own)
        for web in group:
            self._merge(whole, web)
        return True

    def _merge(self, whole: Web, part: Web) -> None:
        self.changed = True
        self.occupancy[whole.place].extend(whole, part.spans)
        whole.absorb_in_order(part)
        for partner in self.partners.pop(part, set()) - {part}:
            self.partners[partner].remove(part)
            self.partners[partner].add(whole)
            self.partners[whole].add(partner)

    def _refuge(self, web: Web, leaving: Collection[Web]) -> Register | None:
        for register in self.spare:
            if register.kind is web.kind and register is not web.place:
                occupants = self.occupancy[register].overlapping(web.spans)
                if all(own in leaving for own in occupants) and self._survives_calls(web, register):
                    return register
        return None

    def _survives_calls(self, web: Web, register: Register) -> bool:
        points = self.overwritten_at[register]
        return not points or all(
            bisect_left(points, start) == bisect_left(points, end) for start, end in web.spans
        )
