"""Compares the analyses that outlast a report of a change with fresh ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import ClassVar, Final, NamedTuple, TypeVar

from kokan.analysis.comparison import first_difference
from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Analyses, Changed, FunctionAnalysis, ModuleAnalyses
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.coverage import what_is_missed
from kokan.analysis.memory.effects import Summaries
from kokan.analysis.memory.survey import Survey
from kokan.ir.functions import Function
from kokan.ir.instructions import Block
from kokan.ir.module import Module

_OfFunction = TypeVar("_OfFunction", bound=FunctionAnalysis)
# Fresh summaries cost a look at the whole module. Only --verify-analyses pays that for every edit.
_MOST_REBUILDS: Final = 20


class Finding(NamedTuple):
    reason: str
    needed: Changed = Changed.NOTHING  # the report that would have dropped what was stale


class Code:
    """The instructions themselves. It stands for the analyses that read them only when asked a question."""

    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        function = analyses.function
        self.slots = list(function.slots)
        self.instructions = [
            (block, instr, instr.op, instr.dest, instr.attr, *instr.args, *instr.blocks)
            for block in function.blocks
            for instr in block.phis + block.instrs
        ]


class CheckedAnalyses(Analyses):
    """It checks between `watch` and `finish`. What it finds stale it drops, so the pass goes on safely."""

    def __init__(self, function: Function, shared: CheckedModuleAnalyses) -> None:
        super().__init__(function, shared)
        self._module_analyses = shared
        self._is_watching = self._watches_each_use = False
        self._used: set[type[FunctionAnalysis]] = set()  # since the last report
        self._misuse: Finding | None = None  # within the pass

    def watch(self, *, each_use: bool) -> None:
        """Kokan's own passes know what stays true in the middle of an edit. A user's may not."""
        self.get(Cfg)
        self.get(Code)
        self._is_watching, self._watches_each_use, self._misuse = True, each_use, None

    def finish(self, reported: Changed) -> Finding | None:
        if self._watches_each_use and self._has_other_edges(tuple) and not self._has_other_edges(set):
            reported = Changed.CFG  # to swap a branch's targets changes only the order of the blocks
        was_watching, self._is_watching, self._watches_each_use = self._is_watching, False, False
        super().invalidate(reported)
        if not was_watching:
            return None
        return self._check_what_is_left(reported) or self._misuse

    def get(self, kind: type[_OfFunction]) -> _OfFunction:
        self._used.add(kind)
        if self._is_watching and self._misuse is None:
            if self._watches_each_use and kind.invalidated_by is Changed.CFG and self._has_other_edges(set):
                reason = "it asked for an analysis after editing the graph; call context.changed first"
                self._misuse = Finding(reason)
            elif kind is Aliases and kind not in self._cache:
                self._misuse = self._check_summaries()
        return super().get(kind)

    def _check_summaries(self) -> Finding | None:
        try:
            reason = self._module_analyses.compare_summaries(self.function)
        except Exception:
            if self._watches_each_use:  # a user's pass may have some other function in pieces just now
                return None
            raise
        return Finding(reason, Changed.INSTRUCTIONS) if reason else None

    def invalidate(self, changed: Changed) -> None:
        super().invalidate(changed)
        if (
            self._is_watching
            and not self._watches_each_use
            and (finding := self._check_what_is_left(changed))
        ):
            self._misuse = self._misuse or Finding(finding.reason)

    def _check_what_is_left(self, reported: Changed) -> Finding | None:
        # If the code is as it was, an analysis can differ only if someone who used it has edited it.
        suspects = [kind for kind in self._cache if reported or kind in self._used or kind in (Cfg, Code)]
        # The most general first, since the others are made from those.
        suspects.sort(key=lambda kind: (kind is not Cfg, -kind.invalidated_by, kind is not Code))
        finding = None
        for kind in suspects:
            if staleness := self._staleness(kind):
                needed = kind.invalidated_by
                reason = (
                    f"it reported Changed.{reported.name}, but {staleness}; that needs Changed.{needed.name}"
                )
                finding = Finding(reason, needed)
                super().invalidate(needed)
                break
        self._used.clear()
        return finding

    def _staleness(self, kind: type[FunctionAnalysis]) -> str | None:
        if kind is Code:
            return None if vars(self._cache[Code]) == vars(Code(self)) else "the instructions have changed"
        if kind is Cfg and self._has_other_edges(set):
            return "the graph has changed"
        # A Cfg may still list the successors of blocks that were unreachable, and have been removed.
        attribute = first_difference(
            self._cache[kind], kind(self), but_for="successors" if kind is Cfg else ""
        )
        return attribute and f"the cached {kind.__name__} differs from a fresh one in its '{attribute}'"

    def _has_other_edges(self, taken_as: Callable[[Iterable[Block]], object]) -> bool:
        """In the middle of an edit, a block may lack its terminator."""
        if Cfg not in self._cache:
            return False
        cfg = super().get(Cfg)
        return any(
            not block.instrs or taken_as(block.successors()) != taken_as(cfg.successors[block])
            for block in cfg.order
        )


class CheckedModuleAnalyses(ModuleAnalyses):
    def __init__(self, module: Module, *, is_thorough: bool) -> None:
        super().__init__(module)
        self._rebuilds_left = math.inf if is_thorough else _MOST_REBUILDS
        self._fresh: Summaries | None = None

    def of(self, function: Function) -> CheckedAnalyses:
        analyses = self._functions.get(function)
        if not isinstance(analyses, CheckedAnalyses):
            analyses = self._functions[function] = CheckedAnalyses(function, self)
        return analyses

    def compare_summaries(self, function: Function) -> str | None:
        if not (self._rebuilds_left and self.has(Summaries)):
            return None
        kept, scratch = self.get(Summaries), ModuleAnalyses(self.module)
        survey = scratch.of(function).get(Survey)
        if _were_made_from(survey, kept, function):
            return None
        if self._fresh is None or not _were_made_from(survey, self._fresh, function):
            self._fresh = scratch.get(Summaries)
            self._rebuilds_left -= 1
        missed = what_is_missed(kept, self._fresh, scratch.of(function))
        return missed and f"it used summaries which, unlike fresh ones, do not say {missed}"


def _were_made_from(survey: Survey, summaries: Summaries, function: Function) -> bool:
    surveyed = summaries.points_to.surveys.get(function)
    return surveyed is not None and vars(surveyed) == vars(survey)
