"""Parses records, layouts and the initialisers of globals."""

from __future__ import annotations

import re

from kokan.ir import semantics
from kokan.ir.module import Module
from kokan.ir.parser.tokens import Cursor
from kokan.ir.types import I1, I8, PTR, Array, Field, Layout, Record, Struct, Type
from kokan.ir.values import Global, Relocation, Symbol, Trait
from kokan.support import limits
from kokan.support.errors import did_you_mean


def parse_record(cursor: Cursor, name: str) -> Record:
    word = None if cursor.peek() == "{" else cursor.type()
    if word is not None and (not word.is_int or word is I1):
        raise cursor.error("a record's word is i8, i16, i32 or i64", back=1)
    widest = word.bits if word else 64
    fields: dict[str, tuple[int, bool, int | None]] = {}
    for _ in cursor.items("{", "}"):
        field_name = cursor.name("", "the name of a field")
        if field_name in fields or "." in field_name:
            raise cursor.error("each field needs a name of its own, with no dot", back=1)
        cursor.expect(":")
        shape = re.fullmatch(r"([usi])([1-9][0-9]?)", cursor.peek())
        if not shape or int(shape[2]) > widest:
            raise cursor.expected(f"a field type, u1 to u{widest} or s1 to s{widest}")
        cursor.index += 1
        start = cursor.integer(0, 1 << 20, "a bit position") if cursor.accept("at") else None
        fields[field_name] = (int(shape[2]), shape[1] != "u", start)
    if not fields:
        raise cursor.error("a record needs at least one field", back=1)
    record = Record(name, word or Record.natural_word([field[0] for field in fields.values()]))
    for field_name, (width, signed, start) in fields.items():
        if record.add_field(field_name, width, signed, start).shift + width > record.word.bits:
            raise cursor.error(f"the field '{field_name}' straddles two words", back=1)
    return record


def parse_layout(cursor: Cursor, module: Module, limit: int, depth: int = 0) -> Layout:
    if depth > limits.NESTING:
        raise cursor.error(f"nested deeper than the limit of {limits.NESTING}")
    layout: Layout
    if cursor.peek()[0] == "%":
        layout = _record_named(cursor, module, cursor.name("%", "a record"))
    elif cursor.accept("["):
        count = cursor.integer(0, 1 << 63, "a number of elements")
        cursor.expect("x")
        layout = Array(count, parse_layout(cursor, module, limit, depth + 1))
        cursor.expect("]")
    elif cursor.peek() == "{":
        layout = Struct([parse_layout(cursor, module, limit, depth + 1) for _ in cursor.items("{", "}")])
    else:
        layout = cursor.type()
    if layout.size > limit:
        raise cursor.error(f"{layout.size} bytes is over the limit of {limit >> 20} MiB", back=1)
    return layout


def parse_alignment(cursor: Cursor) -> int | None:
    if not cursor.accept(","):
        return None
    cursor.expect("align")
    return cursor.alignment()


def parse_field(cursor: Cursor, module: Module) -> Field:
    record_name, _, name = cursor.name("%", "a field, as in %record.field").rpartition(".")
    return _field_named(cursor, _record_named(cursor, module, record_name or name), name)


def parse_symbol(cursor: Cursor, module: Module) -> Symbol:
    name = cursor.name("@", "a global or a function")
    symbol = module.symbol(name)
    if symbol is None:
        hint = did_you_mean(name, [*module.functions, *module.globals])
        raise cursor.error(f"@{name} is neither defined nor declared{hint}", back=1)
    return symbol


def parse_address(cursor: Cursor, module: Module) -> Relocation:
    symbol = parse_symbol(cursor, module)
    addend = cursor.integer(-1 << 63, (1 << 63) - 1, "an offset") if cursor.accept("+") else 0
    return Relocation(symbol, addend)


def _record_named(cursor: Cursor, module: Module, name: str) -> Record:
    if name not in module.records:
        hint = did_you_mean(name, module.records)
        raise cursor.error(f"unknown record %{name}{hint}", back=1)
    return module.records[name]


def _field_named(cursor: Cursor, record: Record, name: str) -> Field:
    if name not in record.fields:
        hint = did_you_mean(name, record.fields)
        raise cursor.error(f"{record} has no field '{name}'{hint}", back=1)
    return record.fields[name]


class InitialiserParser:
    """Fills in a global's bytes and relocations. What a list leaves out is zero."""

    def __init__(self, cursor: Cursor, module: Module, variable: Global, room: int) -> None:
        self.cursor = cursor
        self.module = module
        self.variable = variable
        self.room = room
        self.data = bytearray()
        self.encoded: dict[tuple[Layout, str], bytes] = {}  # a large table repeats its numbers

    def parse(self) -> None:
        self._value(self.variable.layout, 0)
        self.variable.data = bytes(self.data)

    def _write(self, offset: int, data: bytes) -> None:
        if offset + len(data) > self.room:
            limit = limits.INITIALISER_BYTES >> 20
            raise self.cursor.error(f"initialised data is over the limit of {limit} MiB", back=1)
        self.data += bytes(offset - len(self.data)) + data

    def _value(self, layout: Layout, offset: int) -> None:
        cursor = self.cursor
        if known := self.encoded.get((layout, cursor.tokens[cursor.index])):
            cursor.index += 1
            self._write(offset, known)
            return
        if cursor.accept("zeroinitializer"):
            return
        if isinstance(layout, Type):
            self._scalar(layout, offset)
        elif isinstance(layout, Record):
            self._record(layout, offset)
        elif isinstance(layout, Struct):
            for index in cursor.items("{", "}"):
                if index >= len(layout.members):
                    raise cursor.error(f"too many values for {layout}")
                self._value(layout.members[index], offset)
                offset += layout.members[index].size
        elif layout.element is I8 and cursor.accept("c"):
            text = cursor.string()
            if len(text) > layout.size:
                raise cursor.error(f"{len(text)} bytes do not fit in {layout}", back=1)
            self._write(offset, text)
        else:
            for index in cursor.items("[", "]"):
                if index >= layout.count:
                    raise cursor.error(f"too many values for {layout}")
                self._value(layout.element, offset + index * layout.element.size)

    def _scalar(self, type: Type, offset: int) -> None:
        cursor = self.cursor
        cursor.accept(type.name)
        if type is PTR and cursor.peek()[0] == "@":
            start = cursor.index
            address = self.variable.relocations[offset] = parse_address(cursor, self.module)
            if Trait.THREAD_LOCAL in address.symbol.traits:
                raise cursor.error_at(
                    cursor.line, start, "the address of a thread-local global is no constant"
                )
        else:
            token, data = cursor.peek(), cursor.constant(type).bits.to_bytes(type.size, "little")
            self.encoded[type, token] = data
            self._write(offset, data)

    def _record(self, record: Record, offset: int) -> None:
        cursor = self.cursor
        words: dict[int, int] = {}
        for _ in cursor.items("{", "}"):
            field = _field_named(cursor, record, cursor.name("", "the name of a field"))
            cursor.expect(":")
            low = -1 << (field.width - 1) if field.signed else 0
            value = cursor.integer(low, low + (1 << field.width) - 1, f"a value of {field}")
            words[field.offset] = semantics.insert_field(field, words.get(field.offset, 0), value)
        for start, word in sorted(words.items()):
            self._write(offset + start, word.to_bytes(record.word.size, "little"))
