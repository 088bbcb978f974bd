"""Compiles a module for a modelled CPU."""

from __future__ import annotations

import fnmatch
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Final, NamedTuple

from kokan.analysis.manager import Analyses, Changed, ModuleAnalyses
from kokan.codegen.assembly_writer import format_machine_function, write_assembly
from kokan.codegen.code import Interface, MachineFunction
from kokan.codegen.constraints import meet_constraints
from kokan.codegen.conventions import callees_first, outermost_function, private_functions, results_set_apart
from kokan.codegen.frames import Frame
from kokan.codegen.global_registers import GlobalVariables, ScalarGlobals, use_globals_directly
from kokan.codegen.machine.description import pin
from kokan.codegen.machine.target import Target
from kokan.codegen.options import ALLOCATORS, Options
from kokan.codegen.packed_words import keep_words_in_registers
from kokan.codegen.preparation import (
    DynamicStack,
    give_phis_variables,
    lay_out,
    lower_switches,
    realign_slots,
)
from kokan.codegen.regalloc.block import BlockPlan
from kokan.codegen.regalloc.checker import Checker
from kokan.codegen.regalloc.coalescing import coalesce
from kokan.codegen.regalloc.colouring import ColouringPlan, coalesce_conservatively
from kokan.codegen.regalloc.interval import IntervalPlan
from kokan.codegen.regalloc.lifetimes import Lifetimes
from kokan.codegen.regalloc.live_range import LiveRangePlan
from kokan.codegen.regalloc.plan import Allocation, Plan
from kokan.codegen.regalloc.ports import carry_out
from kokan.codegen.regalloc.tidying import tidy
from kokan.codegen.regalloc.unlimited import UnlimitedPlan
from kokan.codegen.save_checker import check_saves
from kokan.codegen.scheduling import schedule
from kokan.codegen.sections import Section
from kokan.codegen.selection.selector import Interfaces, select_instructions
from kokan.ir import ops
from kokan.ir.clone import clone_module
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.types import INT_TYPES
from kokan.ir.values import Trait
from kokan.runtime.atomics import lower_atomics
from kokan.runtime.linking import Runtime, referenced_symbols
from kokan.runtime.lowering import lower_to_helpers
from kokan.runtime.second_returns import protect_second_returns
from kokan.runtime.variadic import pass_lists_to_variadics
from kokan.runtime.whole_program import settle_symbols
from kokan.support.errors import KokanError, UsageError, did_you_mean
from kokan.support.terminal import progress
from kokan.transforms.declare import Context
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.form.out_of_ssa import destruct_ssa
from kokan.transforms.form.ssa import construct_ssa
from kokan.transforms.memory.lower_fields import expand_field_accesses
from kokan.transforms.utils.cfg_edit import jump_instead, remove_unreachable_blocks

_PLANS: Final[dict[str, Callable[[Lifetimes], Plan]]] = {
    "block": BlockPlan,
    "live-range": LiveRangePlan,
    "colouring": ColouringPlan,
    "unlimited": UnlimitedPlan,
}


class Compiled(NamedTuple):
    module: Module
    target: Target
    functions: dict[Function, list[Section]]
    interfaces: Interfaces

    def __str__(self) -> str:
        texts = {
            f: format_machine_function(f, sections, self.target) for f, sections in self.functions.items()
        }
        return write_assembly(self.module, self.target, texts)


def compile_module(module: Module, target: Target, options: Options) -> Compiled:
    compiler = Compiler(clone_module(module), target, options)
    return Compiled(compiler.module, compiler.target, dict(compiler.compile_in_order()), compiler.interfaces)


class Compiler:
    """Does at once what concerns the whole module, which it takes over and changes."""

    def __init__(self, module: Module, target: Target, options: Options) -> None:
        self.module, self.options = module, options
        self.allocator = _known_allocator(options.allocator or target.default_allocator)
        self.allocator_of = _chosen_allocators(module, options.allocator_for)
        _lower_module(module)
        self.analyses = ModuleAnalyses(module)
        self.interfaces: dict[Function, Interface] = {}
        self.scalars = ScalarGlobals(module)
        self.target = _with_pins(target, module, self.scalars, options.pins)
        if self._uses("packed-words"):
            for function in module.definitions():
                keep_words_in_registers(self.analyses.of(function), self.target)
        self.callees = {
            function: [s for s in referenced_symbols(function) if isinstance(s, Function) and s.blocks]
            for function in module.definitions()
        }
        self.order = callees_first(self.callees)
        self.private: set[Function] = set()
        self.outermost: Function | None = None
        if self._uses("private-conventions"):
            self.outermost = outermost_function(self.callees, self.scalars.address_taken)
            self.private = private_functions(self.order, self.callees, self.scalars.address_taken)
        self.result_in = results_set_apart(self.private, self.callees, self.target)

    def compile_in_order(self) -> Iterator[tuple[Function, list[Section]]]:
        for function in progress(self.order, "function", self.options.show_progress):
            sections, self.interfaces[function] = self.compile(function, self.interfaces)
            yield function, sections

    def compile(self, function: Function, known: Interfaces) -> tuple[list[Section], Interface]:
        analyses, disabled = self.analyses.of(function), self.options.left_out
        code = MachineFunction(function, analyses, self.target, disabled, function in self.private)
        code.saves_registers = not (code.is_private or function is self.outermost)
        code.result_in = self.result_in.get(function)
        select(code, self.scalars, known)
        checker = Checker(code) if self.options.check else None
        allocation = allocate(code, self.allocator_of.get(function, self.allocator), self.options)
        if checker:
            checker.check(allocation)
        frame = Frame(code, allocation)
        sections = frame.sections()
        if checker:
            check_saves(code, sections)
        for section in sections if self._uses("scheduling") else ():
            section.lines[:] = schedule(section.lines)
        code.analyses.invalidate(Changed.CFG)  # only to free the memory
        return sections, frame.interface

    def _uses(self, technique: str) -> bool:
        return technique not in self.options.disabled


