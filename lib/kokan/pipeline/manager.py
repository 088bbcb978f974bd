"""Runs passes: converts between the forms, keeps analyses fresh, counts and times.

A pass over a function depends only on that function and on the module's summaries. So a *stage*, a run
of such passes with one set of summaries, takes each function through all its passes in turn. That keeps
one function's analyses in memory at a time, and lets processes share out the functions.
"""

from __future__ import annotations

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from kokan.analysis.manager import Changed, ModuleAnalyses
from kokan.analysis.memory.effects import Summaries
from kokan.ir.clone import clone_module
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr
from kokan.ir.module import Module
from kokan.ir.verifier import verify_function, verify_objects
from kokan.pipeline.blame import Blaming, PassFailure
from kokan.pipeline.spec import Step, built_in_step
from kokan.pipeline.statistics import Statistics
from kokan.support.errors import KokanError
from kokan.support.terminal import paint, progress
from kokan.transforms.declare import Context, ModuleContext
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks

if TYPE_CHECKING:
    from kokan.analysis.freshness import CheckedModuleAnalyses, Finding

_Turn: TypeAlias = tuple[float, int]  # the step and the function, as in a Message


class Message(NamedTuple):
    """Sorted, they read as if each pass had gone through all the functions before the next began."""

    step: float  # a conversion comes half a step before the pass that needs it
    function: int
    serial: int
    text: str
    is_document: bool  # it takes the place of the IR; the others go to standard error


def deliver(messages: list[Message]) -> list[str]:
    """Shows those that are for standard error, and returns the documents."""
    ordered = sorted(messages)
    sys.stderr.writelines(message.text + "\n" for message in ordered if not message.is_document)
    return [message.text for message in ordered if message.is_document]


