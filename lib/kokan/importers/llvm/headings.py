"""Reads the heading of an LLVM function, and maps its type to Kokan's.

Each part of a value is a parameter of its own. A result in several parts comes back through a
pointer that is passed first. The callee copies what it is passed `byval`.
"""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

from kokan.importers.llvm.reader import LlvmType, Reader, parts
from kokan.ir.module import Function
from kokan.ir.types import PTR, Signature
from kokan.ir.values import Value

# LLVM gives these to functions whose calls it can all see. `fastcc` is C's own on x86-64.
INTERNAL_CONVENTIONS = ("fastcc", "coldcc")


class Parameter(NamedTuple):
    token: str
    type: LlvmType
    by_value: LlvmType | None


class Heading(NamedTuple):
    token: str
    function: Function
    result: LlvmType
    params: list[Parameter]
    defined: Container[Value]  # all the functions that the module defines


def signature_of(result: LlvmType, params: list[LlvmType], variadic: bool) -> Signature:
    results = parts(result)
    types = [PTR] * (len(results) > 1) + [part for param in params for part in parts(param)]
    return Signature(results[0] if len(results) == 1 else None, tuple(types), variadic)


def read_parameters(reader: Reader) -> tuple[list[Parameter], bool]:
    params, variadic = [], False
    reader.accept("(")
    while not reader.accept(")"):
        variadic = reader.accept("...")
        if not variadic:
            type, token, by_value = reader.type(), "", None
            while reader.peek() not in (",", ")"):
                if reader.accept("byval"):
                    _, by_value, _ = reader.take(), reader.type(), reader.take()
                elif reader.peek()[0] == "%":
                    token = reader.take()
                else:
                    reader.word("signext", "zeroext", "sret")
            params.append(Parameter(token, type, by_value))
        reader.accept(",")
    return params, variadic
