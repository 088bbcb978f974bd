"""Imports LLVM IR. This file reads a module's symbols; `functions` reads their code."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Final

from kokan.importers.llvm import linkage, start_up
from kokan.importers.llvm.canonical import Unit, canonical_text
from kokan.importers.llvm.constants import Constant, Constants, initialise, layout_of
from kokan.importers.llvm.debug_info import DebugInfo
from kokan.importers.llvm.functions import FunctionTranslator
from kokan.importers.llvm.headings import (
    EXTENSIONS,
    INTERNAL_CONVENTIONS,
    Heading,
    Passed,
    extension_in,
    place_wide_integers,
    read_parameters,
    signature_of,
)
from kokan.importers.llvm.platform import CPlatform
from kokan.importers.llvm.promises import AccessTypes, advice_in, promises_in
from kokan.importers.llvm.reader import SYMBOL, Reader, Types, Unsupported, plain_name
from kokan.importers.llvm.refusals import Refusals
from kokan.importers.llvm.values import Values
from kokan.ir import ops
from kokan.ir.functions import LOWEST_PRIORITY, Function, Moment, Names, new_alias
from kokan.ir.module import Module
from kokan.ir.signatures import Signature
from kokan.ir.types import PTR
from kokan.ir.values import Global, Relocation, Symbol, Trait, Value
from kokan.support import limits
from kokan.support.errors import KokanError
from kokan.support.graphs import strong_components

if TYPE_CHECKING:
    from kokan.codegen.machine.target import Target

_HOOK_LISTS: Final = {"@llvm.global_ctors": Moment.START, "@llvm.global_dtors": Moment.EXIT}


def import_llvm(units: Sequence[Unit], target: Target | None = None) -> Module:
    text, platform = canonical_text(units, target)
    return _Importer(units, platform).translate(text)


def _is_alias(line: str) -> bool:
    return " alias " in line and "alias" in Reader(line.partition(",")[0], Types()).tokens


class _Importer:
    def __init__(self, units: Sequence[Unit], platform: CPlatform) -> None:
        self.units, self.platform = units, platform
        self.module = Module()
        self.module.platform = platform.triple
        self.names = Names()
        self.types = Types()
        self.debug = DebugInfo()
        self.access_types = AccessTypes(self.debug.nodes)
        self.refusals = Refusals(units, self.debug)
        self.constants = Constants(self.module)
        self.defined: set[Symbol] = set()
        self.over_aligned: dict[Function, str] = {}  # with the line that defines each
        self.late_stores: list[start_up.LateStore] = []
        self.room_for_globals = limits.GLOBAL_BYTES

    def translate(self, text: str) -> Module:
        variables, functions = self._sort_lines(text)
        aliases = {SYMBOL.findall(line)[0]: line for line in variables if _is_alias(line)}
        initialisers = [self._declare_global(line) for line in variables if not _is_alias(line)]
        headings = {line: self._declare_function(line) for line in functions}
        named = {
            token: [t for t in SYMBOL.findall(line)[1:] if t in aliases] for token, line in aliases.items()
        }
        for (token,) in strong_components(named, named):  # an alias after the one that it names
            with self.refusals.within(aliases[token]):
                self._alias(aliases[token])
        for finish in initialisers:
            finish()
        for line, heading in headings.items():
            if heading and functions[line]:
                self._define(line, heading, functions[line])
        self._refuse_addresses_of_over_aligned()
        if self.late_stores:
            start_up.add_late_stores(self.module, self.late_stores)
        start_up.complete_main(self.module)
        return self.module

    def _refuse_addresses_of_over_aligned(self) -> None:
        """While a function is only called, its alignment is a matter of speed."""
        named: list[Value] = [*self.module.named_outside_code()]
        for function in self.module.definitions() if self.over_aligned else ():
            for instr in function.instructions():
                named += instr.args[1:] if instr.op is ops.CALL else instr.args
        for function, line in self.over_aligned.items():
            if function in named:
                with self.refusals.within(line):
                    most = limits.FUNCTION_ALIGNMENT
                    raise Unsupported(f"the address of a function that is aligned to more than {most} bytes")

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
            elif line.startswith("attributes "):
                name, _, words = line.removeprefix("attributes ").partition(" = ")
                self.types.definitions[name] = words.strip("{ }")
            elif line.startswith("module asm"):
                raise KokanError(f"{self.units[0].name}: inline assembly at file scope is not supported")
        return variables, functions

    def _add(self, token: str, symbol: Symbol) -> None:
        self.module.add(symbol)
        self.constants.addresses[token] = Relocation(symbol)

    def _declare_global(self, line: str) -> Callable[[], None]:
        """Returns what reads the initialiser, once every symbol is known."""
        reader = Reader(line, self.types)
        token, _ = reader.take(), reader.take()
        with self.refusals.within(line):
            words = reader.words_before_type(*linkage.LINKAGE_WORDS, "global", "constant")
            type = reader.type()
            self.room_for_globals -= type.size
            if self.room_for_globals < 0:
                raise Unsupported(f"more than {limits.GLOBAL_BYTES >> 20} MiB of globals")
        variable = Global(
            self.names.fresh(plain_name(token)),
            layout_of(type),
            constant="constant" in words,
            internal=linkage.is_local(words),
            external="external" in words or linkage.COPY_OF_EXTERNAL in words,
        )
        variable.traits = linkage.traits_of(words)
        if not token.startswith("@llvm."):
            self._add(token, variable)

        def finish() -> None:
            with self.refusals.within(line):
                contents = 0 if "external" in words else self.constants.read(reader, type)
                clauses = reader.remaining_words("section")
                variable.align = int(clauses.get("align") or type.align)
                if token in _HOOK_LISTS:
                    self._hook_list(_HOOK_LISTS[token], contents)
                elif not (variable.external or token.startswith("@llvm.")):
                    if hooks := linkage.hooks_in_section(clauses.get("section")):
                        start_up.add_hooks(self.module, *hooks, contents)
                    for late in initialise(variable, type, contents):
                        self._store_late(start_up.LateStore(variable, *late))

        return finish

    def _store_late(self, store: start_up.LateStore) -> None:
        if not store.variable.is_final or Trait.THREAD_LOCAL in store.variable.traits:
            raise Unsupported("a weak or thread-local global whose initialiser computes with addresses")
        store.variable.constant = False
        self.late_stores.append(store)

    def _hook_list(self, moment: Moment, entries: Constant) -> None:
        for entry in entries if isinstance(entries, list) else ():
            if isinstance(entry, list) and isinstance(entry[0], int) and entry[1]:
                start_up.add_hooks(self.module, moment, min(entry[0], LOWEST_PRIORITY), entry[1])

    def _alias(self, line: str) -> None:
        reader = Reader(line, self.types)
        token, _ = reader.take(), reader.take()
        words = reader.words_before_type(*linkage.LINKAGE_WORDS, "alias")
        reader.skip_to_comma()
        reader.accept("ptr")
        target = self.constants.read(reader, PTR)
        reader.remaining_words()
        if not isinstance(target, Relocation):
            raise Unsupported("an alias of a computed address")
        if inner := target.symbol.alias_of:
            target = Relocation(inner.symbol, inner.addend + target.addend)
        named, traits = target.symbol, linkage.traits_of(words)
        settled = not {Trait.WEAK, Trait.COMMON} & (traits | named.traits)
        if linkage.is_local(words):
            if not settled:
                raise Unsupported("a private alias of a weak symbol")
        elif settled and named.internal and not target.addend:  # it is simply the symbol's public name
            self.module.rename(named, self.names.fresh(plain_name(token)))
            named.internal, named.traits = False, traits | named.traits
        else:
            self._add(token, new_alias(self.names.fresh(plain_name(token)), target, traits))
        if settled:
            self.constants.addresses[token] = target

    def _declare_function(self, line: str) -> Heading | None:
        if SYMBOL.findall(line)[0].startswith("@llvm."):
            return None
        reader, defines = Reader(line, self.types), line.startswith("define")
        reader.take()
        with self.refusals.within(line):
            understood = [*linkage.LINKAGE_WORDS, *INTERNAL_CONVENTIONS, *EXTENSIONS]
            if SYMBOL.findall(line)[0] in linkage.WEAK_BUT_ALWAYS_DEFINED:
                understood.append("extern_weak")
            words = reader.words_before_type(*understood)
            if "coldcc" in words and not linkage.is_local(words):
                raise Unsupported("'coldcc' on a function that other modules see")
            result, token = Passed(reader.type(), extension_in(words)), reader.take()
            params, names, variadic = read_parameters(reader)
            params = place_wide_integers(params, None, self.platform)
            clauses = reader.remaining_words("section", "personality", "nobuiltin", "returns_twice")
            if linkage.hooks_in_section(clauses.get("section")):
                raise Unsupported(f'code in the section "{clauses["section"]}"')
            try:
                signature = signature_of(result, params, len(params) if variadic else None)
            except Unsupported:
                if defines:
                    raise
                signature = Signature(None, ())  # any call of it is refused, naming the caller
        is_copy = linkage.COPY_OF_EXTERNAL in words
        function = Function(self.names.fresh(plain_name(token)), signature)
        function.internal = is_copy or linkage.is_local(words)
        function.traits = frozenset() if function.internal else linkage.traits_of(words)
        if "returns_twice" in clauses:
            function.traits |= {Trait.RETURNS_TWICE}
        function.traits |= advice_in(clauses) if defines else promises_in(words, clauses, signature)
        self._add(token, function)
        if defines:
            self.defined.add(function)
            if int(clauses.get("align") or 0) > limits.FUNCTION_ALIGNMENT:
                self.over_aligned[function] = line
        if ("no-builtins" if defines else "nobuiltin") in clauses:
            function.traits |= {Trait.NOBUILTIN}
        if is_copy:
            self.constants.inline_copies[token] = function
        return Heading(token, function, result, params, names, self.defined)

    def _define(self, line: str, heading: Heading, body: list[str]) -> None:
        translator = FunctionTranslator(
            Values(self.module, heading.function, self.platform, self.defined),
            heading,
            self.types,
            self.constants,
            self.debug,
            self.access_types,
        )
        if origin := self.debug.origin(line):
            heading.function.source, translator.build.position = origin
            heading.function.imported = True
        with self.refusals.within(line, lambda: translator.line):
            translator.translate(body)
