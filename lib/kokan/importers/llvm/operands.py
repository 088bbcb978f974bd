"""Reads the operands of the instruction in hand."""

from __future__ import annotations

from kokan.importers.llvm.constants import Constants
from kokan.importers.llvm.reader import LlvmType, Reader, parts
from kokan.importers.llvm.values import Values
from kokan.ir.values import Value


class Operands:
    def __init__(self, values: Values, constants: Constants, reader: Reader) -> None:
        self.values, self.build, self.constants = values, values.build, constants
        self.reader = reader
        self.locals: dict[str, list[Value]] = {}

    def value(self, type: LlvmType) -> list[Value]:
        if self.reader.peek()[0] == "%":
            parts(type)  # refuses what no value may be
            return self.locals[self.reader.take()]
        return self.values.constant(type, self.constants.read(self.reader, type))

    def typed(self) -> tuple[LlvmType, list[Value]]:
        self.reader.accept(",")
        self.reader.words_before_type()
        type = self.reader.type()
        return type, self.value(type)

    def pair(self) -> tuple[LlvmType, list[Value], list[Value]]:
        type, a = self.typed()
        self.reader.accept(",")
        return type, a, self.value(type)