def _known_allocator(name: str) -> str:
    if name not in ALLOCATORS:
        raise UsageError(f"unknown allocator '{name}'{did_you_mean(name, ALLOCATORS)}")
    return name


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
            chosen.update({defined[name]: _known_allocator(allocator.strip()) for name in names})
    return chosen


def _lower_module(module: Module) -> None:
    runtime = Runtime(module)
    settle_symbols(module)
    for variable in module.globals.values():
        variable.traits -= {Trait.THREAD_LOCAL}  # a model runs one thread
    lower_atomics(runtime)
    pass_lists_to_variadics(runtime)
    lower_to_helpers(runtime)
    stack = DynamicStack(runtime)
    for function in module.definitions():
        _prepare(ModuleAnalyses(module).of(function), stack)
    protect_second_returns(module)


def _prepare(analyses: Analyses, stack: DynamicStack) -> None:
    function = analyses.function
    remove_unreachable_blocks(analyses)
    construct_ssa(function, Context(analyses))
    propagate_copies(function)
    lower_switches(function)
    for block in function.blocks:
        if len(block.successors()) == 1:
            jump_instead(block, block.terminator.blocks[0])
    stack.lower(function)
    realign_slots(function)


def select(code: MachineFunction, scalars: ScalarGlobals, known: Interfaces) -> None:
    """From prepared IR to machine code in normal form."""
    shapes = [(op, (type,)) for op in (ops.LOAD_FIELD, ops.STORE_FIELD) for type in INT_TYPES.values()]
    if not all(shape in code.target.templates for shape in shapes):
        expand_field_accesses(code.function)
    propagate_copies(code.function)
    give_phis_variables(code.analyses, share=code.uses("shared-constants"))
    lay_out(code.analyses)
    select_instructions(code, GlobalVariables(code, scalars, code.uses("globals")), known)
    use_globals_directly(code)
    code.analyses.invalidate(Changed.INSTRUCTIONS)
    destruct_ssa(code.function, Context(code.analyses))
    meet_constraints(code, by_use=code.uses("classes-by-use"))


def allocate(code: MachineFunction, allocator: str, options: Options) -> Allocation:
    (coalesce_conservatively if allocator == "colouring" else coalesce)(code)
    plan = (
        IntervalPlan(code, options.annotate)
        if allocator == "interval"
        else _PLANS[allocator](Lifetimes(code))
    )
    allocation = carry_out(plan)
    if plan.is_global:
        allocation = tidy(plan.lifetimes, allocation)
    plan.finish(allocation)
    return allocation


def _with_pins(target: Target, module: Module, scalars: ScalarGlobals, pins: Sequence[str]) -> Target:
    target = replace(target, pinned={n: r for n, r in target.pinned.items() if n in module.globals})
    for name, _, spelled in (request.removeprefix("@").partition("=") for request in pins):
        if name not in module.globals or name in target.pinned:
            fault = "it is pinned already" if name in target.pinned else "there is no such global"
            raise KokanError(
                f"cannot pin @{name}: {fault}{did_you_mean(name, module.globals.keys() - {name})}"
            )
        type = scalars.types.get(module.globals[name])
        usable = [r for r in target.pinnable if type is None or r.kind.is_float == type.is_float]
        usable.sort(key=lambda register: type is not None and register.kind is not target.class_for[type])
        register = target.registers.get(spelled) if spelled else next(iter(usable), None)
        try:
            if register is None:
                raise ValueError(f"{target.name} has no register {spelled or 'left to pin it to'}")
            target = pin(target, name, register)
        except ValueError as fault:
            raise KokanError(f"cannot pin @{name}: {fault}") from None
    for name, register in target.pinned.items():
        type = scalars.types.get(module.globals[name])
        if type is None:
            raise KokanError(f"cannot pin @{name}: it must be a scalar whose address is never taken")
        if type.is_float != register.kind.is_float:
            raise KokanError(f"cannot pin @{name}: {register} cannot hold an {type}")
    return target
