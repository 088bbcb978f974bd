"""Block copies and fills: calls of the C library, or loads and stores where a call will not do."""

from __future__ import annotations

from typing import Final

from kokan.importers.llvm.values import Values
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.signatures import Signature
from kokan.ir.types import I8, I32, I64, PTR
from kokan.ir.values import Const, Trait, Value, const
from kokan.transforms.memory.small_copies import pieces_of, spell_out

_LARGEST_SPELLED_OUT: Final = 128
_LARGEST_NEVER_CALLED: Final = 256  # clang spells these out, so a library's own memcpy may be made of them
_LOOP: Final = "kokan.volatile.move"
BLOCK_FUNCTIONS: Final = ("memcpy", "memmove", "memset")


def block_operation(values: Values, name: str, target: Value, source: Value, size: Value) -> None:
    """`source` is a byte if the name is memset."""
    build = values.build
    if isinstance(size, Const) and size.bits <= _LARGEST_NEVER_CALLED and _may_be_the_library(values):
        spell_out(build, name, target, source, size.bits)
        return
    values.library(name, PTR, target, build.resize(source, I32) if name == "memset" else source, size)
    build.instrs[-1].dest = None


def _may_be_the_library(values: Values) -> bool:
    is_freestanding = Trait.NOBUILTIN in values.build.function.traits
    return is_freestanding or any(map(values.replaces_library, BLOCK_FUNCTIONS))


def without_the_library(values: Values, name: str, target: Value, source: Value, size: Value) -> None:
    """Volatile accesses do for a long block, since no pass makes a call of those."""
    if isinstance(size, Const) and size.bits <= _LARGEST_NEVER_CALLED:
        spell_out(values.build, name, target, source, size.bits)
    elif name == "memset":
        volatile_fill(values, target, source, size)
    else:
        volatile_move(values, target, source, size)


def volatile_move(values: Values, target: Value, source: Value, size: Value) -> None:
    """C's `memcpy` would lose the flag."""
    build = values.build
    if not isinstance(size, Const) or size.bits > _LARGEST_SPELLED_OUT:
        build.call(_byte_loop(values.module), target, source, size, const(I64, 1))
        return
    pieces = [
        (offset, build.value(ops.LOAD_VOLATILE, type, build.offset(source, offset)))
        for offset, type in pieces_of(size.bits)
    ]
    for offset, piece in pieces:  # after all the loads, since the two blocks may overlap
        build.do(ops.STORE_VOLATILE, build.offset(target, offset), piece)


def volatile_fill(values: Values, target: Value, byte: Value, size: Value) -> None:
    build = values.build
    source = build.function.add_slot("fill", I8)
    build.do(ops.STORE, source, byte)
    build.call(_byte_loop(values.module), target, source, size, const(I64, 0))


def _byte_loop(module: Module) -> Function:
    """Moves `size` bytes, downwards if the target is the higher. With a stride of 0 it fills."""
    if _LOOP in module.functions:
        return module.functions[_LOOP]
    function = module.functions[_LOOP] = Function(_LOOP, Signature(None, (PTR, PTR, I64, I64)), internal=True)
    build = Builder.define(function, ("target", "source", "size", "stride"))
    target, source, left, stride = function.params
    test, move, done = map(function.new_block, ("test", "move", "done"))
    downwards = build.binary(ops.UGT, target, source)
    step = build.select(downwards, const(I64, -1), const(I64, 1))
    index = build.select(downwards, build.binary(ops.SUB, left, 1), const(I64, 0))
    build.jump(test)
    build.enter(test)
    build.branch(build.binary(ops.NE, left, 0), move, done)
    build.enter(move)
    origin = build.value(ops.PTRADD, PTR, source, build.binary(ops.MUL, index, stride), attr=1)
    byte = build.value(ops.LOAD_VOLATILE, I8, origin)
    build.do(ops.STORE_VOLATILE, build.value(ops.PTRADD, PTR, target, index, attr=1), byte)
    build.assign(index, ops.ADD, index, step)
    build.assign(left, ops.SUB, left, const(I64, 1))
    build.jump(test)
    build.enter(done)
    build.do(ops.RET)
    return function
