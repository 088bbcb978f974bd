"""Decodes one line of assembly into the instruction that the compiler had."""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import cache
from typing import Final

from kokan.codegen.code import MACHINE, TAIL_CALL, CallSite, Encoding, encoding_of
from kokan.codegen.machine.instruction_set import PLACEHOLDER
from kokan.codegen.machine.target import Immediate, Leaf, Register, Target, Template
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr, jump
from kokan.ir.module import Module
from kokan.ir.parser.signatures import parse_parameters, parse_result
from kokan.ir.parser.tokens import Cursor
from kokan.ir.signatures import Signature
from kokan.ir.types import INT_TYPES, Field, Record, Type
from kokan.ir.values import Symbol, Value
from kokan.support.errors import SourceError, did_you_mean
from kokan.support.files import Source

_NAME: Final = r"[\w.$]+"
_REGISTER: Final = r"[%A-Za-z_][\w.$%]*"
_NUMBER: Final = rf"@{_NAME}(?:[-+]\d{{1,20}})?|-?(?:0x[0-9A-Fa-f]{{1,16}}|\d{{1,20}})"
_FIELD: Final = re.compile(r"([us])(\d\d?):(\d\d?)/(8|16|32|64)")
_CALL: Final = re.compile(r"(\S+?) ?(?:(\(.*\)) ?-> ?([\w ]+))?")


class Undecodable(Exception):
    pass


def _spelling(leaf: Leaf) -> str:
    if leaf.kind.numbers is not None:
        return r"[-+.\w]+" if leaf.type.is_float else _NUMBER
    return _REGISTER if leaf.kind.classes else r"\w+:\d+/\d+" if leaf.kind.is_field else _NAME


@cache
def _matcher(template: Template) -> re.Pattern[str]:
    leaves = {leaf.name: leaf for leaf in (*template.leaves, template.result) if leaf}
    _, _, operands = template.syntax.replace(" ", "\0", 1).replace(" ", "").partition("\0")
    parts, seen = [], set()
    for index, part in enumerate(PLACEHOLDER.split(operands)):
        if index % 2:
            parts.append(f"(?P={part})" if part in seen else f"(?P<{part}>{_spelling(leaves[part])})")
            seen.add(part)
        else:
            parts += map(re.escape, part)
    return re.compile(" ?".join(parts))


