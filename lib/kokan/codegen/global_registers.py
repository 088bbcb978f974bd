"""Globals that live in registers: pinned for the whole program, or cached by an allocator.

Either kind must be a scalar that is only ever loaded and stored whole, by its name. Then no pointer
can reach it, and only calls need care. A cached global is a variable whose home is the global itself.
"""

from __future__ import annotations

from collections import Counter
from typing import Final

from kokan.analysis.control.second_returns import may_return_twice, returns_twice
from kokan.analysis.values.def_use import DefUse
from kokan.codegen.code import MACHINE, SYNC, MachineFunction
from kokan.codegen.machine.target import Immediate, Target
from kokan.codegen.selection.frame_code import frame_code_of
from kokan.codegen.selection.trees import machine_type
from kokan.codegen.weights import Weights
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.module import Module
from kokan.ir.types import Type
from kokan.ir.values import Global, Value, Var
from kokan.runtime import PREFIX
from kokan.support.graphs import strong_components

_MOST_CACHED: Final = 16


class ScalarGlobals:
    """Those that could live in a register, and which functions may read or write them."""

    def __init__(self, module: Module) -> None:
        self.types: dict[Value, Type] = {
            g: g.layout for g in module.globals.values() if isinstance(g.layout, Type) and not g.external
        }
        named: set[Value] = set(module.named_outside_code())
        self._reads: dict[Value | None, set[Value]] = {None: set()}  # None stands for unknown code
        self._writes: dict[Value | None, set[Value]] = {None: set()}
        callees: dict[Value | None, list[Value | None]] = {}
        for function in module.definitions():
            reads, writes = self._reads.setdefault(function, set()), self._writes.setdefault(function, set())
            callees[function] = []
            for instr in function.instructions():
                op, args = instr.op, instr.args
                whole = (
                    op in (ops.LOAD, ops.STORE) and self.types.get(args[0]) is (instr.dest or args[1]).type
                )
                if whole:
                    (reads if op.loads else writes).add(args[0])
                elif op is ops.CALL and not _is_helper(args[0]):
                    callees[function].append(_defined(args[0]))
                elif op is ops.BARRIER:
                    callees[function].append(None)
                named.update(args[whole or (op is ops.CALL and isinstance(args[0], Function)) :])
        self.types = {variable: type for variable, type in self.types.items() if variable not in named}
        self.address_taken = named
        callees[None] = [function for function in module.definitions() if function in named]
        if any(map(may_return_twice, module.functions.values())):
            self._reads[None].update(self.types)  # unknown code may jump to where any of them is read
        for component in strong_components(callees, callees):
            for table in (self._reads, self._writes):
                touched = set().union(*(table[f] for member in component for f in (member, *callees[member])))
                table.update(dict.fromkeys(component, touched))

    def touched_by(self, call: Instr) -> tuple[set[Value], set[Value]]:
        """What a call, or a barrier, may read and write."""
        if returns_twice(call):
            return set(self.types), set(self.types)
        if call.op is ops.CALL and _is_helper(call.args[0]):
            return set(), set()
        callee = _defined(call.args[0]) if call.op is ops.CALL else None
        return self._reads[callee], self._writes[callee]


def _is_helper(callee: Value) -> bool:
    return isinstance(callee, Function) and callee.name.startswith(PREFIX) and not callee.blocks


def _defined(callee: Value) -> Value | None:
    return callee if isinstance(callee, Function) and callee.blocks else None


class GlobalVariables:
    """The variable or register that stands for each such global in one function."""

    def __init__(self, code: MachineFunction, scalars: ScalarGlobals, cache: bool) -> None:
        self._scalars = scalars
        pinned = code.target.pinned
        self._standing_for: dict[Value, Var] = {
            g: pinned[g.name] for g in scalars.types if isinstance(g, Global) and g.name in pinned
        }
        self._cached: dict[Value, Var] = {}
        for variable in self._most_used(code) if cache else ():
            self._cached[variable] = code.function.new_var(variable.name, scalars.types[variable])
            code.globals[self._cached[variable]] = variable
        self._standing_for.update(self._cached)
        self.cached = list(self._cached.values())

    def _most_used(self, code: MachineFunction) -> list[Global]:
        frequency, types = code.analyses.get(Weights).of_block, self._scalars.types
        uses: dict[Global, float] = {}
        for block in code.function.blocks:
            for instr in block.instrs:
                first = instr.args[0] if instr.args else None
                if isinstance(first, Global) and first in types and first not in self._standing_for:
                    uses[first] = uses.get(first, 0) + frequency[block]
        reachable = [g for g in uses if _is_one_instruction_away(g, machine_type(types[g]), code.target)]
        return sorted(reachable, key=lambda variable: -uses[variable])[:_MOST_CACHED]

    def accessed_by(self, instr: Instr) -> Var | None:
        return self._standing_for.get(instr.args[0]) if instr.op.loads or instr.op.stores else None

    def touched_by(self, call: Instr) -> tuple[list[Var], list[Var]]:
        """The cached globals that the call may read or write, and those that it may write."""
        reads, writes = self._scalars.touched_by(call)
        touched = [variable for g, variable in self._cached.items() if g in reads or g in writes]
        return touched, [variable for g, variable in self._cached.items() if g in writes]


def _is_one_instruction_away(variable: Global, type: Type, target: Target) -> bool:
    """Writing it back must need no spare register, whichever class it is in."""
    code, address = frame_code_of(target), Immediate(0, variable)
    registers = [kind.registers[0] for kind in target.classes if kind.is_float == type.is_float]
    return all(code.load(r, address, type) and code.store(r, address, type) for r in registers)


def use_globals_directly(code: MachineFunction) -> None:
    """Where it can, an instruction names the global's register instead of a copy of it."""
    held = {*code.globals, *code.target.pinned.values()}
    uses = code.analyses.get(DefUse).use_counts
    for block in code.function.blocks if held else ():
        _read_directly(block, held, uses)
        _write_directly(block, held, uses)


def _read_directly(block: Block, held: set[Value], uses: Counter[Value]) -> None:
    copies: dict[Value, tuple[Instr, list[Instr]]] = {}  # while the global still has that value
    gone = set()
    for instr in block.instrs:
        for arg in instr.args if instr.op is MACHINE or instr.op is ops.BRANCH else ():
            if arg in copies:
                source, readers = copies[arg]
                readers.append(instr)
                if len(readers) == uses[arg]:
                    gone.add(source)
                    for reader in readers:
                        reader.args = [source.args[0] if a is arg else a for a in reader.args]
        if instr.op is ops.CALL or instr.op is SYNC or instr.dest in held:
            copies = {
                v: c for v, c in copies.items() if instr.dest in held and c[0].args[0] is not instr.dest
            }
        elif instr.op is ops.COPY and instr.args[0] in held:
            copies[instr.result] = instr, []
    block.instrs = [instr for instr in block.instrs if instr not in gone]


def _write_directly(block: Block, held: set[Value], uses: Counter[Value]) -> None:
    output: list[Instr] = []
    for instr in block.instrs:
        previous = output[-1] if output else instr
        assigns = instr.op is ops.COPY and instr.dest in held and uses[instr.args[0]] == 1
        if (
            assigns
            and previous.op is MACHINE
            and previous.dest is instr.args[0]
            and previous.dest not in held
        ):
            previous.dest = instr.dest
        else:
            output.append(instr)
    block.instrs = output
