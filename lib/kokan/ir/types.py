"""The types of values, and the layouts of memory that globals and slots are declared with."""

from __future__ import annotations

from typing import Final, TypeAlias


class Type:
    """A scalar type. There is one object for each, so compare them with `is`."""

    __slots__ = ("align", "bits", "is_float", "is_int", "mask", "name", "size")

    def __init__(self, name: str, bits: int) -> None:
        self.name = name
        self.bits = bits
        self.size = self.align = (bits + 7) // 8
        self.mask = (1 << bits) - 1
        self.is_int = name[0] == "i"
        self.is_float = name[0] == "f"

    def signed(self, unsigned: int) -> int:
        """The two's complement reading of this type's bits."""
        return unsigned - (unsigned >> (self.bits - 1) << self.bits)

    def __repr__(self) -> str:
        return self.name


I1: Final = Type("i1", 1)
I8: Final = Type("i8", 8)
I16: Final = Type("i16", 16)
I32: Final = Type("i32", 32)
I64: Final = Type("i64", 64)
F32: Final = Type("f32", 32)
F64: Final = Type("f64", 64)
PTR: Final = Type("ptr", 64)

TYPES: Final = {type.name: type for type in (I1, I8, I16, I32, I64, F32, F64, PTR)}
INT_TYPES: Final = {type.bits: type for type in TYPES.values() if type.is_int}


class Field:
    """`width` bits, `shift` bits up in the word that lies `offset` bytes into its record."""

    __slots__ = ("name", "offset", "record", "shift", "signed", "width", "word")

    def __init__(self, record: Record, name: str, start: int, width: int, signed: bool) -> None:
        self.record = record
        self.name = name
        self.word = record.word
        self.offset = start // self.word.bits * self.word.size
        self.shift = start % self.word.bits
        self.width = width
        self.signed = signed

    @property
    def start(self) -> int:
        """The first bit, counted from the start of the record."""
        return self.offset * 8 + self.shift

    @property
    def mask(self) -> int:
        """The field's bits where they lie in the word."""
        return ((1 << self.width) - 1) << self.shift

    def __repr__(self) -> str:
        return f"%{self.record.name}.{self.name}"


class Record:
    """Bit fields packed into words of one size. No field straddles two words."""

    __slots__ = ("align", "fields", "name", "size", "word")

    def __init__(self, name: str, word: Type) -> None:
        self.name = name
        self.word = word
        self.size = self.align = word.size
        self.fields: dict[str, Field] = {}

    @staticmethod
    def natural_word(widths: list[int]) -> Type:
        """The smallest word that holds all the fields; failing that, 32 bits if each one fits."""
        for word in (I8, I16, I32, I64):
            if sum(widths) <= word.bits:
                return word
        return I32 if max(widths) <= 32 else I64

    def next_start(self, width: int, after: Field | None) -> int:
        start = after.start + after.width if after else 0
        room = self.word.bits - start % self.word.bits
        return start if width <= room else start + room

    def add_field(self, name: str, width: int, signed: bool, start: int | None = None) -> Field:
        """Adds a field at bit `start`, or else after the last one. Fields may overlap."""
        if start is None:
            start = self.next_start(width, next(reversed(self.fields.values()), None))
        field = self.fields[name] = Field(self, name, start, width, signed)
        self.size = max(self.size, field.offset + self.word.size)
        return field

    def __repr__(self) -> str:
        return f"%{self.name}"


class Array:
    __slots__ = ("align", "count", "element", "size")

    def __init__(self, count: int, element: Layout) -> None:
        self.count = count
        self.element = element
        self.size: int = count * element.size
        self.align: int = element.align

    def __repr__(self) -> str:
        return f"[{self.count} x {self.element}]"


class Struct:
    """Members side by side. Padding is never implied: it is a member like any other."""

    __slots__ = ("align", "members", "size")

    def __init__(self, members: list[Layout]) -> None:
        self.members = members
        self.size: int = sum(member.size for member in members)
        self.align: int = max((member.align for member in members), default=1)

    def __repr__(self) -> str:
        return "{" + ", ".join(map(str, self.members)) + "}"


Layout: TypeAlias = Type | Record | Array | Struct

VA_LIST: Final = Struct([I32, I32, PTR, PTR])  # as x86-64 has it