class Decoder:
    def __init__(self, target: Target, module: Module, routines: Collection[Symbol]) -> None:
        self.target, self.module, self.routines = target, module, routines
        self.by_mnemonic: dict[str, list[Template]] = {}
        for template in (template for own in target.templates.values() for template in own):
            self.by_mnemonic.setdefault(template.syntax.partition(" ")[0], []).append(template)
        self.labels: dict[str, Block] = {}
        self.registers: dict[str, Register] = {}

    def enter(self, labels: dict[str, Block]) -> None:
        self.labels, self.registers = labels, dict(self.target.registers)

    def decode(self, text: str) -> Instr:
        target = self.target
        mnemonic, _, operands = text.partition(" ")
        if mnemonic == target.ret.mnemonic and not operands:
            return Instr(ops.RET, None, [])
        if target.tail_call and mnemonic == target.tail_call.mnemonic and operands.startswith("@"):
            return self._tail_call(operands)
        if target.table_jump and mnemonic == target.table_jump.mnemonic:
            return self._table_jump(*(operand.strip() for operand in operands.split(",")))
        if mnemonic == target.jump.mnemonic:
            return jump(self._label(operands))
        if mnemonic == target.call.mnemonic:
            return self._call(operands)
        if mnemonic == ".pass":
            dest, _, source = operands.partition(",")
            return Instr(ops.COPY, self._register(dest.strip()), [self._register(source.strip())])
        if mnemonic not in self.by_mnemonic:
            known = [*self.by_mnemonic, target.ret.mnemonic, target.jump.mnemonic, target.call.mnemonic]
            raise Undecodable(f"unknown instruction {mnemonic!r}{did_you_mean(mnemonic, known)}")
        fault = Undecodable(f"expected operands as in '{self.by_mnemonic[mnemonic][0].syntax}'")
        for template in self.by_mnemonic[mnemonic]:
            if match := _matcher(template).fullmatch(operands):
                try:
                    return self._encoded(template, match.groupdict())
                except Undecodable as misfit:
                    fault = misfit
        raise fault

    def _encoded(self, template: Template, spelled: dict[str, str]) -> Instr:
        sources: list[Value] = [self._register(spelled[leaf.name], leaf) for leaf in template.sources]
        dest = self._register(spelled[template.result.name], template.result) if template.result else None
        instr = Instr(MACHINE, dest, sources, Encoding(template, {}))
        for leaf in template.leaves:
            text = spelled[leaf.name]
            if leaf.kind.is_field:
                encoding_of(instr).constants[leaf.name] = _field(text)
            elif leaf.kind.numbers is not None:
                immediate = encoding_of(instr).constants[leaf.name] = self._immediate(text, leaf)
                in_frame = immediate.origin is None and self.target.stack_pointer in sources
                if not (in_frame or leaf.kind.takes(immediate)):
                    raise Undecodable(f"{text} is out of range for this instruction")
            elif not leaf.kind.classes:
                instr.op, instr.blocks = ops.BRANCH, [self._label(text)]
        return instr

    def _register(self, name: str, leaf: Leaf | None = None) -> Register:
        if name not in self.registers:
            raise Undecodable(f"unknown register {name!r}{did_you_mean(name, self.registers)}")
        if leaf and self.registers[name].kind not in leaf.kind.classes:
            raise Undecodable(f"{name} is not of a class that this instruction takes")
        return self.registers[name]

    def _label(self, name: str) -> Block:
        if name not in self.labels:
            raise Undecodable(f"no label is called {name!r}{did_you_mean(name, self.labels)}")
        return self.labels[name]

    def _symbol(self, name: str) -> Symbol:
        symbol = self.module.functions.get(name) or self.module.globals.get(name)
        if symbol is None:
            hint = did_you_mean(name, [*self.module.functions, *self.module.globals])
            raise Undecodable(f"@{name} is neither defined nor declared{hint}")
        return symbol

    def _immediate(self, text: str, leaf: Leaf) -> Immediate:
        if symbolic := re.fullmatch(rf"@({_NAME})([-+]\d+)?", text):
            return Immediate(int(symbolic[2] or 0), self._symbol(symbolic[1]))
        if not leaf.type.is_float:
            return Immediate(int(text, 16 if "x" in text else 10))
        cursor = Cursor(Source(text))
        cursor.next_line()
        try:
            bits = cursor.constant(leaf.type).signed
            cursor.end_line()
        except SourceError as error:
            raise Undecodable(error.message) from None
        return Immediate(bits)

    def _table_jump(self, index: str, *labels: str) -> Instr:
        if not labels or self._register(index).kind.is_float:
            raise Undecodable("expected an integer register, and then a label for each of its values")
        return Instr(
            ops.SWITCH, None, [self._register(index)], blocks=[self._label(label) for label in labels]
        )

    def _tail_call(self, name: str) -> Instr:
        if self._symbol(name[1:]) not in self.routines:
            raise Undecodable(f"{name} is not a function of this program, so no jump can go there")
        instr = self._call(name)
        instr.op = TAIL_CALL
        return instr

    def _call(self, operands: str) -> Instr:
        match = _CALL.fullmatch(operands)
        if match is None:
            raise Undecodable("expected a callee, as in '@f' or '@printf (ptr, ..., i32) -> i32'")
        name, listed, result = match.groups()
        callee = self.module.functions.get(name[1:]) if name[0] == "@" and self._symbol(name[1:]) else None
        through: list[Value] = [] if callee else [self._register(name)]
        if listed is None:
            if callee is None:
                raise Undecodable("an indirect call needs its types, as in '(i32) -> void'")
            signature, types = callee.signature, callee.signature.params
        else:
            signature, types = _call_types(listed, result)
        return Instr(ops.CALL, None, through, CallSite(callee, signature, types, (), None, frozenset()))


def _call_types(listed: str, result: str) -> tuple[Signature, tuple[Type, ...]]:
    cursor = Cursor(Source(f"{result} {listed}"))
    tail: list[Type] = []
    try:
        cursor.next_line()
        signature = parse_parameters(cursor, parse_result(cursor), tail)
        cursor.end_line()
    except SourceError:
        raise Undecodable("expected types, as in '(ptr, ..., i32) -> i32'") from None
    return signature, (*signature.params, *tail)


def _field(text: str) -> Field:
    match = _FIELD.fullmatch(text)
    if match is None or not 0 < int(match[2]) <= int(match[4]) - int(match[3]):
        raise Undecodable("expected a field within its word, as in u5:3/32")
    word = Record("word", INT_TYPES[int(match[4])])
    return word.add_field("field", int(match[2]), match[1] == "s", int(match[3]))
