"""Whether summaries that were kept from pass to pass still cover what fresh ones say of a function.

They need not be equal. Simpler code has sharper summaries. And a pass that copies a pointer as plain bytes
makes its object seem to escape, though it reaches no one whom it did not reach before.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from kokan.analysis.manager import Analyses
from kokan.analysis.memory.effects import Summaries
from kokan.analysis.memory.origins import Local, Origin, Origins, converts_an_integer
from kokan.analysis.memory.points_to import PointsTo
from kokan.analysis.memory.survey import Survey
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.values import Global


def what_is_missed(kept: Summaries, fresh: Summaries, analyses: Analyses) -> str | None:
    objects = _missed_objects(kept.points_to, fresh.points_to, analyses)
    return next(chain(objects, _missed_effects(kept, analyses.function, analyses.get(Survey))), None)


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
            for missed in _among(found, fresh):
                if missed in kept.bit and not kept.bit[missed] & (allowed | kept.constants):
                    yield f"that {instr.result} may point into {_spelled(missed)}"


def _among(objects: int, points_to: PointsTo) -> Iterator[Global | Local]:
    for candidate, bit in points_to.bit.items():
        if bit & objects and isinstance(candidate, Global | Local):
            yield candidate


def _spelled(place: Global | Local) -> str:
    return f"the block of '{place}'" if isinstance(place, Instr) else str(place)


def _missed_effects(kept: Summaries, function: Function, survey: Survey) -> Iterator[str]:
    effects, points_to = kept.of_function(function), kept.points_to
    if survey.observable and not effects.observable:
        yield "that it has a visible effect"
    if survey.runs_unknown_code and not effects.runs_unknown_code:
        yield "that it runs unknown code"
    # A pass may have found out which global a parameter points to.
    anchors = {*effects.writes.parameters, *(part.anchor for part in effects.writes.parts)}
    written = effects.writes.objects | points_to.spell_out(points_to.objects(map(Origin, anchors), function))
    for access in survey.writes:
        variable = access.pointer.anchor
        if isinstance(variable, Global) and points_to.bit.get(variable, 0) & ~written:
            yield f"that it writes {variable}"
