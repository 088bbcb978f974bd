"""Parses results and parameters, with their marks."""

from __future__ import annotations

from typing import Final

from kokan.ir.parser.tokens import Cursor
from kokan.ir.signatures import ByValue, Extension, Mark, Results, Signature
from kokan.ir.types import PTR, Type
from kokan.support import limits

_EXTENSIONS: Final = {extension.value: extension for extension in Extension}


def parse_result(cursor: Cursor) -> Signature:
    """A signature that has no parameters yet."""
    extension = _EXTENSIONS.get(cursor.peek())
    cursor.index += extension is not None
    result = None if cursor.accept("void") else cursor.type()
    if extension and not (result and result.is_int):
        raise cursor.error(f"only an integer is {extension}", back=1)
    return Signature(result, (), result_mark=extension)


def parse_mark(cursor: Cursor, type: Type, position: int, signature: Signature) -> Mark | None:
    """What follows the type of a parameter or an argument, if anything."""
    word = cursor.peek()
    if word not in _EXTENSIONS and word not in ("byval", "results"):
        return None
    if not (type.is_int if word in _EXTENSIONS else type is PTR):
        raise cursor.error(f"'{word}' does not apply to {type}")
    if word == "results" and (position or signature.result):
        raise cursor.error("'results' marks the first parameter of a function that returns void")
    cursor.index += 1
    if word == "results":
        types = tuple(cursor.type() for _ in cursor.items("(", ")"))
        if len(types) < 2:
            raise cursor.error("'results' needs two types or more", back=1)
        return Results(types)
    if word == "byval":
        cursor.expect("(")
        size = cursor.integer(0, limits.SLOT_BYTES, "a size")
        cursor.expect(",")
        align = cursor.alignment()
        cursor.expect(")")
        return ByValue(size, align)
    return _EXTENSIONS[word]


def parse_parameters(cursor: Cursor, signature: Signature, tail: list[Type] | None = None) -> Signature:
    """Reads `(i32, ptr, ...)`. Types may follow the dots only if there is a `tail` to take them."""
    types: list[Type] = []
    marks: list[Mark | None] = []
    variadic = False
    for _ in cursor.items("(", ")"):
        if not variadic and cursor.accept("..."):
            variadic = True
            continue
        own = tail if variadic else types
        if own is None:
            raise cursor.expected("')'")
        own.append(cursor.type())
        marks.append(parse_mark(cursor, own[-1], len(marks), signature))
        if cursor.peek()[0] == "%":
            cursor.index += 1
    return signature._replace(params=tuple(types), variadic=variadic).with_marks(marks)
