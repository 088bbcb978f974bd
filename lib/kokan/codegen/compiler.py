"""Compiles a module for a modelled CPU or a real machine."""

from __future__ import annotations

import fnmatch
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Final, NamedTuple

from kokan.analysis.dataflow.liveness import Liveness
from kokan.analysis.manager import Changed, ModuleAnalyses
from kokan.codegen.assembly_writer import ModelWriter
from kokan.codegen.code import Interface, MachineFunction, calls_function_returning_twice
from kokan.codegen.constraints import meet_constraints
from kokan.codegen.conventions import (
    bound_to_the_convention,
    callees_first,
    is_called_directly,
    moves_stack_pointer,
    outermost_function,
    private_functions,
    results_set_apart,
)
from kokan.codegen.frames import Frame
from kokan.codegen.global_registers import GlobalVariables, ScalarGlobals, use_globals_directly
from kokan.codegen.lowering import lower
from kokan.codegen.machine.target import Target
from kokan.codegen.options import PLUGIN_ALLOCATORS, Options, known_allocator
from kokan.codegen.packed_words import keep_words_in_registers
from kokan.codegen.pins import with_pins
from kokan.codegen.preparation import (
    give_phis_variables,
    lay_out,
)
from kokan.codegen.real.reach import mend_far_jumps, mend_far_offsets
from kokan.codegen.real.writer import Writer
from kokan.codegen.regalloc.block import BlockPlan
from kokan.codegen.regalloc.checker import Checker
from kokan.codegen.regalloc.coalescing import coalesce
from kokan.codegen.regalloc.colouring import ColouringPlan, coalesce_conservatively
from kokan.codegen.regalloc.interval import IntervalPlan
from kokan.codegen.regalloc.lifetimes import Lifetimes
from kokan.codegen.regalloc.live_range import LiveRangePlan
from kokan.codegen.regalloc.plan import Allocation, Plan
from kokan.codegen.regalloc.plugin import PluginPlan
from kokan.codegen.regalloc.ports import carry_out
from kokan.codegen.regalloc.tidying import tidy
from kokan.codegen.regalloc.unlimited import UnlimitedPlan, coalesce_aggressively
from kokan.codegen.save_checker import check_saves
from kokan.codegen.scheduling import schedule
from kokan.codegen.sections import Section
from kokan.codegen.selection.extensions import remove_needless_extensions
from kokan.codegen.selection.selector import Interfaces, select_instructions
from kokan.codegen.selection.sharing import remove_copies, share_computations
from kokan.codegen.straightening import straighten
from kokan.ir import ops
from kokan.ir.clone import clone_module
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.platforms import HOST, require_platform
from kokan.ir.signatures import Extension
from kokan.ir.types import INT_TYPES
from kokan.ir.values import Value
from kokan.runtime.linking import referenced_symbols
from kokan.support.errors import KokanError, UsageError, did_you_mean
from kokan.support.faults import phase
from kokan.support.terminal import progress
from kokan.transforms.declare import Context
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.form.out_of_ssa import destruct_ssa
from kokan.transforms.memory.lower_fields import expand_field_accesses
from kokan.transforms.utils.cfg_edit import insert_preheaders

_PLANS: Final[dict[str, Callable[[Lifetimes], Plan]]] = {
    "block": BlockPlan,
    "live-range": LiveRangePlan,
    "colouring": ColouringPlan,
    "unlimited": UnlimitedPlan,
}
_COALESCERS: Final = {"colouring": coalesce_conservatively, "unlimited": coalesce_aggressively}


class Compiled(NamedTuple):
    module: Module
    target: Target
    functions: dict[Function, list[Section]]
    interfaces: Interfaces

    def __str__(self) -> str:
        writer = writer_for(self.module, self.target)
        return writer.whole({f: writer.function(f, sections) for f, sections in self.functions.items()})


def writer_for(module: Module, target: Target) -> ModelWriter | Writer:
    return Writer(module, target) if target.real else ModelWriter(module, target)


def compile_module(module: Module, target: Target, options: Options) -> Compiled:
    compiler = Compiler(clone_module(module), target, options)
    return Compiled(compiler.module, compiler.target, dict(compiler.compile_in_order()), compiler.interfaces)


