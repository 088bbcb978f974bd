"""Writes a real machine's assembly, with the directives and sections that its description names."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from string import Template
from typing import Final

from kokan.codegen.assembly_writer import format_encoded
from kokan.codegen.code import TAIL_CALL, CallSite, Encoding, JumpTable, TableJump
from kokan.codegen.machine.target import Control, Immediate, Leaf, Target
from kokan.codegen.real.reach import FAR_JUMP
from kokan.codegen.sections import Line, Section
from kokan.ir import ops
from kokan.ir.functions import LOWEST_PRIORITY, Function, Moment, Names
from kokan.ir.instructions import Block, Instr
from kokan.ir.module import Module
from kokan.ir.types import I64, PTR, Field
from kokan.ir.values import Global, Relocation, Symbol, Trait
from kokan.support import limits

_PLAIN_NAME: Final = re.compile(r"[A-Za-z_.][\w.$]*", re.ASCII)
_NOT_IN_A_LABEL: Final = re.compile(r"[^\w.]", re.ASCII)
_BYTES_ON_A_LINE: Final = 48
_SPELLED_BYTES: Final = [chr(b) if 32 <= b < 127 and b not in b'"\\' else f"\\{b:03o}" for b in range(256)]
_VISIBILITIES: Final = {Trait.HIDDEN: "hidden", Trait.PROTECTED: "protected"}
_HOOK_SECTIONS: Final = {Moment.START: "constructors", Moment.EXIT: "destructors"}


class Writer:
    def __init__(self, module: Module, target: Target) -> None:
        self.module, self.target, self.syntax = module, target, target.machine.syntax
        self.numbers = {function: number for number, function in enumerate(module.definitions())}

    def whole(self, functions: Mapping[Function, str]) -> str:
        """`functions` has the text of each definition."""
        opening = [*map(_indented, self.syntax.preamble), self.section("code")]
        paragraphs = ["\n".join(opening), *(functions[function] for function in self.module.definitions())]
        for symbol in self.module.symbols():
            if symbol.alias_of:
                paragraphs.append("\n".join(self._alias(symbol, symbol.alias_of)))
            elif isinstance(symbol, Global) and symbol.is_defined:
                paragraphs.append("\n".join(self._variable(symbol)))
        for moment, function, priority in self.module.hooks:
            section = self.section(_HOOK_SECTIONS[moment], f".{priority:05}" * (priority != LOWEST_PRIORITY))
            paragraphs.append("\n".join([section, *self.words([self.address(function)])]))
        return "\n\n".join([*paragraphs, self.section("last")]) + "\n"

    def function(self, function: Function, sections: list[Section]) -> str:
        name, body = (
            self.address(function),
            _Body(self, f"{self.syntax.local_prefix}{self.numbers[function]}."),
        )
        lines = [
            *self._linkage(function),
            self.directive("align", value=limits.FUNCTION_ALIGNMENT),
            f"{name}:",
        ]
        lines += [*body.code(sections), self.directive("size", name=name, value=f".-{name}")]
        return "\n".join([*lines, *body.data()])

    def texts(self, function: Function, lines: list[Line]) -> list[str]:
        """One for each line, though it be a sequence."""
        body = _Body(self, "")
        return [_indented(body.instruction(line.instr)) for line in lines]

    def section(self, kind: str, priority: str = "") -> str:
        return _indented(Template(self.syntax.sections[kind]).safe_substitute(priority=priority))

    def directive(self, kind: str, **operands: object) -> str:
        return _indented(Template(self.syntax.directives[kind]).safe_substitute(operands))

    def words(self, values: Sequence[object]) -> list[str]:
        return [
            self.directive("align", value=PTR.size),
            *(self.directive("word", value=own) for own in values),
        ]

    def address(self, symbol: Symbol, addend: int = 0) -> str:
        """A private name that starts with a dot could be taken for a section's or a label's."""
        name = (
            self.syntax.local_prefix + symbol.name
            if symbol.internal and symbol.name[0] in ".$"
            else symbol.name
        )
        name = name if _PLAIN_NAME.fullmatch(name) else f'"{name}"'
        return f"{name}{addend:+}" if addend else name

    def _visibility(self, symbol: Symbol) -> list[str]:
        kinds = (kind for trait, kind in _VISIBILITIES.items() if trait in symbol.traits)
        return [self.directive(kind, name=self.address(symbol)) for kind in kinds]

    def _linkage(self, symbol: Symbol) -> list[str]:
        kinds = (
            [] if symbol.internal else ["weak" if symbol.traits & {Trait.WEAK, Trait.COMMON} else "export"]
        )
        kinds.append("function" if isinstance(symbol, Function) else "object")
        return [
            *(self.directive(kind, name=self.address(symbol)) for kind in kinds),
            *self._visibility(symbol),
        ]

    def _alias(self, symbol: Symbol, target: Relocation) -> list[str]:
        name = self.address(symbol)
        lines = [*self._linkage(symbol), self.directive("alias", name=name, value=self.address(*target))]
        if isinstance(target.symbol, Global):
            lines.append(
                self.directive("size", name=name, value=max(target.symbol.layout.size - target.addend, 0))
            )
        return lines

    def _variable(self, variable: Global) -> Iterator[str]:
        name, size = self.address(variable), max(variable.layout.size, 1)  # each has an address of its own
        if Trait.COMMON in variable.traits and Trait.THREAD_LOCAL not in variable.traits:
            yield from self._visibility(variable)
            yield self.directive("common", name=name, value=size, align=variable.align)
            return
        yield self.section(_section_for(variable))
        yield from self._linkage(variable)
        yield from (self.directive("align", value=variable.align), f"{name}:")
        done = 0
        for offset, relocation in sorted(variable.relocations.items()):
            yield from self._bytes(variable.data[done:offset], offset - done)
            yield self.directive("word", value=self.address(*relocation))
            done = offset + PTR.size
        yield from self._bytes(variable.data[done:size], size - done)
        yield self.directive("size", name=name, value=size)

    def _bytes(self, data: bytes, size: int) -> Iterator[str]:
        """The data, and zeros up to the size."""
        data = data.rstrip(b"\0")
        for start in range(0, len(data), _BYTES_ON_A_LINE):
            text = "".join(map(_SPELLED_BYTES.__getitem__, data[start : start + _BYTES_ON_A_LINE]))
            yield self.directive("bytes", value=f'"{text}"')
        if size > len(data):
            yield self.directive("zeros", value=size - len(data))


def _section_for(variable: Global) -> str:
    is_zero = not (variable.relocations or any(variable.data))
    if Trait.THREAD_LOCAL in variable.traits:
        return "thread-zeros" if is_zero else "thread-data"
    if variable.constant:
        return "addresses" if variable.relocations else "constants"
    return "zeros" if is_zero else "data"


def _indented(text: str) -> str:
    """A numbered label within a sequence stays at the margin."""
    label, colon, rest = text.partition(":") if text[:1].isdigit() else ("", "", text)
    mnemonic, _, operands = rest.strip().partition(" ")
    return f"{label + colon:<4}{mnemonic:<11} {operands}".rstrip()


class _Body:
    """One function's code, and the tables and pooled constants that it turns out to need."""

    def __init__(self, writer: Writer, prefix: str) -> None:
        self.writer, self.target, self.prefix = writer, writer.target, prefix
        self.names = Names()
        self.labels: dict[Block | JumpTable | int, str] = {}
        self.tables: dict[JumpTable, Sequence[Block]] = {}

    def code(self, sections: list[Section]) -> Iterator[str]:
        targeted = {block for section in sections for line in section.lines for block in line.instr.blocks}
        for section in sections:
            if section.label in targeted:
                yield f"{self._label(section.label)}:"
            yield from (f"    {self.writer.syntax.comment} {note}" for note in section.notes)
            for line in section.lines:
                yield from self._line(line)

    def data(self) -> Iterator[str]:
        writer, pool = self.writer, [key for key in self.labels if isinstance(key, int)]
        parts: list[tuple[str, JumpTable | int, list[str]]] = [("constants", own, [hex(own)]) for own in pool]
        parts += [("addresses", table, [*map(self._label, blocks)]) for table, blocks in self.tables.items()]
        for section, key, values in parts:
            align, *words = writer.words(values)
            yield from (writer.section(section), align, f"{self._label(key)}:", *words)
        if parts:
            yield writer.section("code")

    def _label(self, key: Block | JumpTable | int) -> str:
        if key not in self.labels:
            hint = "pool" if isinstance(key, int) else _NOT_IN_A_LABEL.sub("_", key.name)
            self.labels[key] = self.prefix + self.names.fresh(hint)
        return self.labels[key]

    def _line(self, line: Line) -> list[str]:
        texts = [_indented(text.strip()) for text in self.instruction(line.instr).split(";") if text]
        remarks = [line.purpose.value] if line.purpose else []
        remarks += [repr(line.variable)] if line.variable and line.variable is not line.instr.dest else []
        if remarks:
            texts[0] = f"{texts[0]:<44} {self.writer.syntax.comment} {' '.join(remarks)}"
        return texts

    def instruction(self, instr: Instr) -> str:
        target, machine, attr = self.target, self.target.machine, instr.attr
        if isinstance(attr, Encoding):
            return format_encoded(instr, self._constant, self._label)
        if isinstance(attr, TableJump):
            self.tables[attr.table] = instr.blocks
            return _control(machine.jump_register, instr.args[0])
        if isinstance(attr, CallSite):
            is_tail = instr.op is TAIL_CALL
            if attr.callee is None:
                return _control(
                    machine.jump_register if is_tail else machine.call_register, attr.registers[-1]
                )
            return _control(machine.far_jump if is_tail else target.call, self.writer.address(attr.callee))
        if instr.blocks:
            return _control(
                machine.far_jump if instr.op is FAR_JUMP else target.jump, self._label(instr.blocks[0])
            )
        return target.ret.mnemonic if instr.op is ops.RET else ""

    def _constant(self, leaf: Leaf, value: Immediate | Field) -> str:
        assert isinstance(value, Immediate)
        if isinstance(value.origin, JumpTable):
            return self._label(value.origin)
        if isinstance(value.origin, Symbol):
            return self.writer.address(value.origin, value.number)
        return self._label(value.number & I64.mask) if leaf.kind.is_pooled else str(value.number)


def _control(control: Control, operand: object) -> str:
    text = control.mnemonic
    return text.replace("$to", str(operand)) if "$to" in text else f"{text} {operand}"
