"""Which functions have a convention of their own, and the order that allows it (after Chow).

A private function saves no register, and takes its parameters and leaves its result where it likes.
Its callers are compiled after it, and are told what it chose.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from kokan.codegen.machine.target import Register, Target
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.signatures import Results, Signature
from kokan.ir.values import Trait, Value, Var
from kokan.support.graphs import depth_first

Callees = Mapping[Function, Sequence[Function]]


def callees_first(callees: Callees) -> list[Function]:
    start = Function("", Signature(None, ()))
    _, postorder = depth_first(start, {start: list(reversed(list(callees))), **callees})
    return postorder[:-1]


def private_functions(
    order: Sequence[Function], callees: Callees, address_taken: Collection[Value]
) -> set[Function]:
    """Those whose callers are all known, and come later. One in each cycle of calls is left out."""
    private: set[Function] = set()
    called_early = set(address_taken)
    for function in order:
        called_early.update(callees[function])
        if function.internal and function.name != "main" and function not in called_early:
            private.add(function)
    return private


def moves_stack_pointer(function: Function) -> bool:
    return any(instr.op is ops.ALLOCA or instr.op is ops.STACKRESTORE for instr in function.instructions())


def bound_to_the_convention(callees: Callees) -> set[Value]:
    """On a real machine: those with a variadic tail or several results, or that must keep a frame pointer."""
    bound: set[Value] = set()
    for function, own in callees.items():
        if function.signature.variadic or isinstance(function.signature.mark(0), Results):
            bound.add(function)
        if moves_stack_pointer(function):
            bound.update([function, *own])
    return bound


def is_called_directly(function: Function, module: Module, is_shared: bool) -> bool:
    """Otherwise a call may go to another definition, or by way of the dynamic linker's code."""
    is_program = not is_shared and "main" in module.functions and module.functions["main"].is_defined
    return function.is_final and (function.internal or Trait.HIDDEN in function.traits or is_program)


def outermost_function(callees: Callees, address_taken: Collection[Value]) -> Function | None:
    """`main`, unless the program calls it. On a model nothing else has run yet, so it has nothing to save."""
    main = next((function for function in callees if function.name == "main"), None)
    is_called = main in address_taken or any(main in own for own in callees.values())
    return None if is_called else main


def results_set_apart(private: set[Function], callees: Callees, target: Target) -> dict[Function, Register]:
    """A result usually overwrites the first argument. A leaf avoids that if its callers would rather keep
    the argument than pass the result straight on.
    """
    leaves = {function for function in private if not callees[function] and function.signature.result}
    votes: Counter[Value] = Counter()
    for caller in (function for function, own in callees.items() if not leaves.isdisjoint(own)):
        instrs = list(caller.instructions())
        uses = Counter(arg for instr in instrs for arg in instr.args)
        calls = [instr for instr in instrs if instr.op is ops.CALL and len(instr.args) > 1]
        passed_on = {call.args[1] for call in calls}.union(*(own.args for own in instrs if own.op is ops.RET))
        for call in calls:
            callee, first = call.args[:2]
            if isinstance(first, Var) and uses[first] > 1:
                votes[callee] += 1  # it may still be needed
            if call.dest in passed_on:
                votes[callee] -= 1
    chosen = {}
    for leaf in (function for function in leaves if votes[function] > 0):
        assert leaf.signature.result is not None
        taken = target.argument_places([param.type for param in leaf.params])
        registers = target.convention.arguments[target.class_for[leaf.signature.result]]
        if unused := [register for register in registers if register not in taken]:
            chosen[leaf] = unused[0]
    return chosen
