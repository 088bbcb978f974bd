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
from kokan.ir.signatures import Signature
from kokan.ir.values import Value, Var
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
