"""Whether summaries that were kept from pass to pass still cover what fresh ones say of a function.

They need not be equal. Simpler code has sharper summaries. And a pass that copies a pointer as plain bytes
makes its object seem to escape, though it reaches no one whom it did not reach before. A pass may also
widen an access to its whole word, or hide why a loop ends; so neither offsets nor `may_hang` are compared.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

from kokan.analysis.manager import Analyses
from kokan.analysis.memory.effects import Footprint, Summaries
from kokan.analysis.memory.library import known_callee, names_the_library
from kokan.analysis.memory.origins import Local, Origin, Origins, converts_an_integer
from kokan.analysis.memory.points_to import PointsTo
from kokan.analysis.memory.survey import Access, Anchor, Survey
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.types import PTR
from kokan.ir.values import Global


def what_is_missed(kept: Summaries, fresh: Summaries, analyses: Analyses) -> str | None:
    missed = chain(
        _missed_objects(kept.points_to, fresh.points_to, analyses),
        _missed_escapes(kept.points_to, fresh.points_to, analyses),
        _missed_effects(kept, fresh.points_to, analyses),
    )
    return next(missed, None)


def _missed_objects(kept: PointsTo, fresh: PointsTo, analyses: Analyses) -> Iterator[str]:
    function, origins = analyses.function, analyses.get(Origins)
    surveyed = kept.surveys.get(function)
    old_conversions = {conversion.by for conversion in surveyed.conversions} if surveyed else set()
    compared: set[tuple[int, int]] = set()
    for instr in origins.definitions:
        own = origins.of(instr.result)
        allowed, found = kept.spell_out(kept.objects(own, function)), fresh.objects(own, function)
        if converts_an_integer(instr) and instr not in old_conversions:
            found = fresh.spell_out(found)
        if (allowed, found) not in compared:
            compared.add((allowed, found))
            for missed in _beyond(allowed, kept, found, fresh):
                yield f"that {instr.result} may point into {_spelled(missed)}"


def _missed_escapes(kept: PointsTo, fresh: PointsTo, analyses: Analyses) -> Iterator[str]:
    handed_out: set[Origin] = set()
    for instr in analyses.function.instructions():
        if instr.op is ops.CALL and not (known_callee(instr) or names_the_library(instr)):
            handed_out.update(*(analyses.get(Origins).of(arg) for arg in instr.args[1:] if arg.type is PTR))
    for missed in _beyond(kept.escaped, kept, fresh.objects(handed_out, analyses.function), fresh):
        yield f"that {_spelled(missed)} escapes"


def _beyond(allowed: int, kept: PointsTo, found: int, fresh: PointsTo) -> Iterator[Global | Local]:
    """The objects that are found and not allowed. Each analysis numbers them in its own way."""
    for place, bit in fresh.bit.items():
        is_missed = bit & found and place in kept.bit and not kept.bit[place] & (allowed | kept.constants)
        if is_missed and isinstance(place, Global | Local):
            yield place


def _spelled(place: Global | Local) -> str:
    return f"the block of '{place}'" if isinstance(place, Instr) else str(place)


def _missed_effects(kept: Summaries, fresh: PointsTo, analyses: Analyses) -> Iterator[str]:
    function, survey = analyses.function, analyses.get(Survey)
    effects = kept.of_function(function)
    if survey.observable and not effects.observable:
        yield "that it has a visible effect"
    if survey.runs_unknown_code and not effects.runs_unknown_code:
        yield "that it runs unknown code"
    for place in _missed_accesses(survey.writes, [effects.writes], kept.points_to, fresh, function):
        yield f"that it writes {place}"
    # To change part of a word, or to keep a cell in a variable, a pass may first read it.
    for place in _missed_accesses(
        survey.reads, [effects.reads, effects.writes], kept.points_to, fresh, function
    ):
        yield f"that it reads {place}"


def _missed_accesses(
    accesses: Iterable[Access],
    summarised: list[Footprint],
    kept: PointsTo,
    fresh: PointsTo,
    function: Function,
) -> Iterator[str]:
    anchors: set[Anchor] = set()
    whole = 0
    for footprint in summarised:
        anchors |= {*footprint.parameters, *(part.anchor for part in footprint.parts)}
        whole |= footprint.objects
    # A pass may have found out which object a parameter points into.
    reached = whole | kept.spell_out(kept.objects(map(Origin, anchors), function))
    own = kept.surveys[function].locals if function in kept.surveys else []
    for origin in dict.fromkeys(origin for access in accesses for origin in access.pointer.origins):
        root, loads = origin
        if not loads and (root in anchors or isinstance(root, Local)):
            continue
        if isinstance(root, int) and not loads:
            if kept.spell_out(kept.objects([origin], function)) & ~(whole | kept.constants):
                yield f"through {function.params[root]}"
        else:
            missed = _beyond(reached, kept, fresh.objects([origin], function), fresh)
            yield from (_spelled(place) for place in missed if place not in own)
