"""The reference engine. It checks every access, and says where a program goes wrong."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Mapping
from copy import copy
from typing import Any

from kokan.execution.child import trap
from kokan.execution.interpreter.foreign import Foreign
from kokan.execution.interpreter.gates import Callee, CallShape, Gates
from kokan.execution.interpreter.jumps import LONG_JUMPS, Jump, Jumps, is_set_jump
from kokan.execution.interpreter.memory import ADDRESS, Fault, Memory, Storage
from kokan.execution.interpreter.steps import Frame, Step, make_step
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.module import Module
from kokan.ir.types import PTR
from kokan.ir.values import Const, Global, Symbol, Value, const
from kokan.runtime.start_up import ENTRY
from kokan.support import limits

_PYTHON_FRAMES_PER_CALL = 3
_BLOCKS_BETWEEN_SIGNALS = 32


def interpret(module: Module, imports: Mapping[str, int], gates: Gates, *c_arguments: int) -> None:
    """Runs a module that has its run-time helpers and its entry."""
    sys.setrecursionlimit(limits.INTERPRETER_CALL_DEPTH * _PYTHON_FRAMES_PER_CALL + 1000)
    interpreter = Interpreter(module, imports, gates)
    gates.interpret = interpreter.call
    gates.open()
    interpreter.call(module.functions[ENTRY], list(c_arguments))


class _Way:
    """An edge: where it leads, and the phis' copies, which happen all at once."""

    __slots__ = ("destinations", "sources", "target")

    def __init__(self, target: _Code, destinations: list[int], sources: list[int]) -> None:
        self.target = target
        self.destinations = destinations
        self.sources = sources


class _Code:
    """A block, or its rest. Control leaves by `ways[frame[operand]]`, or else by `otherwise`, or returns."""

    __slots__ = ("block", "instrs", "operand", "otherwise", "steps", "ways")

    def __init__(self, block: Block) -> None:
        self.block, self.instrs = block, block.instrs
        self.steps: list[Step] = []
        self.operand = 0
        self.ways: dict[int, _Way] = {}
        self.otherwise: _Way | None = None

    def after(self, step: Step) -> _Code:
        rest, start = copy(self), self.steps.index(step) + 1
        rest.instrs, rest.steps = self.instrs[start:], self.steps[start:]
        return rest


class _Routine:
    """A function, made ready to run on its first call."""

    def __init__(self, interpreter: Interpreter, function: Function) -> None:
        self.interpreter = interpreter
        # The parameters come first. The cell after them takes the results that nobody wants.
        self.cells: dict[Value | None, int] = {v: n for n, v in enumerate((*function.params, None))}
        self.initial: Frame = [const(param.type, 0).value for param in function.params] + [0]
        self.slots = [(self._cell(slot), slot) for slot in function.slots]
        self.codes = {block: _Code(block) for block in function.blocks}
        self.jump_points: dict[Step, _Code] = {}
        for block, code in self.codes.items():
            for instr in block.instrs[:-1]:
                dest, args = self._cell(instr.dest), [self._cell(arg) for arg in instr.args]
                if is_set_jump(instr):
                    code.steps.append(interpreter.jumps.set_jump(instr, dest, args))
                    self.jump_points[code.steps[-1]] = code
                else:
                    code.steps.append(make_step(interpreter, instr, dest, args))
            if interpreter.gates.holds_signals:
                code.steps.append(interpreter.poll_signals)
            self._connect(code, block.terminator)
        self.entry = self.codes[function.entry]

    def _cell(self, value: Value | None) -> int:
        if value not in self.cells and value is not None:
            self.cells[value] = len(self.initial)
            if isinstance(value, Symbol):
                self.initial.append(self.interpreter.address_of(value))
            else:
                self.initial.append((value if isinstance(value, Const) else const(value.type, 0)).value)
        return self.cells[value]

    def _connect(self, code: _Code, terminator: Instr) -> None:
        ways = [
            _Way(
                self.codes[target],
                [self._cell(phi.dest) for phi in target.phis],
                [self._cell(phi.incoming(code.block)) for phi in target.phis],
            )
            for target in terminator.blocks
        ]
        code.operand = self._cell(terminator.args[0] if terminator.args else None)
        if terminator.op is ops.BRANCH:
            code.ways, code.otherwise = {1: ways[0]}, ways[1]
        elif terminator.op is ops.SWITCH:
            code.ways, code.otherwise = dict(zip(terminator.cases, ways[1:], strict=True)), ways[0]
        elif ways:
            code.ways, code.otherwise = {}, ways[0]


