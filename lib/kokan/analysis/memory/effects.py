"""Summaries of what each function reads and writes, and of whether it is sure to return.

A summary is in the function's own terms: "it writes bits 32 to 64 of what its first parameter points
to". Each call fills in its arguments. Memory that the call itself makes is left out, since the caller
cannot have its address yet. Another thread can, so it still counts among what unknown code does.

The call graph's components are solved callees first, and only a recursive one needs a second look.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import Final, NamedTuple

from kokan.analysis.control.second_returns import may_return_twice
from kokan.analysis.manager import ModuleAnalyses
from kokan.analysis.memory.library import Does, known_callee, library_function, promises
from kokan.analysis.memory.origins import Local, Origin, OriginSet
from kokan.analysis.memory.points_to import ERRNO, UNKNOWN, PointsTo
from kokan.analysis.memory.survey import Access, Anchor, Call, Pointer
from kokan.ir import ops
from kokan.ir.access_types import TypeSet, just
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.values import Global, Trait

# Every call pays for every part. The limit also ends a recursion that walks along an array.
_MOST_PARTS: Final = 16
_MOST_TYPES: Final = 16


class Part(NamedTuple):
    """A field, or whatever else lies at a fixed distance from the anchor. Both ends are in bits."""

    anchor: Anchor
    start: int
    end: int


class Footprint:
    """The memory that a function reads, or the memory that it writes."""

    def __init__(self, objects: int = 0, parameters: Iterable[int] = ()) -> None:
        self.objects = objects  # anywhere in these
        self.parameters = dict.fromkeys(parameters)  # anywhere in what these point into
        self.parts: dict[Part, None] = {}
        # The types that the accesses promise, or None once there is one that promises nothing.
        self.types: TypeSet | None = None if objects or self.parameters else frozenset()

    def add_types(self, types: TypeSet | None) -> None:
        if self.types is None or types is None or len(self.types | types) > _MOST_TYPES:
            self.types = None
        else:
            self.types |= types

    def __bool__(self) -> bool:
        return bool(self.objects or self.parameters or self.parts)

    def state(self) -> tuple[object, ...]:
        """Differs after any growth but that of `objects`."""
        return len(self.parameters), len(self.parts), self.types


class Effects:
    def __init__(self) -> None:
        self.reads, self.writes = Footprint(), Footprint()
        self.observable = False  # input, output, volatile accesses, allocation or exit
        self.may_hang = False
        self.runs_unknown_code = False
        self.reads_as_unknown_code = False

    def state(self) -> tuple[object, ...]:
        flags = self.observable, self.runs_unknown_code, self.reads_as_unknown_code
        return self.reads.state(), self.writes.state(), flags


class Summaries:
    def __init__(self, analyses: ModuleAnalyses) -> None:
        module = analyses.module
        self.points_to = points_to = analyses.get(PointsTo)
        self.read_somewhere = self.written_somewhere = points_to.escaped
        # Whether unknown code may jump to where some call returns for the second time.
        self.has_second_returns = any(map(may_return_twice, module.functions.values()))
        # A program can redirect `print` and `read`, or lend them a buffer, only by naming their streams.
        self._names_streams = not module.globals.keys().isdisjoint(("stdin", "stdout"))
        self._errno = ERRNO if _may_read_errno(points_to) else 0
        self._of = {function: self._without_calls(function) for function in points_to.surveys}
        for component in points_to.components:
            self._add_calls_within(component)
        self._unknown_reads = self._reached_by_unknown_code(self._of[f].reads for f in points_to.exposed)
        self._unknown_writes = self._reached_by_unknown_code(self._of[f].writes for f in points_to.exposed)
        # A lock lets other threads run, and the function that made an object may be going on in one of them.
        shared = points_to.reached_from_globals()
        self._unknown_reads |= self.read_somewhere & shared
        self._unknown_writes |= self.written_somewhere & shared
        self._unknown = self._with_unknown_code(Effects())
        self._pure = Effects()
        self._pure.reads = Footprint(self._unknown_reads)
        self.has_typed_writes = any(access.type for s in points_to.surveys.values() for access in s.writes)
        for function, effects in self._of.items():
            self._finish(effects, function)

    def of_function(self, function: Function) -> Effects:
        return self._of.get(function, self._unknown)

    def of_call(self, call: Instr) -> Effects:
        """What an opaque instruction does, in the terms of its callee."""
        if callee := known_callee(call):
            return self.of_function(callee)
        if known := library_function(call):
            effects = Effects()
            effects.reads = Footprint(0, known.read)
            effects.writes = Footprint(0 if known.does is Does.NOTHING_ELSE else self._errno, known.written)
            effects.observable = known.does is Does.MANAGE_HEAP
            return self._with_unknown_code(effects) if known.does is Does.USE_STREAM else effects
        if (call.op is ops.PRINT or call.op is ops.READ) and not self._names_streams:
            return _INPUT_OR_OUTPUT
        if promises(call, Trait.PURE):
            return self._pure
        return _NO_EFFECTS if promises(call, Trait.CONST) else self._unknown

    def _without_calls(self, function: Function) -> Effects:
        points_to, survey, effects = self.points_to, self.points_to.surveys[function], Effects()
        for access in survey.reads:
            self._add_own(effects.reads, access, function)
        for access in survey.writes:
            self._add_own(effects.writes, access, function)
        self.read_somewhere |= points_to.objects(_origins_of(survey.reads), function)
        self.written_somewhere |= points_to.objects(_origins_of(survey.writes), function)
        if survey.sets_errno:
            effects.writes.objects |= self._errno
            effects.writes.types = None
        effects.reads_as_unknown_code = survey.reads_as_unknown_code
        effects.observable, effects.may_hang = survey.observable, survey.may_hang
        effects.runs_unknown_code = survey.runs_unknown_code or (
            survey.prints_or_reads and self._names_streams
        )
        return effects

    def _add_calls_within(self, component: list[Function]) -> None:
        """Whenever a summary grows, the calls of it from within the component are added again.

        Whole objects would take a trip round the cycle each. But every member ends with those of all the
        others, so they are pooled instead.
        """
        calls_of: dict[Function, list[tuple[Function, Call]]] = {function: [] for function in component}
        for function in component:
            for call in self.points_to.surveys[function].calls:
                if call.callee in calls_of:
                    calls_of[call.callee].append((function, call))
                    self._of[function].may_hang = True  # it is recursive
                else:
                    self._add_effects_of(call, function)
        self._pool_objects(component)
        grown = dict.fromkeys(component)
        while grown:
            callees, grown = grown, {}
            for callee in callees:
                grown.pop(callee, None)
                for caller, call in calls_of[callee]:
                    before = self._of[caller].state()
                    self._add_effects_of(call, caller)
                    if self._of[caller].state() != before:
                        grown[caller] = None
        self._pool_objects(component)

    def _pool_objects(self, component: list[Function]) -> None:
        members = [self._of[function] for function in component]
        for footprints in ([own.reads for own in members], [own.writes for own in members]):
            pooled = reduce(or_, (footprint.objects for footprint in footprints))
            for footprint in footprints:
                footprint.objects = pooled

    def _add_effects_of(self, call: Call, caller: Function) -> None:
        effects, called = self._of[caller], self._of[call.callee]
        effects.observable |= called.observable
        effects.may_hang |= called.may_hang
        effects.runs_unknown_code |= called.runs_unknown_code
        effects.reads_as_unknown_code |= called.reads_as_unknown_code
        self._add_call(effects.reads, called.reads, call.arguments, caller)
        self._add_call(effects.writes, called.writes, call.arguments, caller)

    def _add_call(
        self, footprint: Footprint, called: Footprint, arguments: tuple[Pointer, ...], function: Function
    ) -> None:
        footprint.objects |= called.objects
        footprint.add_types(called.types)
        for position in list(called.parameters):
            self._add_anywhere(footprint, arguments[position].origins, function)
        for part in list(called.parts):
            if part.anchor in called.parameters:
                continue
            if isinstance(part.anchor, Global):
                self._add_part(footprint, part)
            else:
                self._add(footprint, Access(arguments[part.anchor], (part.start, part.end)), function)

    def _add_own(self, footprint: Footprint, access: Access, function: Function) -> None:
        self._add(footprint, access, function)
        if footprint.types is not None and not all(map(_is_made_here, access.pointer.origins)):
            footprint.add_types(just(access.type) or None)

    def _add(self, footprint: Footprint, access: Access, function: Function) -> None:
        (origins, anchor, offset), span, _ = access
        if anchor is None or span is None:
            self._add_anywhere(footprint, origins, function)
        else:
            self._add_part(footprint, Part(anchor, offset + span[0], offset + span[1]))

    def _add_anywhere(self, footprint: Footprint, origins: OriginSet, function: Function) -> None:
        for origin in origins:
            root, loads = origin
            if isinstance(root, int) and not loads:
                footprint.parameters[root] = None
            elif not _is_made_here(origin):
                footprint.objects |= self.points_to.objects([origin], function)

    def _add_part(self, footprint: Footprint, part: Part) -> None:
        anchor = part.anchor
        if part in footprint.parts or anchor in footprint.parameters:
            return
        if isinstance(anchor, Global):
            bit = self.points_to.bit[anchor]
            is_whole = part.start <= 0 and part.end >= anchor.layout.size * 8
            needs_no_part = is_whole or bit & (footprint.objects | self.points_to.constants)
            if needs_no_part or len(footprint.parts) == _MOST_PARTS:
                footprint.objects |= bit
                return
        elif len(footprint.parts) == _MOST_PARTS:
            footprint.parameters[anchor] = None
            return
        footprint.parts[part] = None

    def _reached_by_unknown_code(self, callbacks: Iterable[Footprint]) -> int:
        """Unknown code may call back any function that it can name, with pointers that have escaped."""
        objects = self.points_to.escaped | UNKNOWN
        for footprint in callbacks:
            objects |= footprint.objects
            for part in footprint.parts:
                if isinstance(part.anchor, Global):
                    objects |= self.points_to.bit[part.anchor]
        return objects

    def _with_unknown_code(self, effects: Effects) -> Effects:
        effects.reads.objects |= self._unknown_reads
        effects.writes.objects |= self._unknown_writes
        effects.reads.types = effects.writes.types = None
        effects.observable = effects.may_hang = effects.runs_unknown_code = True
        return effects

    def _finish(self, effects: Effects, function: Function) -> None:
        """Spells out the unknown. That often covers the parameters, and then no call need fill them in."""
        if effects.runs_unknown_code:
            self._with_unknown_code(effects)
        elif effects.reads_as_unknown_code:
            effects.reads.objects |= self._unknown_reads
            effects.reads.types = None
        for footprint in (effects.reads, effects.writes):
            footprint.objects = self.points_to.spell_out(footprint.objects)
            anchors = {*footprint.parameters, *(part.anchor for part in footprint.parts)}
            covered = {anchor for anchor in anchors if self._covers(footprint.objects, anchor, function)}
            footprint.parameters = {n: None for n in footprint.parameters if n not in covered}
            covered.update(footprint.parameters)
            footprint.parts = {part: None for part in footprint.parts if part.anchor not in covered}

    def _covers(self, objects: int, anchor: Anchor, function: Function) -> bool:
        reached = self.points_to.spell_out(self.points_to.objects([Origin(anchor)], function))
        return bool(objects) and not reached & ~objects


_NO_EFFECTS: Final = Effects()
_INPUT_OR_OUTPUT: Final = Effects()
_INPUT_OR_OUTPUT.observable = True


def _is_made_here(origin: Origin) -> bool:
    return not origin.loads and isinstance(origin.root, Local)


def _origins_of(accesses: Iterable[Access]) -> set[Origin]:
    return {origin for access in accesses for origin in access.pointer.origins}


def _may_read_errno(points_to: PointsTo) -> bool:
    """If nothing can, a function such as `sqrt` is pure."""
    has_callbacks = any(function.name != "main" for function in points_to.exposed)
    return has_callbacks or any(survey.may_read_errno for survey in points_to.surveys.values())
