"""Reads LLVM's constants, folding constant expressions down to a symbol and an offset."""

from __future__ import annotations

import operator
from typing import Final, NamedTuple, TypeAlias

from kokan.importers.llvm.linkage import external_function
from kokan.importers.llvm.reader import (
    CONSTANT_CASTS,
    CONSTANT_WORDS,
    ZEROS,
    Aggregate,
    Foreign,
    Int,
    LlvmType,
    Reader,
    Repeated,
    Unsupported,
    Vector,
    member,
    member_count,
    plain_name,
    unquote,
)
from kokan.ir import floats, ops
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.ops import Op
from kokan.ir.types import F64, I8, PTR, Array, Layout, Struct, Type
from kokan.ir.values import Global, Relocation


class Unfolded(NamedTuple):
    """Arithmetic on addresses, which only run time can do."""

    op: Op
    operands: list[tuple[LlvmType, Constant]]


# A scalar's bits (0 also stands for a zero aggregate), an address, a string, or members.
Constant: TypeAlias = "int | Relocation | Unfolded | bytes | list[Constant]"

_ARITHMETIC: Final = {"add": operator.add, "sub": operator.sub, "xor": operator.xor}


class Constants:
    def __init__(self, module: Module) -> None:
        self.module = module
        self.addresses: dict[str, Relocation] = {}
        # A copy of an inline function serves for calls, but the function's address is the original's.
        self.inline_copies: dict[str, Function] = {}
        self._block_numbers: dict[tuple[str, str], int] = {}

    def block_number(self, function: str, block: str) -> int:
        """A label's address is a small number, and a computed goto is a switch on it."""
        return self._block_numbers.setdefault((function, block), len(self._block_numbers) + 1)

    def read_typed(self, reader: Reader) -> tuple[LlvmType, Constant]:
        type = reader.type()
        return type, self.read(reader, type)

    def read(self, reader: Reader, type: LlvmType) -> Constant:
        token = reader.take()
        if token in ZEROS or token == "true":
            return int(token == "true")
        if isinstance(type, Foreign):
            raise Unsupported(type.construct)
        if token[0] == "@":
            if copy := self.inline_copies.get(token):
                return Relocation(external_function(self.module, plain_name(token), copy.signature))
            if token not in self.addresses:
                raise Unsupported(f"the use of @{plain_name(token)} as a value")
            return self.addresses[token]
        if token.startswith('c"'):
            return unquote(token)
        if token in "{[<":
            return self._members(reader, token)
        if token[0] in "-+0123456789":
            return _number(token, type)
        return self._expression(reader, token, type)

    def _members(self, reader: Reader, opener: str) -> Constant:
        packed = opener == "<" and reader.accept("{")
        members = []
        while reader.peek() not in "}]>":
            members.append(self.read_typed(reader)[1])
            reader.accept(",")
        reader.index += 1 + packed
        return members

    def _expression(self, reader: Reader, name: str, type: LlvmType) -> Constant:
        if name not in CONSTANT_WORDS:
            raise Unsupported(f"the constant expression {name}")
        while not reader.accept("("):
            if reader.take() == "inrange":
                reader.index = reader.tokens.index(")", reader.index) + 1
        if name == "blockaddress":
            function, _, block, _ = (reader.take() for _ in range(4))
            return self.block_number(function, block)
        element = reader.type() if name == "getelementptr" else None
        reader.accept(",")
        operands = [self.read_typed(reader)]
        while reader.accept(","):
            operands.append(self.read_typed(reader))
        if reader.accept("to"):
            reader.type()
        reader.index += 1
        if element is not None:
            return _fold("add", [operands[0], (Int(64), _displacement(element, operands[1:]))], type)
        if name == "splat" and isinstance(type, Vector):
            return [operands[0][1]] * type.count
        return _fold(name, operands, type)


def _number(token: str, type: LlvmType) -> int:
    if isinstance(type, Int):
        return int(token) & ((1 << type.bits) - 1)
    assert isinstance(type, Type)
    value = floats.from_bits(F64, int(token, 16)) if token.startswith("0x") else float(token)
    return floats.to_bits(type, value)