class Interpreter:
    def __init__(self, module: Module, imports: Mapping[str, int], gates: Gates) -> None:
        self.gates = gates
        self.memory = Memory()
        self.jumps = Jumps(self.memory, gates)
        self._foreign = Foreign(self.memory, gates)
        self._long_jumps = {imports[name] for name in LONG_JUMPS if name in imports}
        self._addresses = dict(imports)
        self._functions: dict[int, Function] = {}
        self._routines: dict[Function, _Routine] = {}
        self._depth = self._blocks_run = 0
        self._place_functions(module.definitions())
        self._place_globals([g for g in module.globals.values() if not g.external])

    def _place_functions(self, functions: list[Function]) -> None:
        """One that is only ever called by name needs no gate: any address of its own will do."""
        gates, spare = self.gates.addresses(), self.memory.reserve(len(functions))
        for number, function in enumerate(functions):
            address = self._addresses[function.name] = gates.get(function, spare + number)
            self._functions[address] = function

    def _place_globals(self, variables: list[Global]) -> None:
        memory = self.memory
        address = memory.reserve(sum(g.layout.size + g.align for g in variables))
        for variable in variables:
            address = -(-address // variable.align) * variable.align
            storage = Storage.CONSTANT if variable.constant else Storage.GLOBAL
            placed = memory.register(address, variable.layout.size, storage, str(variable))
            self._addresses[variable.name] = placed.start
            ctypes.memmove(address, variable.data, len(variable.data))
            address += variable.layout.size + 1
        for variable in variables:
            for offset, (symbol, addend) in variable.relocations.items():
                at, pointer = (self._addresses[variable.name] + offset, self.address_of(symbol) + addend)
                ctypes.memmove(at & ADDRESS, (pointer & ADDRESS).to_bytes(PTR.size, "little"), PTR.size)
                memory.remember_pointer(at, pointer)

    def address_of(self, symbol: Symbol) -> int:
        return self._addresses[symbol.name]

    def poll_signals(self, _: Frame) -> None:
        self._blocks_run += 1
        if not self._blocks_run % _BLOCKS_BETWEEN_SIGNALS:
            self.gates.let_signals_in()

    def callee_at(self, address: int, shape: CallShape, by_name: bool) -> Callee:
        function = self._functions.get(address)
        if address in self._long_jumps:
            return self.jumps.long_jump
        # The gate of a variadic function makes the list that a call by name brings with it.
        if function is None or (function.signature.variadic and not by_name):
            if address >> 64:
                raise Fault("call through a pointer to data")
            return self._foreign.bind(address, shape)
        wanted = function.signature
        if wanted.params != shape.types[: len(wanted.params)] or shape.signature.result not in (
            None,
            wanted.result,
        ):
            raise Fault(f"call of {function} with the wrong types")
        count = len(function.params)
        # A closure, unlike partial, keeps deep recursion off the C stack.
        return lambda args: self.call(function, args[:count])

    def call(self, function: Function, arguments: list[Any]) -> Any:
        routine = self._routines.get(function)
        if routine is None:
            routine = self._routines[function] = _Routine(self, function)
        frame = routine.initial[:]
        frame[: len(arguments)] = arguments
        memory, top = self.memory, self.memory.stack_top
        code, step = routine.entry, None
        depth = self._depth = self._depth + 1
        while True:
            try:
                if code is routine.entry:
                    self._enter(routine, frame)
                while True:
                    for step in code.steps:
                        step(frame)
                    way = code.ways.get(frame[code.operand], code.otherwise)
                    if way is None:
                        break
                    if way.sources:
                        values = [frame[source] for source in way.sources]
                        for destination, value in zip(way.destinations, values, strict=True):
                            frame[destination] = value
                    code = way.target
                break
            except Jump as jump:
                if jump.point.frame is not frame:
                    self.jumps.forget(frame)
                    raise
                code, self._depth = routine.jump_points[jump.point.step].after(jump.point.step), depth
            except (Fault, ZeroDivisionError) as fault:
                instr = code.instrs[code.steps.index(step) if step else 0]
                reason = fault if isinstance(fault, Fault) else "division by zero"
                trap(f"{function.locate(instr)}: error: {reason}")
        self._depth -= 1
        if routine.jump_points:
            self.jumps.forget(frame)
        if memory.stack_top != top:
            memory.pop_to(top)
        return frame[code.operand]

    def _enter(self, routine: _Routine, frame: Frame) -> None:
        if self._depth > limits.INTERPRETER_CALL_DEPTH:
            raise Fault(f"stack overflow: calls nest {limits.INTERPRETER_CALL_DEPTH} deep")
        for cell, slot in routine.slots:
            frame[cell] = self.memory.push(slot.layout.size, slot.align, "%" + slot.name)
