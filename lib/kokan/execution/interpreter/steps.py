"""Turns each instruction into a closure over the frame, a list with a cell for every operand."""

from __future__ import annotations

from collections.abc import Callable
from struct import Struct
from typing import Any, Final, Protocol, TypeAlias

from kokan.execution.interpreter.gates import Callee, CallShape
from kokan.execution.interpreter.memory import ADDRESS, Memory
from kokan.ir import floats, ops, semantics
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.types import F32, F64, I1, I8, I16, I32, I64, PTR, Type

Frame: TypeAlias = list[Any]
Step: TypeAlias = Callable[[Frame], None]

_CODES: Final = {I1: "B", I8: "B", I16: "H", I32: "I", I64: "Q", PTR: "Q", F32: "I", F64: "d"}


class Machine(Protocol):
    memory: Memory

    def callee_at(self, address: int, shape: CallShape, by_name: bool) -> Callee: ...


def make_step(machine: Machine, instr: Instr, dest: int, args: list[int]) -> Step:
    """`dest` and `args` are indices into the frame."""
    op, memory = instr.op, machine.memory
    if op.computes:
        return _computation(instr, dest, args)
    if op is ops.CALL:
        return _call(machine, instr, dest, args)
    if op is ops.COPY:
        return _unary(lambda value: value, dest, args[0])
    if op is ops.LOAD or op is ops.LOAD_VOLATILE:
        return _unary(_reader(memory, instr.result.type), dest, args[0])
    if op is ops.STORE or op is ops.STORE_VOLATILE:
        return _binary(_writer(memory, instr.args[1].type), dest, *args)
    if op is ops.LOAD_FIELD or op is ops.STORE_FIELD:
        return _field_access(memory, instr, dest, args)
    if op is ops.BARRIER:
        return lambda _: None
    if op is ops.COMPARE_EXCHANGE:
        return _compare_exchange(memory, instr.result.type, dest, *args)
    if op is ops.ALLOCA:
        return _unary(lambda size: memory.push(size, 16, str(instr.dest)), dest, args[0])
    if op is ops.STACKSAVE:
        return _unary(lambda _: memory.stack_top, dest, dest)
    assert op is ops.STACKRESTORE, op
    return _unary(memory.pop_to, dest, args[0])


def _unary(function: Callable[[Any], Any], dest: int, a: int) -> Step:
    def step(frame: Frame) -> None:
        frame[dest] = function(frame[a])

    return step


def _binary(function: Callable[[Any, Any], Any], dest: int, a: int, b: int) -> Step:
    def step(frame: Frame) -> None:
        frame[dest] = function(frame[a], frame[b])

    return step


def _computation(instr: Instr, dest: int, args: list[int]) -> Step:
    meaning = semantics.evaluator(instr.op, instr.args[0].type, instr.result.type, instr.attr)
    if instr.op is ops.SELECT:
        condition, a, b = args

        def select(frame: Frame) -> None:
            frame[dest] = meaning(frame[condition], frame[a], frame[b])

        return select
    if instr.op is ops.PTRADD:
        return _binary(lambda base, index: base >> 64 << 64 | meaning(base, index), dest, *args)
    if instr.op is ops.PTRTOINT:
        return _unary(lambda pointer: meaning(pointer & ADDRESS), dest, *args)
    if instr.args[0].type is PTR:
        return _binary(lambda a, b: meaning(a & ADDRESS, b & ADDRESS), dest, *args)
    return _unary(meaning, dest, *args) if len(args) == 1 else _binary(meaning, dest, *args)


def _reader(memory: Memory, type: Type) -> Callable[[int], Any]:
    unpack = Struct("<" + _CODES[type]).unpack_from
    host = memory.bytes
    check = memory.check
    size = type.size

    def read(pointer: int) -> Any:
        return unpack(host, check(pointer, size))[0]

    if type is PTR:
        return lambda pointer: memory.recall_pointer(pointer, read(pointer))
    if type is F32:
        return lambda pointer: floats.from_bits(F32, read(pointer))
    return (lambda pointer: read(pointer) & 1) if type is I1 else read


def _writer(memory: Memory, type: Type) -> Callable[[int, Any], None]:
    pack, host, check, size = (Struct("<" + _CODES[type]).pack_into, memory.bytes, memory.check, type.size)

    def write(pointer: int, value: Any) -> None:
        pack(host, check(pointer, size, True), value)

    def write_pointer(pointer: int, value: int) -> None:
        write(pointer, value & ADDRESS)
        memory.remember_pointer(pointer, value)

    if type is F32:
        return lambda pointer, value: write(pointer, floats.to_bits(F32, value))
    return write_pointer if type is PTR else write


def _field_access(memory: Memory, instr: Instr, dest: int, args: list[int]) -> Step:
    field = instr.field
    read, write = _reader(memory, field.word), _writer(memory, field.word)

    def load(record: int) -> int:
        return semantics.extract_field(field, read(record + field.offset), instr.result.type)

    def store(record: int, value: int) -> None:
        word = record + field.offset
        write(word, semantics.insert_field(field, read(word), value))

    return _unary(load, dest, *args) if instr.dest else _binary(store, dest, *args)


def _compare_exchange(memory: Memory, type: Type, dest: int, address: int, expected: int, new: int) -> Step:
    read, write = _reader(memory, type), _writer(memory, type)

    def step(frame: Frame) -> None:
        old = read(frame[address])
        if old == frame[expected]:
            write(frame[address], frame[new])
        frame[dest] = old

    return step


def _call(machine: Machine, instr: Instr, dest: int, args: list[int]) -> Step:
    target, *arguments = args
    shape = CallShape.of(instr)
    callees: dict[int, Callee] = {}

    def step(frame: Frame) -> None:
        address = frame[target]
        if address not in callees:
            callees[address] = machine.callee_at(address, shape, isinstance(instr.args[0], Function))
        frame[dest] = callees[address]([frame[index] for index in arguments])

    return step
