"""Variadic definitions for the interpreter and the modelled CPUs, which have no registers of C's to save.

Such a function gets one more parameter: the address of a `va_list` that its caller has filled in.
The list is x86-64's, so it can be handed on to `vprintf`.
"""

from __future__ import annotations

from typing import Final

from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.signatures import ByValue, Results
from kokan.ir.types import I8, I32, I64, PTR, VA_LIST, Array, Type
from kokan.ir.values import Slot, Value, const
from kokan.runtime.linking import Runtime

# The list says where the next integer and the next float are in the register area, and has the
# addresses of the overflow area and of the register area.
_INTEGER_OFFSET, _FLOAT_OFFSET, _OVERFLOW_AREA, _REGISTER_AREA = 0, 4, 8, 16
_INTEGER_PLACES: Final = range(0, 48, 8)
_FLOAT_PLACES: Final = range(48, 176, 16)
# Our slot holds the list, then the register area, then the overflow area.
_REGISTERS_AT: Final = 32
_OVERFLOW_AT: Final = _REGISTERS_AT + _FLOAT_PLACES.stop


def pass_lists_to_variadics(runtime: Runtime) -> None:
    """An indirect call is left as it is: it arrives as one from C would."""
    variadic = {function for function in runtime.module.definitions() if function.signature.variadic}
    for function in runtime.module.definitions() if variadic else ():
        if function in variadic:
            function.params.append(function.new_var("rest", PTR))
        # One area serves all the function's calls. It is not among the slots until one needs it.
        area = Slot(function.value_names.fresh("arguments"), Array(0, I8), 16)
        for block in function.blocks:
            build = Builder(function)
            for instr in block.instrs:
                build.position = instr.position
                if instr.op is ops.VA_START:
                    _copy_list(build, instr.args[0], function.params[-1])
                    continue
                callee = instr.args[0] if instr.op is ops.CALL else None
                if isinstance(callee, Function) and callee in variadic:
                    _pack_tail(runtime, build, instr, callee, area)
                build.instrs.append(instr)
            block.instrs = build.instrs
        if area.layout.size:
            function.slots.append(area)


def _copy_list(build: Builder, target: Value, source: Value) -> None:
    for offset, type in ((_INTEGER_OFFSET, I64), (_OVERFLOW_AREA, PTR), (_REGISTER_AREA, PTR)):
        build.do(
            ops.STORE, build.offset(target, offset), build.value(ops.LOAD, type, build.offset(source, offset))
        )


class _Places:
    """Hands out places as C's convention hands out registers, and then the stack."""

    def __init__(self) -> None:
        self.integers, self.floats = list(_INTEGER_PLACES), list(_FLOAT_PLACES)
        self.end = _OVERFLOW_AT

    def in_register(self, type: Type) -> int | None:
        free = self.floats if type.is_float else self.integers
        return _REGISTERS_AT + free.pop(0) if free else None

    def on_stack(self, size: int, align: int) -> int:
        start = self.end + -self.end % max(align, 8)
        self.end = start + size
        return start


def _pack_tail(runtime: Runtime, build: Builder, call: Instr, callee: Function, area: Slot) -> None:
    count, places = len(callee.signature.params), _Places()
    arguments = call.args[1:]
    for position, type in enumerate(callee.signature.params):
        if not isinstance(callee.signature.mark(position), ByValue | Results):
            places.in_register(type)
    header = {
        _INTEGER_OFFSET: const(I32, next(iter(places.integers), _INTEGER_PLACES.stop)),
        _FLOAT_OFFSET: const(I32, next(iter(places.floats), _FLOAT_PLACES.stop)),
        _OVERFLOW_AREA: build.offset(area, _OVERFLOW_AT),
        _REGISTER_AREA: build.offset(area, _REGISTERS_AT),
    }
    for offset, value in header.items():
        build.do(ops.STORE, build.offset(area, offset), value)
    for position, value in enumerate(arguments[count:], count):
        if isinstance(mark := call.signature.mark(position), ByValue):
            place = build.offset(area, places.on_stack(*mark))
            build.call(runtime.helper("move"), place, value, const(I64, mark.size))
            area.align = max(area.align, mark.align)
        else:
            place = build.offset(area, places.in_register(value.type) or places.on_stack(8, 8))
            build.do(ops.STORE, place, value)
    area.layout = Array(max(area.layout.size, places.end, VA_LIST.size), I8)
    # A call without a prototype may give too few arguments.
    missing = [const(type, 0) for type in callee.signature.params[len(arguments) :]]
    call.args, call.attr = [callee, *arguments[:count], *missing, area], callee.signature