class Compiler:
    """Does at once what concerns the whole module, which it takes over and changes."""

    def __init__(self, module: Module, target: Target, options: Options) -> None:
        self.module, self.options = module, options
        self.allocator = known_allocator(options.allocator or target.default_allocator)
        self.allocator_of = _chosen_allocators(module, options.allocator_for)
        _refuse_mismatches(module, target, options, {self.allocator, *self.allocator_of.values()})
        self.target = target
        with self._phase("lowering"):
            self.extended = lower(module, target, options.left_out)
        self.analyses = ModuleAnalyses(module)
        self.interfaces: dict[Function, Interface] = {}
        self.scalars = ScalarGlobals(module)
        self.target = with_pins(target, module, self.scalars, options.pins)
        if self._uses("packed-words") and not target.real:
            for function in module.definitions():
                with self._phase("keeping words in registers", function):
                    keep_words_in_registers(self.analyses.of(function), self.target)
        self.callees = {
            function: [s for s in referenced_symbols(function) if isinstance(s, Function) and s.blocks]
            for function in module.definitions()
        }
        self.order = callees_first(self.callees)
        self.private: set[Function] = set()
        self.outermost: Function | None = None
        if self._uses("private-conventions"):
            self.outermost = (
                None if target.real else outermost_function(self.callees, self.scalars.address_taken)
            )
            conventional = bound_to_the_convention(self.callees) if target.real else set()
            self.private = private_functions(
                self.order, self.callees, self.scalars.address_taken | conventional
            )
        self.result_in = results_set_apart(self.private, self.callees, self.target)

    def compile_in_order(self) -> Iterator[tuple[Function, list[Section]]]:
        for function in progress(self.order, "function", self.options.show_progress):
            sections, self.interfaces[function] = self.compile(function, self.interfaces)
            yield function, sections

    def compile(self, function: Function, known: Interfaces) -> tuple[list[Section], Interface]:
        allocator = self.allocator_of.get(function, self.allocator)
        with self._phase("instruction selection", function):
            code = self._machine_function(function)
            select(code, self.scalars, known, self.extended.get(function, {}))
        with self._phase("register allocation", function):
            checker = Checker(code) if self.options.check or allocator in PLUGIN_ALLOCATORS else None
            allocation = allocate(code, allocator, self.options)
            if checker:
                checker.check(allocation)
        with self._phase("frame layout", function):
            frame = Frame(code, allocation)
            sections = frame.sections()
        with self._phase("arranging the code", function):
            if (code.target.real or function.calls) and code.uses("straightening"):
                sections = straighten(code, sections)
            if checker:
                check_saves(code, sections)
            for section in sections if self._uses("scheduling") else ():
                section.lines[:] = schedule(section.lines)
            if code.target.real:
                mend_far_offsets(sections, code.target)
                sections = mend_far_jumps(code, sections)
        code.analyses.invalidate(Changed.CFG)  # only to free the memory
        return sections, frame.interface if self._tells_callers(function) else Interface(
            self.target.caller_saved
        )

    def _phase(self, name: str, function: Function | None = None) -> AbstractContextManager[None]:
        allocator = self.allocator_of.get(function, self.allocator) if function else self.allocator
        options = ["--target", self.target.reference, "--regalloc", allocator]
        return phase(name, function or "the module", shlex.join(options))

    def _tells_callers(self, function: Function) -> bool:
        """Without private conventions, code for a real machine assumes of a callee only what C's does."""
        if not self.target.real:
            return True
        return self._uses("private-conventions") and is_called_directly(
            function, self.module, self.options.is_shared
        )

    def _machine_function(self, function: Function) -> MachineFunction:
        analyses, disabled = self.analyses.of(function), self.options.left_out
        code = MachineFunction(function, analyses, self.target, disabled, function in self.private)
        code.saves_registers = not (code.is_private or function is self.outermost)
        code.result_in, code.is_shared = self.result_in.get(function), self.options.is_shared
        if self.target.real and moves_stack_pointer(function):
            code.target, code.has_frame_pointer = _without_frame_pointer(self.target), True
        return code

    def _uses(self, technique: str) -> bool:
        return technique not in self.options.disabled


