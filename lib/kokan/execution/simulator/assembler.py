"""Reads assembly text, by the instruction syntax in the target's description."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from kokan.codegen.code import Purpose
from kokan.codegen.machine.description import limit_registers, load_target, pin
from kokan.codegen.machine.target import Register, Target
from kokan.execution.simulator.instructions import Decoder, Undecodable
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr, Position, Style
from kokan.ir.module import Module
from kokan.ir.parser.declarations import ModuleParser
from kokan.ir.parser.tokens import Cursor
from kokan.ir.types import I32, Type
from kokan.support.errors import KokanError, SourceError, UsageError, did_you_mean
from kokan.support.files import Source
from kokan.support.formats import Format, with_hint

_CODE = re.compile(r'(?:[^;"]|"[^"]*"?)*')
_LABEL = re.compile(r"([\w.$]+):")
_SETTINGS = (".target", ".return", ".limit", ".pin")
# Data and headings are written as in the IR, so the IR's parser reads them.
_DECLARATIONS = {".data": "", ".extern": "declare", ".function": "declare"}


class Statement(NamedTuple):
    instr: Instr
    text: str
    purpose: Purpose | None


@dataclass
class Routine:
    function: Function
    body: list[Statement | Block] = field(default_factory=list)


class Program(NamedTuple):
    name: str
    target: Target
    module: Module  # the data, and a declaration of every function
    routines: list[Routine]


def assemble(source: Source, target: str | None = None) -> Program:
    """`target` takes the place of the one that the text names."""
    try:
        return _Assembler(source).run(target)
    except SourceError as error:
        raise (with_hint(error, source, Format.ASSEMBLY) if error.file == source.name else error) from None


def _check_return_address(target: Target, stated: str) -> None:
    """Assembly that states none keeps return addresses outside the machine."""
    convention = target.convention
    if not (convention.link or convention.pushed_bytes):
        raise ValueError(f"{target.name} has no place for a return address")
    if stated != (expected := str(convention.link or "stack")):
        raise ValueError(f"expected '.return {expected}', as the description of {target.name} says")


class _Line(NamedTuple):
    position: Position
    word: str
    rest: str


def _function_of(heading: _Line, module: Module) -> Function:
    name = re.search(r"@([\w.$]+)", heading.rest)
    assert name is not None
    return module.functions[name[1]]


class _Assembler:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.lines = []
        for number, text in enumerate(source.text.split("\n"), 1):
            code = _CODE.match(text)
            if code and (words := code[0].split(None, 1)):
                position = Position(number, text.index(words[0]) + 1)
                self.lines.append(_Line(position, words[0], words[1].strip() if words[1:] else ""))

    def _error(self, line: _Line, message: str) -> SourceError:
        return self.source.error(*line.position, message)

    def run(self, override: str | None) -> Program:
        if not self.lines or self.lines[0].word != ".target":
            position = self.lines[0].position if self.lines else Position(1, 1)
            raise self.source.error(*position, "assembly starts with its target, as in '.target switch'")
        module = self._declarations()
        program = Program(self.source.name, self._target(module, override), module, [])
        starts = [n for n, line in enumerate(self.lines) if line.word == ".function"]
        decoder = Decoder(
            program.target, module, {_function_of(self.lines[start], module) for start in starts}
        )
        for line in self.lines[: starts[0] if starts else None]:
            if line.word not in (*_SETTINGS, *_DECLARATIONS):
                hint = did_you_mean(line.word, [*_SETTINGS, *_DECLARATIONS])
                raise self._error(line, f"expected a directive, found {line.word!r}{hint}")
        for start, end in zip(starts, [*starts[1:], None], strict=False):
            program.routines.append(self._routine(self.lines[start:end], module, decoder))
        return program

    def _declarations(self) -> Module:
        texts, kept = self.source.text.split("\n"), {}
        for position, word, _ in self.lines:
            if word in _DECLARATIONS:
                kept[position.line - 1] = texts[position.line - 1].replace(
                    word, _DECLARATIONS[word].ljust(len(word)), 1
                )
        try:
            return ModuleParser(Source("\n".join(kept.get(n, "") for n in range(len(texts))))).parse()
        except SourceError as error:
            raise self.source.error(error.line, error.column, error.message) from None

    def _target(self, module: Module, override: str | None) -> Target:
        first, *others = [line for line in self.lines if line.word in _SETTINGS]
        line = first
        try:
            name = first.rest
            if name.startswith('"'):
                cursor = Cursor(Source(name))
                cursor.next_line()
                name = os.fsdecode(cursor.string())
            target = load_target(override or name)
            if target.real:
                raise ValueError(f"{target.name} is a real machine, whose code runs on an emulator instead")
            if not any(line.word == ".return" for line in others):
                target = replace(target, convention=target.convention._replace(link=None, pushed_bytes=0))
            for line in others:
                name, _, register = (part.strip() for part in line.rest.removeprefix("@").partition(","))
                if line.word == ".return":
                    _check_return_address(target, line.rest)
                elif line.word == ".limit" and name.isdecimal():
                    target = limit_registers(target, int(name))
                elif line.word != ".pin" or name not in module.globals or register not in target.registers:
                    raise ValueError("expected '.limit NUMBER' or '.pin @GLOBAL, REGISTER'")
                elif not isinstance(module.globals[name].layout, Type):
                    raise ValueError(f"@{name} is not a scalar")
                elif target.pinned.get(name) is not target.registers[register]:
                    target = pin(target, name, target.registers[register])
        except SourceError as error:
            raise self._error(line, error.message) if error.file == "<string>" else error from None
        except (ValueError, KokanError) as fault:
            raise (
                fault if override and isinstance(fault, UsageError) else self._error(line, str(fault))
            ) from None
        return target

    def _routine(self, lines: list[_Line], module: Module, decoder: Decoder) -> Routine:
        routine = Routine(_function_of(lines[0], module))
        labels: dict[str, Block] = {}
        for line in lines:
            if label := _LABEL.fullmatch(line.word):
                if label[1] in labels:
                    raise self._error(line, f"two labels are called '{label[1]}'")
                labels[label[1]] = Block(label[1])
        decoder.enter(labels)
        for line in lines[1:]:
            text = f"{line.word} {line.rest}".strip()
            if line.word[:-1] in labels and line.word[-1] == ":":
                routine.body.append(labels[line.word[:-1]])
                text = line.rest
            try:
                if line.word in (".chars", ".virtual"):
                    self._directive(line, routine.function, decoder)
                elif text and line.word not in (*_SETTINGS, *_DECLARATIONS):
                    purpose = next((own for own in Purpose if text.endswith(f"!{own.value}")), None)
                    plain = " ".join((text.rpartition("!")[0] if purpose else text).split())
                    instr = decoder.decode(plain)
                    instr.position = line.position
                    routine.body.append(Statement(instr, plain, purpose))
            except Undecodable as fault:
                raise self._error(line, str(fault)) from None
        last = routine.body[-1] if routine.body else None
        if not isinstance(last, Statement) or not last.instr.op.terminates or last.instr.op is ops.BRANCH:
            raise self._error(lines[-1], f"{routine.function} must end with a return or a jump")
        return routine

    def _directive(self, line: _Line, function: Function, decoder: Decoder) -> None:
        if line.word == ".chars":
            numbers = {str(n): n for n, type in enumerate(function.signature.params) if type is I32}
            for word in line.rest.split(","):
                if word.strip() not in numbers:
                    raise Undecodable("expected the numbers of i32 parameters")
                function.param_styles[numbers[word.strip()]] = Style.CHAR
            return
        class_name, _, names = line.rest.partition(":")
        kind = next((kind for kind in decoder.target.classes if kind.name == class_name), None)
        if kind is None:
            raise Undecodable("expected '.virtual CLASS: NAME, ...'")
        decoder.registers.update(
            {n.strip(): Register(n.strip(), kind, virtual=True) for n in names.split(",")}
        )