class PassManager:
    """`after_step` hears of each step, conversions included, and the functions that it changed."""

    def __init__(
        self,
        module: Module,
        *,
        verify_each: bool = False,
        verify_analyses: bool = False,
        remarks: bool = False,
        after_step: Callable[[Step, list[Function]], None] | None = None,
    ) -> None:
        self.module = module
        self.analyses = ModuleAnalyses(module)
        self.verify_each, self.remarks, self.after_step = verify_each, remarks, after_step
        self.verify_analyses = verify_analyses
        self.shows_progress = False
        self.on_warning: Callable[[str], None] | None = None
        self.on_remark: Callable[[Function, Instr, str], None] | None = None  # takes the place of the text
        self.documents: list[str] = []
        self.statistics = Statistics()
        self._messages: list[Message] = []
        self._steps_done = 0
        self._checked: CheckedModuleAnalyses | None = None
        self._is_last_step = False
        # For each function, the steps that have found nothing to do since it last changed.
        self._idle: dict[Function, set[str]] = defaultdict(set)

    def run(self, steps: Iterable[Step], read_again: Callable[[], Module] | None = None) -> None:
        """The IR that it leaves is valid. If it is not, or a pass fails, the pipeline runs again with
        every check on, to see who began it. That needs the input, which is copied unless it can be read."""
        steps = list(steps)
        if not steps:
            return
        original = None if self.verify_each or read_again else clone_module(self.module)
        try:
            self.run_steps(steps)
            self.verify_result(steps[-1])
        except PassFailure as failure:
            start = read_again() if read_again and not self.verify_each else original
            first = (start and _earlier_failure(start, steps, failure.step)) or failure
            first.pipeline = steps
            raise first from first.__cause__

    def verify_result(self, last: Step) -> None:
        for function in self.analyses.own_functions():
            with Blaming(last, function):
                verify_function(function, self.module)

    def run_steps(self, steps: Sequence[Step]) -> None:
        needs_checks = self.verify_analyses or not all(step.declared.is_ours for step in steps)
        if needs_checks and self._checked is None:
            from kokan.analysis.freshness import CheckedModuleAnalyses

            self._checked = CheckedModuleAnalyses(self.module, is_thorough=self.verify_analyses)
            self.analyses = self._checked
        stage: list[Step] = []
        has_summaries = self.analyses.has(Summaries)
        for number, step in enumerate(steps, 1):
            declared = step.declared
            if declared.whole_module or not declared.is_ours or self.after_step or self.verify_analyses:
                self._run_stage(stage)
                self._is_last_step = number == len(steps)
                self._run_alone(step)
                stage, has_summaries = [], self.analyses.has(Summaries)
                continue
            if step.uses_summaries and not has_summaries:
                self._run_stage(stage)
                self._prepare(step)
                stage, has_summaries = [], True
            stage.append(step)
            if declared.outdates_summaries and has_summaries:
                self._run_stage(stage)
                self._drop_summaries()
                stage, has_summaries = [], False
        self._run_stage(stage)

    def deliver(self, messages: list[Message]) -> None:
        self.documents += deliver(messages)

    def _run_alone(self, step: Step) -> None:
        self._prepare(step)
        changed = self._run_on_module(step) if step.declared.whole_module else self._run_stage([step])
        if step.declared.outdates_summaries or not step.declared.is_ours:
            self._drop_summaries()
        if self.after_step:
            self.after_step(step, changed)

    def _prepare(self, step: Step) -> None:
        """Summaries are sharper in SSA form, so they wait for the conversion."""
        form = step.declared.form
        if form is not None:
            conversion = _conversion_to(form)
            needed = any(function.form is not form for function in self.analyses.own_functions())
            changed = self._run_stage([conversion], only_if_not_in=form)
            if needed and self.after_step:
                self.after_step(conversion, changed)
        if not step.declared.is_ours:
            self._prune()  # it may ask for the summaries without having said so
        if step.uses_summaries and not self.analyses.has(Summaries):
            start = time.perf_counter()
            self._prune()
            with Blaming(step, "the module"):
                self.analyses.get(Summaries)
            self.statistics.record(step.declared.name, self._steps_done, time.perf_counter() - start)

    def _drop_summaries(self) -> None:
        self.analyses.invalidate()
        self._idle.clear()

    def _prune(self) -> list[Function]:
        return [f for f in self.analyses.own_functions() if remove_unreachable_blocks(self.analyses.of(f))]

    def _run_stage(self, steps: list[Step], only_if_not_in: Form | None = None) -> list[Function]:
        """Returns the functions that changed."""
        numbers = {function: number for number, function in enumerate(self.module.definitions())}
        functions = [f for f in self.analyses.own_functions() if steps and f.form is not only_if_not_in]
        changed = []
        for n, step in enumerate(steps if only_if_not_in is None else ()):
            self.statistics.record(step.declared.name, self._steps_done + n, 0)
        try:
            for function in progress(functions, "function", self.shows_progress):
                outcomes = [
                    self._run_on_function(step, function, (self._steps_done + n, numbers[function]))
                    for n, step in enumerate(steps)
                ]
                if any(outcomes):
                    changed.append(function)
                if len(steps) > 1:
                    self.analyses.of(function).invalidate(Changed.CFG)  # only to free the memory
        finally:
            self._finish_steps(len(steps))
        return changed

    def _run_on_function(self, step: Step, function: Function, turn: _Turn) -> Changed:
        declared, idle, changed = step.declared, self._idle[function], Changed.NOTHING
        if declared.form is not None and function.form is not declared.form:
            changed = self._run_on_function(_conversion_to(declared.form), function, (turn[0] - 0.5, turn[1]))
        if step.text in idle:
            return changed
        start = time.perf_counter()
        pruned = remove_unreachable_blocks(self.analyses.of(function))
        context = self._context(step, turn, function)
        with Blaming(step, function):
            self._start_checks(step, function)
            outcome = self._settle(step, function, declared.run(function, context, **step.options))
        for document in context.documents:
            self._say(turn, document, is_document=True)
        if outcome or pruned:
            idle.clear()
        elif declared.is_ours and not (context.has_shown or context.documents):
            idle.add(step.text)
        self.statistics.record(declared.name, turn[0], time.perf_counter() - start)
        return max(changed, outcome, Changed.CFG.when(pruned))

    def _run_on_module(self, step: Step) -> list[Function]:
        start, pruned = time.perf_counter(), self._prune()
        contexts: list[Context] = []
        numbers = {function: number for number, function in enumerate(self.module.definitions())}

        def context_of(function: Function) -> Context:
            contexts.append(self._context(step, (self._steps_done, numbers.get(function, 0)), function))
            return contexts[-1]

        try:
            with Blaming(step, "the module"):
                for function in numbers:
                    self._start_checks(step, function)
                outcome = step.declared.run(
                    self.module, ModuleContext(self.analyses, context_of), **step.options
                )
        finally:
            self._finish_steps(1)
        self.documents += [document for context in contexts for document in context.documents]
        changed = []
        for function in self.analyses.own_functions():
            with Blaming(step, function):
                if self._settle(step, function, outcome) or function in pruned:
                    changed.append(function)
            self.analyses.of(function).invalidate(Changed.INSTRUCTIONS)
        self._idle.clear()
        self.statistics.record(step.declared.name, self._steps_done - 1, time.perf_counter() - start)
        return changed

    def _context(self, step: Step, turn: _Turn, function: Function) -> Context:
        def remark(function: Function, instr: Instr, message: str) -> None:
            where, label = function.locate(instr), paint("remark:", "cyan")
            self._say(turn, f"{where}: {label} '{instr}' {message} [{step.declared.name}]")

        counters = self.statistics.counters[step.declared.name]
        on_remark = self.on_remark or (remark if self.remarks else None)
        return Context(self.analyses.of(function), counters, on_remark, partial(self._say, turn))

    def _say(self, turn: _Turn, text: str, is_document: bool = False) -> None:
        self._messages.append(Message(*turn, len(self._messages), text, is_document))

    def _finish_steps(self, count: int) -> None:
        self._steps_done += count
        messages, self._messages = self._messages, []
        self.deliver(messages)

    def _settle(self, step: Step, function: Function, outcome: object) -> Changed:
        # A pass that does not say what it changed may have changed anything.
        changed = outcome if isinstance(outcome, Changed) else Changed.CFG
        if not step.declared.is_ours:
            verify_objects(function)
        if self.verify_each or not step.declared.is_ours:
            verify_function(function, self.module)
        if self._checked is None:
            self.analyses.of(function).invalidate(changed)
        elif finding := self._checked.of(function).finish(changed):
            self._report(finding, step, function)
            return max(changed, finding.needed)
        return changed

    def _start_checks(self, step: Step, function: Function) -> None:
        if self._checked and (self.verify_analyses or not step.declared.is_ours):
            self._checked.of(function).watch(each_use=not step.declared.is_ours)

    def _report(self, finding: Finding, step: Step, function: Function) -> None:
        """What can do no harm draws only a warning."""
        is_dropped_anyway = finding.needed is Changed.INSTRUCTIONS and not step.declared.is_ours
        would_mislead = finding.needed is Changed.CFG and not self._is_last_step
        if would_mislead or (self.verify_analyses and not is_dropped_anyway):
            raise PassFailure(step, function, finding.reason)
        if self.on_warning:
            self.on_warning(f"the pass '{step.text}', on {function}: {finding.reason}")


def _earlier_failure(module: Module, steps: list[Step], failed: Step) -> PassFailure | None:
    place = next((n for n, step in enumerate(steps) if step is failed), len(steps))
    manager = _QuietManager(module, verify_each=True, verify_analyses=True)
    try:
        manager.run_steps(steps[:place])
    except PassFailure as failure:
        return failure
    except KokanError:  # such as a profile that came through a pipe, and is gone
        pass
    return None


class _QuietManager(PassManager):
    def deliver(self, messages: list[Message]) -> None:
        pass


@cache
def _conversion_to(form: Form) -> Step:
    return built_in_step("ssa" if form is Form.SSA else "out-of-ssa")
