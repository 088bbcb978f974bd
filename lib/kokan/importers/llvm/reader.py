"""Tokens and types of the text that LLVM prints. That text is valid, so little is checked."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Final, TypeAlias, TypeVar

from kokan.importers.llvm.harmless import CONSTRUCTS, HARMLESS
from kokan.ir.types import F32, F64, I64, INT_TYPES, PTR, Type
from kokan.support import limits
from kokan.support.files import encode

_TOKEN: Final = re.compile(r'[%@c!$]?"[^"]*"|[%@!#$]?[-+\w.$]+|;.*|\S')
_ESCAPE: Final = re.compile(rb"\\(\\|[0-9A-Fa-f]{2})")
_OTHER_FLOATS: Final = {"half": 2, "bfloat": 2, "x86_fp80": 16, "fp128": 16, "ppc_fp128": 16}
_MOST_PARTS: Final = 4096
_TAKE_ARGUMENT: Final = ("align", "cc", "section", "partition", "code_model", "gc")
ZEROS: Final = ("null", "false", "zeroinitializer", "undef", "poison", "none")
CONSTANT_CASTS: Final = ("bitcast", "inttoptr", "ptrtoint", "ptrtoaddr", "trunc")
CONSTANT_WORDS: Final = (
    *ZEROS,
    *CONSTANT_CASTS,
    "true",
    "add",
    "sub",
    "xor",
    "getelementptr",
    "splat",
    "blockaddress",
)
SYMBOL: Final = re.compile(r'@"[^"]*"|@[-\w.$]+')

_Part = TypeVar("_Part")
Words: TypeAlias = dict[str, str]  # flags, attributes and clauses, each with its argument or ""


class Unsupported(Exception):
    """Names a construct that Kokan leaves out."""


@dataclass(frozen=True)
class Int:
    bits: int

    @property
    def align(self) -> int:
        return min(16, 1 << max(0, (self.bits - 1).bit_length() - 3))

    @property
    def size(self) -> int:
        return -(-self.bits // (8 * self.align)) * self.align

    @cached_property
    def limbs(self) -> list[Type]:
        """The variables that hold it, lowest first. Bits above its width are always zero."""
        if self.bits > 64:
            return [I64] * -(-self.bits // 64)
        return [next(type for bits, type in INT_TYPES.items() if bits >= self.bits)]


@dataclass(frozen=True)
class Foreign:
    """A type that may take up room in memory, but that no value may have."""

    construct: str
    size: int
    align: int


@dataclass(frozen=True)
class Repeated:
    """An array."""

    count: int
    element: LlvmType

    @property
    def size(self) -> int:
        return self.count * self.element.size

    @property
    def align(self) -> int:
        return self.element.align


@dataclass(frozen=True)
class Vector(Repeated):
    """In memory its lanes lie bit against bit, and the whole is padded to a power of two."""

    element: Type | Int

    @property
    def bits(self) -> int:
        return self.count * self.element.bits

    @property
    def size(self) -> int:
        return 1 << max(0, (self.bits - 1).bit_length() - 3)

    @property
    def align(self) -> int:
        return self.size

    def __str__(self) -> str:
        element = f"i{self.element.bits}" if isinstance(self.element, Int) else self.element
        return f"<{self.count} x {element}>"


class Aggregate:
    def __init__(self, members: list[LlvmType], packed: bool = False) -> None:
        self.members = members
        self.align: int = 1 if packed else max((member.align for member in members), default=1)
        self.offsets: list[int] = []
        end = 0
        for member in members:
            self.offsets.append(end + (0 if packed else -end % member.align))
            end = self.offsets[-1] + member.size
        self.size: int = end + -end % self.align


LlvmType: TypeAlias = Type | Int | Foreign | Repeated | Aggregate
VOID: Final = Aggregate([])
FLOAT_PAIR: Final = Vector(2, F32)  # what C's calling convention makes of a small struct


def member(type: LlvmType, index: int) -> tuple[int, LlvmType]:
    """The offset and type of an element or a member."""
    if isinstance(type, Aggregate):
        return type.offsets[index], type.members[index]
    if isinstance(type, Foreign):
        raise Unsupported(type.construct)
    assert isinstance(type, Repeated)
    if isinstance(type, Vector) and type.element.bits != type.element.size * 8:
        raise Unsupported(f"the vector {type} in memory")
    return index * type.element.size, type.element


def member_count(type: Repeated | Aggregate) -> int:
    return type.count if isinstance(type, Repeated) else len(type.members)


def scalars(type: LlvmType, offset: int = 0) -> list[tuple[int, Type | Int]]:
    """The scalars that a value consists of, each with its offset in memory."""
    if isinstance(type, Type | Int):
        return [(offset, type)]
    if isinstance(type, Foreign):
        raise Unsupported(type.construct)
    if type.size > _MOST_PARTS or member_count(type) > _MOST_PARTS:
        raise Unsupported(f"an aggregate value of more than {_MOST_PARTS} bytes")
    members = (member(type, index) for index in range(member_count(type)))
    return [scalar for start, inner in members for scalar in scalars(inner, offset + start)]


def parts(type: LlvmType) -> list[Type]:
    """The types of the Kokan values that stand for one LLVM value."""
    if isinstance(type, Type):
        return [type]
    if isinstance(type, Vector):
        return parts(type.element) * type.count
    return [p for _, s in scalars(type) for p in (s.limbs if isinstance(s, Int) else [s])]


def lane_type(type: LlvmType) -> LlvmType:
    return type.element if isinstance(type, Vector) else type


def lanes_of(type: LlvmType, value: list[_Part]) -> list[list[_Part]]:
    """Anything but a vector is one lane."""
    if not isinstance(type, Vector):
        return [value]
    each = len(value) // type.count
    return [value[start : start + each] for start in range(0, len(value), each)]


def unquote(text: str) -> bytes:
    if not text.endswith('"'):
        return encode(text)
    return _ESCAPE.sub(
        lambda match: b"\\" if match[1] == b"\\" else bytes([int(match[1], 16)]),
        encode(text[text.index('"') + 1 : -1]),
    )


def plain_name(token: str) -> str:
    return unquote(token[1:]).decode(errors="replace").lstrip("\1")


class Types:
    """Named types and groups of attributes, read when first needed since one may use a later one."""

    def __init__(self) -> None:
        self.definitions: dict[str, str] = {}
        self.known: dict[str, LlvmType] = {"ptr": PTR, "float": F32, "double": F64, "void": VOID}
        self.known["opaque"] = Foreign("an opaque type", 0, 1)
        for name, size in _OTHER_FLOATS.items():
            self.known[name] = Foreign("long double" if size == 16 else name, size, size)
        for name in ("metadata", "token", "label", "x86_amx"):
            self.known[name] = Foreign(f"the type {name}", 0, 1)
        self._groups: dict[tuple[str, tuple[str, ...]], Words] = {}

    def group(self, name: str, understood: tuple[str, ...]) -> Words:
        if (name, understood) not in self._groups:
            self._groups[name, understood] = Reader(self.definitions[name], self).remaining_words(*understood)
        return self._groups[name, understood]


class Reader:
    def __init__(self, line: str, types: Types) -> None:
        self.tokens: list[str] = [token for token in _TOKEN.findall(line) if token[0] != ";"] + [""]
        self.index = 0
        self.types = types

    def peek(self) -> str:
        return self.tokens[self.index]

    def take(self) -> str:
        self.index += 1
        return self.tokens[self.index - 1]

    def accept(self, token: str) -> bool:
        found = self.tokens[self.index] == token
        self.index += found
        return found

    def more(self) -> bool:
        """Steps over a comma, unless only metadata or an alignment comes after it."""
        following = self.tokens[self.index + 1] if self.peek() == "," else "!"
        return following[0] != "!" and following not in ("align", "addrspace") and self.accept(",")

    def at_type(self) -> bool:
        token = self.peek()
        return token in self.types.known or token[:1] in "%[{<" or (token[0] == "i" and token[1:].isdigit())

    def at_value(self) -> bool:
        token = self.peek()
        return token in CONSTANT_WORDS or token[:1] in "%@-+0123456789{[<" or token.startswith('c"')

    def skip_to_comma(self) -> None:
        """Steps past the next one that is outside all brackets."""
        depth = 0
        while (token := self.take()) != "," or depth:
            depth += (token in "([{<") - (token in ")]}>")

    def word(self, *understood: str) -> Words:
        """Reads a flag, an attribute, a clause or a group of attributes. Refuses what it does not know."""
        word = self.take()
        if word[0] == "#":
            return self.types.group(word, understood)
        if word[0] == "!":
            return {}
        argument = ""
        if self.accept("=") or (word in _TAKE_ARGUMENT and self.peek() != "("):
            argument = self.take()
        if word.startswith('"no-builtin'):  # for all functions, or for a named one
            return {"no-builtins": ""}
        if not (word in understood or word in HARMLESS or f"{word}={argument}" in HARMLESS):
            raise Unsupported(CONSTRUCTS.get(word) or repr(f"{word} {argument}".strip()))
        depth, start = 0, self.index
        while depth or self.peek() == "(":
            depth += {"(": 1, ")": -1}.get(self.take(), 0)
        if word == "memory":
            argument = " ".join(self.tokens[start : self.index])
        return {word: argument.strip('"')}

    def words_before_type(self, *understood: str) -> Words:
        words: Words = {}
        while not self.at_type():
            words |= self.word(*understood)
        return words

    def remaining_words(self, *understood: str) -> Words:
        """Up to the metadata, the body or a `personality`, which matters only to a landing pad."""
        words: Words = {}
        while self.peek() not in ("", "{") and self.peek()[0] != "!" and "personality" not in words:
            if not self.accept(","):
                words |= self.word(*understood)
        return words

    def type(self, depth: int = 0) -> LlvmType:
        if depth > limits.NESTING:
            raise Unsupported(f"a type nested deeper than {limits.NESTING}")
        token, known = self.take(), self.types.known
        if token in known:
            if self.peek() == "addrspace":
                raise Unsupported("an address space")
            return known[token]
        if token[0] == "%":
            known[token] = Reader(self.types.definitions[token], self.types).type(depth + 1)
        elif token[0] == "i" and token[1:].isdigit():
            if int(token[1:]) > _MOST_PARTS:
                raise Unsupported(f"an integer wider than {_MOST_PARTS} bits")
            known[token] = Int(int(token[1:]))
        elif token == "{" or (token == "<" and self.accept("{")):
            members = []
            while not self.accept("}"):
                members.append(self.type(depth + 1))
                self.accept(",")
            return Aggregate(members, packed=token == "<" and self.accept(">"))
        elif token in ("[", "<") and self.peek().isdigit():
            return self._repeated(token == "<", depth)
        else:
            raise Unsupported("a scalable vector" if token == "<" else f"the type {token}")
        return known[token]

    def _repeated(self, is_vector: bool, depth: int) -> LlvmType:
        start, count, _ = self.index, int(self.take()), self.take()
        element = self.type(depth + 1)
        self.index += 1
        if not is_vector:
            return Repeated(count, element)
        if isinstance(element, Type | Int) and count <= _MOST_PARTS:
            return Vector(count, element)
        bits = count * (element.bits if isinstance(element, Type | Int) else element.size * 8)
        size = Vector(bits, Int(1)).size
        return Foreign(f"the vector <{' '.join(self.tokens[start : self.index - 1])}>", size, size)
