"""`setjmp` and `longjmp`. A jump is an exception, which the activation that made the point catches."""

from __future__ import annotations

from itertools import count
from struct import Struct
from typing import Any, Final, NamedTuple

from kokan.execution.interpreter.gates import SIGNAL_SET_BYTES, Gates, Unwinding
from kokan.execution.interpreter.memory import Fault, Memory
from kokan.execution.interpreter.steps import Frame, Step
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr

LONG_JUMPS: Final = ("longjmp", "_longjmp", "siglongjmp", "__longjmp_chk")
_SET_JUMPS: Final = ("setjmp", "_setjmp", "sigsetjmp", "__sigsetjmp")
# What we keep in a `jmp_buf`: the point's number, the top of the stack, and perhaps the signal mask.
_BUFFER: Final = Struct(f"<QQ?{SIGNAL_SET_BYTES}s")


def is_set_jump(instr: Instr) -> bool:
    callee = instr.args[0] if instr.op is ops.CALL and len(instr.args) > 1 else None
    return isinstance(callee, Function) and not callee.blocks and callee.name in _SET_JUMPS


class Point(NamedTuple):
    """One call of `setjmp` in one activation, and the cell that takes its result."""

    frame: Frame
    step: Step
    dest: int


class Jump(Unwinding):
    def __init__(self, point: Point) -> None:
        self.point = point


class Jumps:
    def __init__(self, memory: Memory, gates: Gates) -> None:
        self._memory, self._gates = memory, gates
        self._points: dict[int, Point] = {}
        self._numbers: dict[int, dict[Step, int]] = {}  # by the identity of the frame
        self._unused = count(1)

    def set_jump(self, call: Instr, dest: int, args: list[int]) -> Step:
        memory, (_, buffer, *rest) = self._memory, args
        always_saves_mask = repr(call.args[0]) == "@setjmp"

        def step(frame: Frame) -> None:
            own = self._numbers.setdefault(id(frame), {})
            number = own.get(step) or own.setdefault(step, next(self._unused))
            self._points[number] = Point(frame, step, dest)
            saves_mask = frame[rest[0]] if rest else always_saves_mask
            address = memory.check(frame[buffer], _BUFFER.size, writing=True)
            _BUFFER.pack_into(
                memory.bytes, address, number, memory.stack_top, saves_mask, self._gates.mask.raw
            )
            frame[dest] = 0

        return step

    def long_jump(self, args: list[Any]) -> None:
        memory, (buffer, value) = self._memory, args
        number, stack_top, has_mask, mask = _BUFFER.unpack_from(
            memory.bytes, memory.check(buffer, _BUFFER.size)
        )
        if number not in self._points:
            raise Fault("longjmp to a function that has returned, or with a buffer that was never set")
        point = self._points[number]
        if has_mask:
            self._gates.mask.raw = mask
        memory.pop_to(stack_top)
        point.frame[point.dest] = value or 1
        raise Jump(point)

    def forget(self, frame: Frame) -> None:
        for number in self._numbers.pop(id(frame), {}).values():
            del self._points[number]