def _displacement(element: LlvmType, indices: list[tuple[LlvmType, Constant]]) -> int:
    type: LlvmType = Repeated(0, element)
    total = 0
    for index_type, index in indices:
        if not (isinstance(index, int) and isinstance(index_type, Int)):
            raise Unsupported("an address as an index in a constant")
        offset, type = member(type, index - (index >> (index_type.bits - 1) << index_type.bits))
        total += offset
    return total & PTR.mask


def _fold(name: str, operands: list[tuple[LlvmType, Constant]], type: LlvmType) -> Constant:
    a, b = operands[0][1], operands[-1][1]
    if isinstance(type, Vector) or any(isinstance(own, Vector) for own, _ in operands):
        if name != "bitcast":
            raise Unsupported(f"the constant expression {name} on a vector")
        return _from_bits(_to_bits(*operands[0]), type)
    bits = type.bits if isinstance(type, Int | Type) else 0
    if name in CONSTANT_CASTS:
        if isinstance(a, int):
            return a & ((1 << bits) - 1)
        return a if bits == 64 else Unfolded(ops.TRUNC, operands)
    if isinstance(a, int) and isinstance(b, int):
        return int(_ARITHMETIC[name](a, b)) & ((1 << bits) - 1)
    if isinstance(a, Relocation) and name != "xor":
        if isinstance(b, int):
            return Relocation(a.symbol, PTR.signed(_ARITHMETIC[name](a.addend, b) & PTR.mask))
        if name == "sub" and isinstance(b, Relocation) and a.symbol is b.symbol:
            return (a.addend - b.addend) & PTR.mask
    return Unfolded(ops.OPS[name], operands)


def _to_bits(type: LlvmType, constant: Constant) -> int:
    if isinstance(constant, list) and isinstance(type, Vector):
        return sum(_to_bits(type.element, lane) << n * type.element.bits for n, lane in enumerate(constant))
    if not isinstance(constant, int):
        raise Unsupported("a constant that casts addresses to or from a vector")
    return constant


def _from_bits(bits: int, type: LlvmType) -> Constant:
    if not isinstance(type, Vector):
        return bits
    width = type.element.bits
    return [bits >> n * width & (1 << width) - 1 for n in range(type.count)]


def layout_of(type: LlvmType) -> Layout:
    if isinstance(type, Type):
        return type
    if isinstance(type, Vector):
        lanes = Array(type.count, layout_of(type.element))
        if lanes.size * 8 != type.bits:
            return Array(type.size, I8)
        return lanes if lanes.size == type.size else Struct([lanes, Array(type.size - lanes.size, I8)])
    if isinstance(type, Repeated):
        return Array(type.count, layout_of(type.element))
    if isinstance(type, Int) and type.bits in (8, 16, 32, 64):
        return type.limbs[0]
    if not isinstance(type, Aggregate):
        return Array(type.size, I8)
    members: list[Layout] = []
    end = 0
    for offset, inner in (*zip(type.offsets, type.members, strict=True), (type.size, None)):
        if offset > end:
            members.append(Array(offset - end, I8))
        if inner is not None:
            members.append(layout_of(inner))
            end = offset + inner.size
    return Struct(members)


def initialise(variable: Global, type: LlvmType, constant: Constant) -> list[tuple[int, LlvmType, Constant]]:
    """Returns the parts that cannot be written down, by offset. Start-up code must store them."""
    data = bytearray()
    late: list[tuple[int, LlvmType, Constant]] = []
    pending = [(0, type, constant)]
    while pending:
        offset, type, constant = pending.pop()
        if isinstance(constant, list):
            assert isinstance(type, Repeated | Aggregate)
            for index in reversed(range(member_count(type))):
                start, inner = member(type, index)
                pending.append((offset + start, inner, constant[index]))
        elif isinstance(constant, Relocation) and type is PTR:
            variable.relocations[offset] = constant
        elif isinstance(constant, Relocation | Unfolded):
            late.append((offset, type, constant))
        elif constant:
            encoded = constant if isinstance(constant, bytes) else constant.to_bytes(type.size, "little")
            data += bytes(offset - len(data)) + encoded
    variable.data = bytes(data)
    return late
