"""Runs a program on every engine, before and after a pipeline, and finds who is at fault for a difference."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Final, NamedTuple

from kokan.codegen.compiler import compile_module
from kokan.codegen.machine.description import load_target, shipped_targets, target_for
from kokan.codegen.machine.target import Target
from kokan.codegen.options import Options, all_allocators, known_allocator
from kokan.codegen.regalloc.checker import BadAllocation
from kokan.execution.emulation import can_emulate, emulate
from kokan.execution.engines import Invocation, Outcome, run_executable, run_module
from kokan.execution.simulator import simulate
from kokan.ir.clone import clone_module
from kokan.ir.module import Module
from kokan.ir.platforms import HOST, architecture_of, foreign_platform, platform_of, require_platform
from kokan.native.llvm_text import to_llvm
from kokan.native.objects import compile_object, find_linker
from kokan.pipeline.blame import PassFailure
from kokan.pipeline.manager import PassManager
from kokan.pipeline.spec import Step
from kokan.runtime import TRAP_STATUS
from kokan.support.errors import InternalError, KokanError
from kokan.support.files import Source
from kokan.support.terminal import progress

_SECONDS_OF_A_SMALLER_RUN: Final = 2.0  # an edit may have made the program endless
_STEPS_OF_A_SMALLER_RUN: Final = 10**6


class Engine(NamedTuple):
    """The interpreter, the JIT, a native executable, or a target with one of its allocators."""

    name: str
    target: Target | None = None

    def run(self, module: Module, invocation: Invocation) -> Outcome:
        if self is EXECUTABLE:
            return run_executable(module, invocation)
        if self.target is None:
            return run_module(module, invocation._replace(engine="interp" if self is INTERPRETER else "jit"))
        if self.name == _LLVM:
            platform = self.target.machine.platform
            code = compile_object(to_llvm(module, platform=platform), 0, platform=platform)
            return emulate(code, platform, module.platform, invocation)
        assembly = self._assembly(module, self.target)
        if self.target.real:
            return emulate(assembly, self.target.real.platform, module.platform, invocation)
        return simulate(Source(assembly, "<assembly>"), invocation)

    def compile(self, module: Module) -> None:
        """Only to see whether that fails."""
        if self is JIT or self.name == _LLVM:
            platform = self.target.machine.platform if self.target else None
            compile_object(to_llvm(module, platform=platform), 0, platform=platform)
        elif self.target:
            self._assembly(module, self.target)

    def _assembly(self, module: Module, target: Target) -> str:
        return str(compile_module(module, target, Options(self.name, check=True)))

    def __str__(self) -> str:
        if self.target and self.name == _LLVM:
            return f"LLVM's code for {self.target.name}"
        return f"{self.target.name} with the {self.name} allocator" if self.target else f"the {self.name}"


INTERPRETER = Engine("interpreter")
JIT = Engine("JIT")
EXECUTABLE = Engine("native executable")
_LLVM = "llvm"


def engines_for(module: Module, names: Sequence[str] = (), allocators: Sequence[str] = ()) -> list[Engine]:
    """The first is the reference. Without `names`, every shipped target that can run the module here."""
    foreign, allocators = foreign_platform(module), list(map(known_allocator, allocators))
    targets = [load_target(name) for name in names or shipped_targets() if name != "none"]
    targets = targets if names else [target for target in targets if _can_run(module, target)]
    for target in targets:
        require_platform(
            module, _architecture(target), target.name, f"--target {target.name}" * bool(target.real)
        )
        if target.real and not can_emulate(target.real.platform):
            raise KokanError(
                f"{target.name} needs qemu-{_architecture(target)} and a C compiler that links for it"
            )
    if not foreign:
        engines = [INTERPRETER, JIT, *([EXECUTABLE] if find_linker() else [])]
    elif home := next(iter(targets), None) or target_for(foreign):
        engines = [Engine(_LLVM, home)]
    else:
        raise KokanError(f"the module was imported for {foreign}, which no shipped target describes")
    pairs = ((allocator, target) for target in targets for allocator in allocators or all_allocators())
    return engines + [Engine(a, target) for a, target in pairs if not (target.real and a == "unlimited")]


def _architecture(target: Target) -> str:
    return target.real.platform.architecture if target.real else HOST


def _can_run(module: Module, target: Target) -> bool:
    triple = platform_of(module)
    if triple and architecture_of(triple) != _architecture(target):
        return False
    return target.real is None or can_emulate(target.real.platform)


class Difference(NamedTuple):
    """With no step at fault, the engine is; it ran the program after `steps`."""

    steps: Sequence[Step]
    culprit: Step | None
    engine: Engine
    detail: str

    def __str__(self) -> str:
        if self.culprit is not None:
            return f"the pass '{self.culprit.text}' is at fault: {self.detail}"
        return f"{self.engine} is at fault{' after the pipeline' * bool(self.steps)}: {self.detail}"


class Inconclusive(KokanError):
    """The program itself traps, and then no pass owes it anything."""


class Trial:
    """Looks for a pass or a back end that fails. Nothing runs, so part of a program will do."""

    def __init__(self, module: Module, reference: Engine = INTERPRETER) -> None:
        self.module, self.reference = module, reference

    def on(self, module: Module) -> Trial:
        """The same trial, of a smaller module."""
        return Trial(module, self.reference)

    def differences(
        self, steps: Sequence[Step], engines: Sequence[Engine], *, before: bool = True, watch: bool = False
    ) -> Iterator[Difference]:
        """Unless `before`, the engines run only what the pipeline made."""
        stages: list[tuple[Sequence[Step], Module]] = [((), self.module)] if before or not steps else []
        if steps:
            optimised, fault = self._optimise(steps)
            if fault or self._mismatch(self.reference, optimised):
                yield self._blame(steps)
                return
            stages.append((steps, optimised))
        for done, module in stages:
            for engine in progress(engines, "engine", watch):
                if engine is not self.reference and (detail := self._mismatch(engine, module)):
                    yield Difference(done, None, engine, detail)

    def _optimise(self, steps: Sequence[Step]) -> tuple[Module, str | None]:
        module = clone_module(self.module)
        try:
            PassManager(module, verify_each=True, verify_analyses=True).run(steps)
        except PassFailure as failure:
            return module, failure.message
        return module, None

    def _blame(self, steps: Sequence[Step]) -> Difference:
        for count in range(1, len(steps) + 1):
            module, fault = self._optimise(steps[:count])
            if detail := fault or self._mismatch(self.reference, module):
                return Difference(steps[:count], steps[count - 1], self.reference, detail)
        raise Inconclusive("the program does not behave the same way each time it runs")

    def _mismatch(self, engine: Engine, module: Module) -> str | None:
        try:
            return self._try(engine, module)
        except KokanError as failure:
            return failure.message
        except Exception as failure:  # a crash of a back end is a finding like any other
            return f"it failed with {type(failure).__name__}: {failure}"

    def _try(self, engine: Engine, module: Module) -> str | None:
        try:
            engine.compile(module)
        except (InternalError, BadAllocation):
            raise
        except KokanError:  # a refusal is no fault
            pass
        return None


class Comparison(Trial):
    """Looks for a run that differs from the reference's, too."""

    def __init__(self, module: Module, invocation: Invocation, reference: Engine = INTERPRETER) -> None:
        super().__init__(module, reference)
        self.invocation = invocation._replace(capture=True, stdin=invocation.stdin or b"")
        self.expected = reference.run(module, self.invocation)
        if self.expected.status in (TRAP_STATUS, 2) and b"error: " in self.expected.errors:
            reason = self.expected.errors.decode(errors="replace").strip().rpartition("\n")[2]
            raise Inconclusive(
                f"the program does not run to its end, so there is nothing to compare: {reason}"
            )

    def on(self, module: Module) -> Comparison:
        steps = self.invocation.step_limit or _STEPS_OF_A_SMALLER_RUN
        brief = self.invocation._replace(time_limit=_SECONDS_OF_A_SMALLER_RUN, step_limit=steps)
        return Comparison(module, brief, self.reference)

    def _try(self, engine: Engine, module: Module) -> str | None:
        return mismatch(engine.run(module, self.invocation), self.expected)


def first_difference(
    module: Module, invocation: Invocation, steps: Sequence[Step], engines: Sequence[Engine]
) -> tuple[Trial, Difference | None]:
    """A module that cannot run is refused, unless a pass or a back end fails on it."""
    try:
        comparison = Comparison(module, invocation, engines[0])
    except KokanError:
        trial = Trial(module, engines[0])
        if failure := next(trial.differences(steps, engines, watch=True), None):
            return trial, failure
        raise
    return comparison, next(comparison.differences(steps, engines, watch=True), None)


def mismatch(outcome: Outcome, expected: Outcome) -> str | None:
    if outcome.status != expected.status:
        reason = outcome.errors.decode(errors="replace").strip().rpartition("\n")[2]
        return f"the exit status is {outcome.status}, not {expected.status}{f' ({reason})' * bool(reason)}"
    lines = zip_longest(outcome.output.split(b"\n"), expected.output.split(b"\n"), fillvalue=b"<the end>")
    for number, (got, wanted) in enumerate(lines, 1):
        if got != wanted:
            shown = [repr(line[:80].decode(errors="replace")) for line in (got, wanted)]
            return f"line {number} of the output is {shown[0]}, not {shown[1]}"
    return None
