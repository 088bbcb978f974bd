"""Native code through which the interpreter calls C, and C calls the interpreter.

An outward gate takes a function and its arguments, as an array of 64-bit cells, and makes the call.
An inward gate is what C sees as an interpreted function: it puts its arguments into cells and hands
them over. Both return the result's bits. They are Kokan IR, so the convention is the JIT's own.
"""

from __future__ import annotations

import ctypes
import os
import signal
from collections.abc import Callable, Sequence
from functools import partial
from struct import Struct
from typing import Any, Final, NamedTuple, TypeAlias

from kokan.execution.child import FAULTS, STOP, trap
from kokan.execution.host import libc, resolve_imports
from kokan.execution.interpreter.memory import ADDRESS
from kokan.ir import floats, ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.module import Module
from kokan.ir.parser import read_module
from kokan.ir.signatures import Signature
from kokan.ir.types import I64, PTR, VA_LIST, Array, Type
from kokan.ir.values import Value, const
from kokan.native.jit import NativeCode
from kokan.runtime.linking import Runtime, address_taken
from kokan.runtime.second_returns import protect_second_returns
from kokan.runtime.whole_program import may_handle_signals

Callee: TypeAlias = Callable[[list[Any]], Any]

_WORD: Final = ctypes.c_uint64
_OUTWARD: Final = ctypes.CFUNCTYPE(_WORD, _WORD, ctypes.c_char_p)
_LEAVE: Final = ctypes.CFUNCTYPE(_WORD, _WORD, _WORD, ctypes.c_char_p)
_INWARD: Final = ctypes.CFUNCTYPE(_WORD, _WORD, ctypes.POINTER(_WORD))
SIGNAL_SET_BYTES: Final = 128


class Unwinding(Exception):
    """Raised in a callback, it leaves the C frames beneath and goes on from the call that made them."""


class CallShape(NamedTuple):
    signature: Signature
    types: tuple[Type, ...]  # of all the arguments, those after `...` too

    @classmethod
    def of(cls, call: Instr) -> CallShape:
        return cls(call.signature, tuple(arg.type for arg in call.args[1:]))


class Gates:
    """`interpret` must be set before C first calls back."""

    interpret: Callable[[Function, list[Any]], Any]

    def __init__(self, program: Module) -> None:
        self.holds_signals = may_handle_signals(program)
        self._exposed = [f for f in address_taken(program) if f.blocks]
        module = read_module(os.path.join(os.path.dirname(__file__), "gates.kir"))
        self._outward = {shape: _outward_gate(module, shape) for shape in _calls_that_may_leave(program)}
        self._inward = [_inward_gate(module, n, f.signature) for n, f in enumerate(self._exposed)]
        self._callback = _INWARD(self._called_back)
        self._held, self.mask = (ctypes.create_string_buffer(SIGNAL_SET_BYTES) for _ in range(2))
        self._is_unwinding = ctypes.c_bool()
        self._unwinding: Unwinding | None = None
        provided = {
            "interpret": ctypes.cast(self._callback, ctypes.c_void_p).value or 0,
            "held_signals": ctypes.addressof(self._held),
            "program_mask": ctypes.addressof(self.mask),
            "is_unwinding": ctypes.addressof(self._is_unwinding),
        }
        protect_second_returns(module)
        self.code = NativeCode(Runtime(module), resolve_imports(module, provided), level=0)
        self._native_leave = _LEAVE(self.code.address("leave"))

    def open(self) -> None:
        """Call it in the process that is to run the program."""
        for number in signal.valid_signals() - {*FAULTS, STOP} if self.holds_signals else ():
            libc().sigaddset(self._held, number)
        libc().sigprocmask(signal.SIG_BLOCK, self._held, self.mask)

    def addresses(self) -> dict[Function, int]:
        """Where C can call each function whose address the program takes."""
        return {f: self.code.address(gate.name) for f, gate in zip(self._exposed, self._inward, strict=True)}

    def bind(self, function: int, shape: CallShape, *, interruptible: bool) -> Callee:
        """Unless the call is `interruptible`, it runs no code of the program's."""
        gate = self.code.address(self._outward[shape].name)
        cross = partial(self._leave, gate) if interruptible else _OUTWARD(gate)
        pack, result = Struct(f"{len(shape.types)}Q").pack, shape.signature.result
        return lambda args: _from_cell(result, cross(function, pack(*map(_to_cell, shape.types, args))))

    def let_signals_in(self) -> None:
        self._leave(self.code.address("idle"), 0, b"")

    def _leave(self, gate: int, function: int, cells: bytes) -> int:
        result: int = self._native_leave(gate, function, cells)
        if unwinding := self._unwinding:
            self._unwinding, self._is_unwinding.value = None, False
            raise unwinding
        return result

    def _called_back(self, number: int, cells: Sequence[int]) -> int:
        function = self._exposed[number]
        try:
            arguments = [_from_cell(param.type, cells[n]) for n, param in enumerate(function.params)]
            return _to_cell(function.signature.result, self.interpret(function, arguments))
        except Unwinding as unwinding:
            self._unwinding, self._is_unwinding.value = unwinding.with_traceback(None), True
            return 0
        except (MemoryError, RecursionError):  # ctypes would print these and carry on
            trap("error: out of memory")


def _to_cell(type: Type | None, value: Any) -> int:
    if type is None:
        return 0
    return floats.to_bits(type, value) if type.is_float else int(value) & ADDRESS


def _from_cell(type: Type | None, bits: int) -> Any:
    return floats.from_bits(type, bits) if type and type.is_float else bits


def _calls_that_may_leave(program: Module) -> dict[CallShape, None]:
    instrs = (instr for function in program.definitions() for instr in function.instructions())
    calls = (instr for instr in instrs if instr.op is ops.CALL)
    return {
        CallShape.of(c): None for c in calls if not (isinstance(c.args[0], Function) and c.args[0].blocks)
    }


def _new_gate(module: Module, signature: Signature) -> Builder:
    gate = Function(f"gate{len(module.functions)}", signature)
    module.add(gate)
    return Builder.define(gate)


def _bits(build: Builder, value: Value | None) -> Value:
    return build.resize(build.to_bits(value), I64) if value else const(I64, 0)


def _outward_gate(module: Module, shape: CallShape) -> Function:
    build = _new_gate(module, Signature(I64, (PTR, PTR)))
    function, cells = build.function.params
    arguments = [
        build.value(ops.LOAD, t, build.offset(cells, n * I64.size)) for n, t in enumerate(shape.types)
    ]
    build.do(ops.RET, _bits(build, build.call(function, *arguments, signature=shape.signature).dest))
    return build.function


def _inward_gate(module: Module, number: int, signature: Signature) -> Function:
    build = _new_gate(module, signature)
    params: list[Value] = [*build.function.params]
    if signature.variadic:
        params.append(build.function.add_slot("rest", VA_LIST))
        build.do(ops.VA_START, params[-1])
    cells = build.function.add_slot("cells", Array(len(params), I64))
    for index, param in enumerate(params):
        build.do(ops.STORE, build.offset(cells, index * I64.size), _bits(build, param))
    bits = build.call(module.functions["enter"], const(I64, number), cells).result
    build.do(ops.RET, *([build.from_bits(bits, signature.result)] if signature.result else []))
    return build.function
