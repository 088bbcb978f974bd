"""Does a `memcpy`, `memmove` or `memset` of a few bytes with loads and stores."""

from __future__ import annotations

from typing import Final

from kokan.analysis.manager import Changed
from kokan.analysis.memory.library import library_name
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr
from kokan.ir.types import I8, I16, I32, I64, Type
from kokan.ir.values import Const, Value, const
from kokan.transforms.declare import Context, function_pass

# Eight words are about as much code as is worth a call. A move must hold all of them in registers at once.
_MOST_BYTES: Final = {"memcpy": 64, "memset": 64, "memmove": 32}
_EACH_BYTE: Final = I64.mask // 0xFF


@function_pass("small-copies", Form.SSA)
def small_copies(function: Function, context: Context, *, limit: int = 16) -> Changed:
    """Does a memcpy, memmove or memset of up to `limit` bytes with loads and stores."""
    calls = expand_small_copies(function, limit)
    for call in calls:
        context.remark(call, "is now loads and stores")
    context.count("calls", len(calls))
    return Changed.INSTRUCTIONS.when(calls)


def expand_small_copies(function: Function, limit: int = max(_MOST_BYTES.values())) -> list[Instr]:
    expanded: list[Instr] = []
    for block in function.blocks:
        if calls := [instr for instr in block.instrs if instr.op is ops.CALL and _is_small(instr, limit)]:
            build = Builder(function)
            for instr in block.instrs:
                if instr in calls:
                    _expand(build, instr)
                else:
                    build.instrs.append(instr)
            block.instrs = build.instrs
            expanded += calls
    return expanded


def _is_small(call: Instr, limit: int) -> bool:
    size = call.args[-1]
    return isinstance(size, Const) and size.bits <= min(limit, _MOST_BYTES.get(library_name(call) or "", -1))


def pieces_of(size: int) -> list[tuple[int, Type]]:
    """The widest first, so that each is as well aligned as the whole."""
    pieces, offset = [], 0
    for type in (I64, I32, I16, I8):
        while size - offset >= type.size:
            pieces.append((offset, type))
            offset += type.size
    return pieces


def _expand(build: Builder, call: Instr) -> None:
    name, (target, source, size) = library_name(call), call.args[1:]
    assert name and isinstance(size, Const)
    build.like(call)
    spell_out(build, name, target, source, size.bits)
    if call.dest:
        build.assign(call.dest, ops.COPY, target)


def spell_out(build: Builder, name: str, target: Value, source: Value, size: int) -> None:
    """Does what memcpy, memmove or memset would, with those arguments."""
    pieces = pieces_of(size)
    if name == "memset":
        byte = build.resize(build.resize(source, I8), I64)
        word = (
            const(I64, byte.bits * _EACH_BYTE)
            if isinstance(byte, Const)
            else build.binary(ops.MUL, byte, _EACH_BYTE)
        )
        for offset, type in pieces:
            build.do(ops.STORE, build.offset(target, offset), build.resize(word, type))
    else:
        for group in [pieces] if name == "memmove" else [[piece] for piece in pieces]:
            loaded = [
                (offset, build.value(ops.LOAD, type, build.offset(source, offset))) for offset, type in group
            ]
            for offset, value in loaded:
                build.do(ops.STORE, build.offset(target, offset), value)
