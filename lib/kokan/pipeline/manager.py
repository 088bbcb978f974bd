"""Runs passes: converts between the forms, keeps analyses fresh, counts and times."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from kokan.analysis.manager import Changed, ModuleAnalyses
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr
from kokan.ir.module import Module
from kokan.ir.verifier import InvalidIR, verify_function
from kokan.pipeline.spec import Step, parse_pipeline
from kokan.support.errors import KokanError
from kokan.transforms.declare import Context, ModuleContext
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks

_CONVERSIONS = {Form.SSA: "ssa", Form.NORMAL: "out-of-ssa"}


class PassFailure(KokanError):
    """A fault in a pass, not in its input."""

    def __init__(self, step: Step, where: object, reason: str) -> None:
        super().__init__(f"the pass '{step.text}' failed on {where}: {reason}")
        self.step = step


class PassManager:
    """`after_step` hears of each step, conversions included, and the functions that it changed."""

    def __init__(
        self,
        module: Module,
        *,
        verify_each: bool = False,
        after_step: Callable[[Step, list[Function]], None] | None = None,
        on_remark: Callable[[Step, Function, Instr, str], None] | None = None,
    ) -> None:
        self.module = module
        self.analyses = ModuleAnalyses(module)
        self.verify_each = verify_each
        self.after_step = after_step
        self.on_remark = on_remark
        self.documents: list[str] = []  # what passes wrote to take the place of the IR
        self.seconds: dict[str, float] = {}
        self.counters: dict[str, Counter[str]] = {}

    def run(self, steps: Iterable[Step]) -> None:
        for step in steps:
            form = step.declared.form
            if form is not None and any(f.form is not form for f in self.module.definitions()):
                self._run_step(parse_pipeline(_CONVERSIONS[form])[0])
            self._run_step(step)

    def statistics(self) -> dict[str, dict[str, float]]:
        return {name: {"seconds": s, **self.counters[name]} for name, s in self.seconds.items()}

    def _run_step(self, step: Step) -> None:
        declared, start = step.declared, time.perf_counter()
        self.counters.setdefault(declared.name, Counter())
        functions = self.module.definitions()
        pruned = {f for f in functions if remove_unreachable_blocks(self.analyses.of(f))}
        outcomes = {}
        if declared.whole_module:
            with self._blaming(step, "the module"):
                context = ModuleContext(self.analyses, partial(self._context, step))
                outcome = declared.run(self.module, context, **step.options)
            outcomes = {f: self._settle(step, f, outcome) for f in self.module.definitions()}
        else:
            for function in functions:
                with self._blaming(step, function):
                    outcome = declared.run(function, self._context(step, function), **step.options)
                outcomes[function] = self._settle(step, function, outcome)
        changed = [f for f, outcome in outcomes.items() if outcome or f in pruned]
        if changed:
            self.analyses.invalidate()
        elapsed = time.perf_counter() - start
        self.seconds[declared.name] = self.seconds.get(declared.name, 0) + elapsed
        if self.after_step:
            self.after_step(step, changed)

    def _context(self, step: Step, function: Function) -> Context:
        on_remark = partial(self.on_remark, step) if self.on_remark else None
        return Context(
            self.analyses.of(function), self.counters[step.declared.name], on_remark, self.documents
        )

    def _settle(self, step: Step, function: Function, outcome: object) -> Changed:
        # A pass that does not say what it changed may have changed anything.
        changed = outcome if isinstance(outcome, Changed) else Changed.CFG
        self.analyses.of(function).invalidate(changed)
        if self.verify_each or not step.declared.run.__module__.startswith("kokan."):
            with self._blaming(step, function):
                verify_function(function, self.module)
        return changed

    @contextmanager
    def _blaming(self, step: Step, where: object) -> Iterator[None]:
        try:
            yield
        except InvalidIR as fault:
            raise PassFailure(step, where, f"it left invalid IR: {fault.reason}") from fault
        except (KokanError, BrokenPipeError, MemoryError):
            raise
        except Exception as error:
            raise PassFailure(step, where, f"{type(error).__name__}: {error}") from error
