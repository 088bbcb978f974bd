"""Imports LLVM IR. This file reads a module's symbols; `functions` reads their code."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from kokan.importers.llvm.canonical import Unit, canonical_text
from kokan.importers.llvm.constants import Constant, Constants, initialise, layout_of
from kokan.importers.llvm.debug_info import DebugInfo
from kokan.importers.llvm.functions import FunctionTranslator
from kokan.importers.llvm.headings import Heading, read_parameters, signature_of
from kokan.importers.llvm.reader import LlvmType, Reader, Types, Unsupported, plain_name
from kokan.importers.llvm.values import Values
from kokan.ir import ops
from kokan.ir.module import Function, Module, Names
from kokan.ir.types import I32, Signature
from kokan.ir.values import Global, Relocation, Symbol
from kokan.support import limits
from kokan.support.errors import KokanError, SourceError
from kokan.support.files import Source, read_source

_SYMBOL = re.compile(r'@"[^"]*"|@[-\w.$]+')
_LOCAL_LINKAGES = {"internal", "private", "available_externally"}
# The importer writes calls to these, so a program's private function must not take their names.
_RESERVED = re.compile(r"mem(cpy|move|set)|abort|atexit|(fmod|ldexp|pow|fm(in|ax|a)|floor|ceil)f?")


def import_llvm(units: Sequence[Unit]) -> Module:
    return _Importer(units).translate(canonical_text(units))


def _linkage(reader: Reader) -> set[str]:
    words = set(reader.skip_to_type())
    if "ifunc" in words:
        raise Unsupported("an indirect function")
    if "extern_weak" in words:  # its address may be null, and no other symbol's is
        raise Unsupported("a weak symbol that is not defined")
    return words


class _Importer:
    def __init__(self, units: Sequence[Unit]) -> None:
        self.units = units
        self.module = Module()
        self.names = Names()
        self.types = Types()
        self.debug = DebugInfo()
        self.symbols: dict[str, Symbol] = {}
        self.constants = Constants(self.symbols)
        self.defined: set[str] = set()
        self.stores_at_start: list[tuple[Global, int, LlvmType, Constant]] = []
        self.hooks: dict[str, list[Symbol]] = {"@llvm.global_ctors": [], "@llvm.global_dtors": []}

    def translate(self, text: str) -> Module:
        variables, functions = self._sort_lines(text)
        aliases = [line for line in variables if re.match(r"\S+ = [a-z_ ]*\balias ", line)]
        initialisers = [self._declare_global(line) for line in variables if line not in aliases]
        headings = {line: self._declare_function(line) for line in functions}
        for line in aliases:
            self._alias(line)
        for finish in initialisers:
            finish()
        for line, heading in headings.items():
            if heading and functions[line]:
                self._define(line, heading, functions[line])
        self._add_start_up()
        return self.module

    def _sort_lines(self, text: str) -> tuple[list[str], dict[str, list[str]]]:
        variables: list[str] = []
        functions: dict[str, list[str]] = {}
        lines = iter(text.split("\n"))
        for line in lines:
            if line.startswith(("define ", "declare ")):
                functions[line] = list(iter(lines.__next__, "}")) if line[2] == "f" else []
            elif line.startswith("@"):
                variables.append(line)
            elif line.startswith(("%", "!")):
                name, _, definition = line.partition(" = type " if line[0] == "%" else " = ")
                (self.types.definitions if line[0] == "%" else self.debug.nodes)[name] = definition
            elif line.startswith("module asm"):
                raise KokanError(f"{self.units[0].name}: inline assembly at file scope is not supported")
        return variables, functions

    @contextmanager
    def _refusing(self, line: str, current: Callable[[], str] = str) -> Iterator[None]:
        try:
            yield
        except (Unsupported, RecursionError) as refusal:
            token = _SYMBOL.findall(line)[0]
            construct = refusal if isinstance(refusal, Unsupported) else "such deep nesting"
            message = f"{construct} is not supported, in @{plain_name(token)}"
            raise self._locate(message, token, line, current()) from None

    def _locate(self, message: str, token: str, heading: str, instruction: str) -> KokanError:
        if origin := self.debug.origin(heading):
            file, position = origin[0], self.debug.position(instruction) or origin[1]
            if os.path.isfile(file):
                return read_source(file).error(*position, message)
            return SourceError(message, file, *position)
        for name, source in self.units:
            if isinstance(source, Source) and source.name == name:
                pattern = rf"^\s*((?:define|declare) [^@\n]*)?{re.escape(token)}(?(1)\(| =)"
                if found := re.search(pattern, source.text, re.MULTILINE):
                    opening = instruction.strip()[:24]
                    offset = source.text.find(opening, found.end()) if opening else -1
                    return source.error_at_offset(max(offset, found.end() - len(token) - 1), message)
        return KokanError(f"{self.units[0].name}: {message}")

    def _name(self, token: str, internal: bool) -> str:
        name = plain_name(token)
        return self.names.fresh(name + ".local" if internal and _RESERVED.fullmatch(name) else name)

    def _declare_global(self, line: str) -> Callable[[], None]:
        """Returns what reads the initialiser, once every symbol is known."""
        reader = Reader(line, self.types)
        token, _ = reader.take(), reader.take()
        with self._refusing(line):
            words = _linkage(reader)
            type = reader.type()
            if type.size + sum(g.layout.size for g in self.module.globals.values()) > limits.GLOBAL_BYTES:
                raise Unsupported(f"more than {limits.GLOBAL_BYTES >> 20} MiB of globals")
        internal = bool(words & _LOCAL_LINKAGES)
        variable = Global(
            self._name(token, internal),
            layout_of(type),
            constant="constant" in words,
            internal=internal,
            external="external" in words,
        )
        if not token.startswith("@llvm."):
            self.symbols[token] = self.module.globals[variable.name] = variable

        def finish() -> None:
            with self._refusing(line):
                contents = 0 if variable.external else self.constants.read(reader, type)
            variable.align = reader.number_after("align") or type.align
            if token in self.hooks and isinstance(contents, list):
                entries = sorted((e for e in contents if isinstance(e, list)), key=lambda e: e[:1])
                self.hooks[token] = [e[1].symbol for e in entries if isinstance(e[1], Relocation)]
            elif token in self.symbols:
                for late in initialise(variable, type, contents):
                    self.stores_at_start.append((variable, *late))
                    variable.constant = False

        return finish

    def _alias(self, line: str) -> None:
        reader = Reader(line, self.types)
        with self._refusing(line):
            depth = 0
            for index, token in enumerate(reader.tokens):
                depth += (token in "([{<") - (token in ")]}>")
                if token == "," and not depth:
                    reader.index = index + 1
                    break
            reader.accept("ptr")
            self.constants.aliases[reader.tokens[0]] = self.constants.read(reader, self.types.known["ptr"])

    def _declare_function(self, line: str) -> Heading | None:
        if _SYMBOL.findall(line)[0].startswith("@llvm."):
            return None
        reader = Reader(line, self.types)
        with self._refusing(line):
            internal = bool(_linkage(reader) & _LOCAL_LINKAGES)
            result, token = reader.type(), reader.take()
            params, variadic = read_parameters(reader)
            try:
                signature = signature_of(result, [param.type for param in params], variadic)
            except Unsupported:
                if line.startswith("define"):
                    raise
                signature = Signature(None, ())  # any call of it is refused, naming the caller
        function = Function(self._name(token, internal), signature, internal=internal)
        self.symbols[token] = self.module.functions[function.name] = function
        if line.startswith("define"):
            self.defined.add(function.name)
        return Heading(token, function, result, params, self.defined)

    def _define(self, line: str, heading: Heading, body: list[str]) -> None:
        translator = FunctionTranslator(self.module, heading, self.types, self.constants, self.debug)
        if origin := self.debug.origin(line):
            heading.function.source, translator.build.position = origin
            heading.function.imported = True
        with self._refusing(line, lambda: translator.line):
            translator.translate(body)

    def _add_start_up(self) -> None:
        """A new `main` completes the initialisers and runs the constructors."""
        constructors, destructors = self.hooks.values()
        if not (self.stores_at_start or constructors or destructors):
            return
        program = self.module.functions.get("main")
        if program is None or not program.blocks:
            raise KokanError("constructors and initialisers that compute with addresses need a main")
        program.name, program.internal = self.names.fresh("main.body"), True
        main = Function("main", program.signature)
        self.module.functions.update({program.name: program, "main": main})
        main.params = [main.new_var(param.name, param.type) for param in program.params]
        values = Values(self.module, main)
        build = values.build
        build.enter(main.new_block("entry"))
        for variable, offset, type, constant in self.stores_at_start:
            values.store(ops.STORE, type, build.offset(variable, offset), values.constant(type, constant))
        for destructor in destructors:
            values.library("atexit", I32, destructor)
        for constructor in constructors:
            build.call(constructor, signature=Signature(None, ()))
        status = build.call(program, *main.params).dest
        build.do(ops.RET, *([status] if status else []))
