"""A module: records, globals and functions."""

from __future__ import annotations

from collections.abc import Iterable

from kokan.ir.functions import Function, Hook
from kokan.ir.printer import format_alias, format_function, format_global, format_hook, format_record
from kokan.ir.types import Record
from kokan.ir.values import Global, Symbol


class Module:
    """Globals and functions share one namespace."""

    __slots__ = ("functions", "globals", "hooks", "platform", "records")

    def __init__(self) -> None:
        self.platform: str | None = (
            None  # the triple that its C was compiled for; without one it runs anywhere
        )
        self.records: dict[str, Record] = {}
        self.globals: dict[str, Global] = {}
        self.functions: dict[str, Function] = {}
        self.hooks: list[Hook] = []

    def symbols(self) -> list[Symbol]:
        return [*self.globals.values(), *self.functions.values()]

    def symbol(self, name: str) -> Symbol | None:
        return self.functions.get(name) or self.globals.get(name)

    def add(self, symbol: Symbol) -> None:
        if isinstance(symbol, Function):
            self.functions[symbol.name] = symbol
        elif isinstance(symbol, Global):
            self.globals[symbol.name] = symbol

    def remove(self, symbol: Symbol) -> None:
        del (self.functions if isinstance(symbol, Function) else self.globals)[symbol.name]

    def rename(self, symbol: Symbol, name: str) -> None:
        self.remove(symbol)
        symbol.name = name
        self.add(symbol)

    def named_outside_code(self) -> list[Symbol]:
        """The symbols whose addresses are in initialisers, hooks and aliases."""
        named = [r.symbol for variable in self.globals.values() for r in variable.relocations.values()]
        named += [hook.function for hook in self.hooks]
        return named + [symbol.alias_of.symbol for symbol in self.symbols() if symbol.alias_of]

    def definitions(self) -> list[Function]:
        return [function for function in self.functions.values() if function.blocks]

    def __str__(self) -> str:
        return join_paragraphs([*self.heading(), *map(format_function, self.definitions())])

    def heading(self) -> list[str]:
        """The paragraphs of text that come before the definitions."""
        variables = [variable for variable in self.globals.values() if not variable.alias_of]
        declarations = [f for f in self.functions.values() if not (f.blocks or f.alias_of)]
        aliases = [format_alias(symbol, symbol.alias_of) for symbol in self.symbols() if symbol.alias_of]
        return [
            f'platform "{self.platform}"' if self.platform else "",
            "\n".join(map(format_record, self.records.values())),
            "\n".join(map(format_global, variables)),
            "\n".join([*aliases, *map(format_hook, self.hooks)]),
            "\n".join(map(format_function, declarations)),
        ]


def join_paragraphs(paragraphs: Iterable[str]) -> str:
    # Tools refuse empty input, so even an empty module prints as something.
    return ("\n\n".join(filter(None, paragraphs)) or "; empty module") + "\n"
