"""Turns whatever goes wrong inside a pass into an error that names it."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from kokan.ir.instructions import Instr
from kokan.ir.verifier import InvalidIR
from kokan.pipeline.spec import Step, parse_pipeline
from kokan.support.errors import InternalError, KokanError
from kokan.support.faults import is_fault
from kokan.support.plugin_faults import describe_fault


class PassFailure(KokanError):
    """A fault in a pass, not in its input."""

    def __init__(self, step: Step, where: object, reason: str) -> None:
        super().__init__(f"the pass '{step.text}' failed on {where}: {reason}")
        self.step = step
        self.pipeline: Sequence[Step] = (step,)

    def __str__(self) -> str:
        if not self.step.declared.is_ours:
            return self.message
        return str(InternalError(self.message, _spelled_as_options(self.pipeline)))


class Blaming:
    def __init__(self, step: Step, where: object) -> None:
        self.step, self.where = step, where

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, InvalidIR):
            at = f" (in {_spelled(error.instr)})" if error.instr else ""
            raise PassFailure(self.step, self.where, f"it left invalid IR: {error.reason}{at}") from error
        if error and is_fault(error):
            raise PassFailure(self.step, self.where, describe_fault(error)) from error


def _spelled(instr: Instr) -> str:
    try:
        return f"'{instr}'"
    except Exception:  # it may be too ill made to print
        return f"an instruction '{instr.op}'"


def _spelled_as_options(steps: Sequence[Step]) -> str:
    texts = [step.text for step in steps]
    for level in ("O2", "O3"):
        if texts == [step.text for step in parse_pipeline(level)]:
            return f"-{level}"
    return f"-p {shlex.quote(','.join(texts))}"