@lru_cache(maxsize=4)
def _without_frame_pointer(target: Target) -> Target:
    """One for all functions, since selection remembers what it finds out about a target."""
    return target.without({target.machine.frame_pointer})


def _refuse_mismatches(module: Module, target: Target, options: Options, allocators: set[str]) -> None:
    if target.real is None:
        require_platform(module, HOST, f"{target.name}, which uses this machine's C library,")
        if options.is_shared:
            raise UsageError(f"{target.name} is a model, and has no shared libraries")
        return
    require_platform(module, target.real.platform.architecture, target.name, f"--target {target.name}")
    if "unlimited" in allocators:
        raise UsageError(f"the allocator 'unlimited' is for modelled CPUs; {target.name} is a real machine")
    if options.pins or target.pinned:
        raise UsageError(f"no global can be pinned on {target.name}, whose code is linked with other code")


def _chosen_allocators(module: Module, requests: Sequence[str]) -> dict[Function, str]:
    """A later request overrides an earlier one."""
    defined = {function.name: function for function in module.definitions()}
    chosen: dict[Function, str] = {}
    for request in requests:
        patterns, equals, allocator = request.rpartition("=")
        if not (equals and patterns.strip()):
            raise UsageError(f"expected FUNCTION=ALLOCATOR, found '{request}'")
        for pattern in (own.strip().removeprefix("@") for own in patterns.split(",")):
            names = fnmatch.filter(defined, pattern)
            if not names:
                raise KokanError(f"no function @{pattern} is defined{did_you_mean(pattern, defined)}")
            chosen.update({defined[name]: known_allocator(allocator.strip()) for name in names})
    return chosen


def select(
    code: MachineFunction, scalars: ScalarGlobals, known: Interfaces, extended: Mapping[Value, Extension]
) -> None:
    """From prepared IR to machine code in normal form."""
    shapes = [(op, (type,)) for op in (ops.LOAD_FIELD, ops.STORE_FIELD) for type in INT_TYPES.values()]
    if not all(shape in code.target.templates for shape in shapes):
        expand_field_accesses(code.function)
    propagate_copies(code.function)
    is_real = code.target.real is not None
    if is_real:
        insert_preheaders(code.analyses)
    give_phis_variables(code.analyses, share=code.uses("shared-constants"))
    lay_out(code.analyses)
    # On a real machine other modules and other threads can reach a global too.
    select_instructions(code, GlobalVariables(code, scalars, code.uses("globals") and not is_real), known)
    use_globals_directly(code)
    if is_real:
        _improve(code, extended)
    code.analyses.invalidate(Changed.INSTRUCTIONS)
    destruct_ssa(code.function, Context(code.analyses))
    meet_constraints(code, by_use=code.uses("classes-by-use"))
    _forget_dead_parameters(code)


def _forget_dead_parameters(code: MachineFunction) -> None:
    """One that only fed a dead phi conflicts with nothing, and could be merged with a live parameter."""
    live = code.analyses.get(Liveness).live_at_entry(code.function.entry)
    code.arrives_in = {param: register for param, register in code.arrives_in.items() if param in live}


def _improve(code: MachineFunction, extended: Mapping[Value, Extension]) -> None:
    if code.uses("needless-extensions"):
        remove_needless_extensions(code, extended)
    remove_copies(code)
    # A value that is shared across such a call would not be among those saved for its second return.
    if code.uses("sharing") and not calls_function_returning_twice(code):
        share_computations(code)


def allocate(code: MachineFunction, allocator: str, options: Options) -> Allocation:
    _COALESCERS.get(allocator, coalesce)(code)
    plan: Plan
    if allocator == "interval":
        plan = IntervalPlan(code, options.annotate)
    elif allocator in PLUGIN_ALLOCATORS:
        plan = PluginPlan(Lifetimes(code), allocator)
    else:
        plan = _PLANS[allocator](Lifetimes(code))
    allocation = carry_out(plan)
    if plan.is_global:
        allocation = tidy(plan.lifetimes, allocation)
    plan.finish(allocation)
    return allocation
