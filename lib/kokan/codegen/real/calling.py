"""Spells out C's calling convention in the IR, so that selection only has to give each value a place.

Afterwards a narrow integer is extended where the other side expects it, and a float that travels in an
integer register is an integer. A mark that is left on a call's result is one that can be relied on.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from kokan.codegen.code import SaveArea
from kokan.codegen.machine.target import Register, Target
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.signatures import ByValue, Extension, Mark, Results, Signature
from kokan.ir.types import F64, I8, I64, INT_TYPES, Array, Type
from kokan.ir.values import Slot, Value, const
from kokan.runtime.linking import Runtime


class Calling:
    def __init__(self, runtime: Runtime, target: Target, address_taken: Collection[Value]) -> None:
        self.runtime, self.target, self.address_taken = runtime, target, address_taken
        self.convention = target.convention

    def apply(self, function: Function) -> None:
        """For SSA form. The function keeps its signature, which its callers go by."""
        receiving = Builder(function)
        returned = self._receive(receiving)
        tail = self._receive_tail(receiving) if function.signature.variadic else None
        for block in function.blocks:
            build = Builder(function)
            for instr in block.instrs:
                build.position = instr.position
                if instr.op is ops.CALL:
                    self._call(build, instr)
                    continue
                if instr.op is ops.RET:
                    instr.args = self._results(build, instr.args, returned)
                elif instr.op is ops.VA_START:
                    assert tail is not None
                    instr.become(ops.STORE, [instr.args[0], build.offset(*tail)])
                build.instrs.append(instr)
            block.instrs = build.instrs
        function.entry.instrs[:0] = receiving.instrs

    def extended_parameters(self, function: Function) -> dict[Value, Extension]:
        """Ask before `apply`. Only Kokan's own calls are sure to extend what has no mark."""
        is_ours = function.internal and function not in self.address_taken
        marks = ((p, function.signature.mark(n)) for n, p in enumerate(function.params))
        ways = {p: self._extension(p.type, mark) if is_ours else mark for p, mark in marks}
        return {param: way for param, way in ways.items() if isinstance(way, Extension)}

    def _extension(self, type: Type, mark: Mark | None) -> Extension | None:
        return mark if isinstance(mark, Extension) else self.convention.extends.get(type)

    def _extended(self, build: Builder, value: Value, mark: Mark | None) -> Value:
        way = self._extension(value.type, mark)
        return build.resize(value, I64, signed=way is Extension.SIGN) if way else value

    def _as_integers(self, types: Sequence[Type], fixed: int) -> list[bool]:
        """Which are floats that go where an integer would."""
        free, borrowed = len(self.convention.arguments[self.target.class_for[F64]]), []
        for position, type in enumerate(types):
            free -= type.is_float
            borrows = self.convention.floats_in_integer_registers and (free < 0 or position >= fixed)
            borrowed.append(type.is_float and borrows)
        return borrowed

    def _receive(self, build: Builder) -> Slot | None:
        """Gives the slot where the function gathers a result in several parts."""
        function, returned = build.function, None
        if parts := _result_parts(function.signature):
            returned = function.add_slot("results", Array(len(parts), I64))
            build.assign(function.params.pop(0), ops.COPY, returned)
        params = function.params
        for position, borrowed in enumerate(self._as_integers([p.type for p in params], len(params))):
            if borrowed:
                param = params[position]
                params[position] = function.new_var(param.name, INT_TYPES[param.type.bits])
                build.assign(param, ops.BITCAST, params[position])
        return returned

    def _receive_tail(self, build: Builder) -> tuple[Slot, int]:
        """Gives where the tail starts. With its registers stored, it lies in one piece in memory."""
        function = build.function
        places = self.target.argument_places([param.type for param in function.params])
        registers = self.convention.arguments[self.target.class_for[I64]]
        unused = [register for register in registers if register not in places]
        area = SaveArea(function.value_names.fresh("tail"), Array(len(unused), I64), I64.align)
        function.slots.append(area)
        for number in range(len(unused)):
            function.params.append(function.new_var("rest", I64))
            build.do(ops.STORE, build.offset(area, number * I64.size), function.params[-1])
        return area, I64.size * sum(not isinstance(place, Register) for place in places)

    def _results(self, build: Builder, values: list[Value], returned: Slot | None) -> list[Value]:
        signature = build.function.signature
        if returned is None:
            return [self._extended(build, value, signature.result_mark) for value in values]
        parts = enumerate(_result_parts(signature))
        return [build.value(ops.LOAD, type, build.offset(returned, n * I64.size)) for n, type in parts]

    def _call(self, build: Builder, call: Instr) -> None:
        (callee, *arguments), signature = call.args, call.signature
        known = callee if isinstance(callee, Function) and callee.is_final else None
        if known and (known.signature.result, known.signature.params) == (signature.result, signature.params):
            own = known.signature
            marks = [own.mark(n) if n < len(own.params) else signature.mark(n) for n in range(len(arguments))]
            result_mark = self._extension(own.result, own.result_mark) if own.result else None
            signature = signature._replace(result_mark=result_mark).with_marks(marks)
        parts = _result_parts(signature)
        first = 1 if parts else 0
        borrowed = self._as_integers([own.type for own in arguments[first:]], len(signature.params) - first)
        for position, is_borrowed in enumerate(borrowed, first):
            value, mark = arguments[position], signature.mark(position)
            if isinstance(mark, ByValue) and not known:
                value = self._copy(build, value, mark)
            arguments[position] = build.to_bits(value) if is_borrowed else self._extended(build, value, mark)
        call.args, call.attr = [callee, *arguments], signature.with_marks(signature.marks[:first])
        build.instrs.append(call)
        if parts and not isinstance(wanted := arguments[0], Slot):
            slot = call.args[1] = build.function.add_slot("results", Array(len(parts), I64))
            for number, type in enumerate(parts):
                part = build.value(ops.LOAD, type, build.offset(slot, number * I64.size))
                build.do(ops.STORE, build.offset(wanted, number * I64.size), part)

    def _copy(self, build: Builder, address: Value, mark: ByValue) -> Value:
        """Code that is not Kokan's may change what it is passed."""
        copy = build.function.add_slot("copy", Array(mark.size, I8), mark.align)
        build.call(self.runtime.helper("move"), copy, address, const(I64, mark.size))
        return copy


def _result_parts(signature: Signature) -> tuple[Type, ...]:
    """More than two of a class go through the pointer, like anything else that it points at."""
    mark = signature.mark(0)
    types = mark.types if isinstance(mark, Results) else ()
    floats = sum(type.is_float for type in types)
    return types if max(floats, len(types) - floats) <= 2 else ()
