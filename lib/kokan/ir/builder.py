"""Writes new instructions, naming and typing their results."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, repeat

from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Attribute, Block, Instr, Position
from kokan.ir.ops import Op
from kokan.ir.signatures import Signature
from kokan.ir.types import I1, I64, INT_TYPES, PTR, Type
from kokan.ir.values import Const, Value, Var, const


class Builder:
    """Appends to `instrs`. A Python number stands for a constant of the other operand's type."""

    def __init__(self, function: Function, instrs: list[Instr] | None = None) -> None:
        self.function = function
        self.instrs = [] if instrs is None else instrs
        self.position: Position | None = None
        self.hint = "t"

    @classmethod
    def define(cls, function: Function, names: Sequence[str] = ()) -> Builder:
        """Starts the body of a function that has only its signature."""
        hints = chain(names, repeat("a"))
        function.params = [function.new_var(next(hints), type) for type in function.signature.params]
        build = cls(function)
        build.enter(function.new_block("entry"))
        return build

    def enter(self, block: Block) -> None:
        """Puts a new block at the end of the function and goes on there."""
        self.function.blocks.append(block)
        self.instrs = block.instrs

    def like(self, instr: Instr) -> None:
        """What follows stands for this instruction, and takes its position and name."""
        self.position = instr.position
        self.hint = instr.dest.name if instr.dest else "t"

    def do(self, op: Op, *args: Value, attr: Attribute = None, to: tuple[Block, ...] = ()) -> None:
        self.instrs.append(Instr(op, None, list(args), attr, to, self.position))

    def assign(self, dest: Var, op: Op, *args: Value, attr: Attribute = None) -> Var:
        self.instrs.append(Instr(op, dest, list(args), attr, (), self.position))
        return dest

    def value(self, op: Op, type: Type, *args: Value, attr: Attribute = None) -> Var:
        return self.assign(self.function.new_var(self.hint, type), op, *args, attr=attr)

    def binary(self, op: Op, a: Value, b: Value | int) -> Var:
        other = const(a.type, b) if isinstance(b, int) else b
        return self.value(op, I1 if op.compares else a.type, a, other)

    def select(self, condition: Value, a: Value, b: Value) -> Var:
        return self.value(ops.SELECT, a.type, condition, a, b)

    def offset(self, address: Value, distance: int) -> Value:
        return self.value(ops.PTRADD, PTR, address, const(I64, distance), attr=1) if distance else address

    def resize(self, value: Value, type: Type, signed: bool = False) -> Value:
        """Truncates or extends an integer."""
        if value.type is type:
            return value
        if isinstance(value, Const):
            return const(type, value.signed if signed else value.bits)
        widen = ops.SEXT if signed else ops.ZEXT
        return self.value(ops.TRUNC if type.bits < value.type.bits else widen, type, value)

    def to_bits(self, value: Value) -> Value:
        """The integer of the same width that has the value's bits."""
        if value.type.is_int:
            return value
        op = ops.PTRTOINT if value.type is PTR else ops.BITCAST
        return self.value(op, INT_TYPES[value.type.bits], value)

    def from_bits(self, bits: Value, type: Type) -> Value:
        """Reads the low bits of an integer as any type."""
        bits = self.resize(bits, INT_TYPES[type.bits])
        if type.is_int:
            return bits
        return self.value(ops.INTTOPTR if type is PTR else ops.BITCAST, type, bits)

    def call(self, callee: Value, *args: Value, signature: Signature | None = None) -> Instr:
        if signature is None:
            assert isinstance(callee, Function)
            signature = callee.signature
        self.do(ops.CALL, callee, *args, attr=signature)
        if signature.result is not None:
            self.instrs[-1].dest = self.function.new_var(self.hint, signature.result)
        return self.instrs[-1]

    def jump(self, target: Block) -> None:
        self.do(ops.JUMP, to=(target,))

    def branch(self, condition: Value, if_true: Block, if_false: Block) -> None:
        self.do(ops.BRANCH, condition, to=(if_true, if_false))
