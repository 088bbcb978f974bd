"""Declares run-time helpers in a module as they are needed, and links their bodies in."""

from __future__ import annotations

import os
from functools import cache

from kokan.ir.clone import clone_global, copy_definition
from kokan.ir.module import Function, Module, Names
from kokan.ir.parser import read_module
from kokan.ir.types import I8, Array
from kokan.ir.values import Global, Symbol, Value
from kokan.runtime import PREFIX
from kokan.support.files import encode


@cache
def _helpers() -> Module:
    return read_module(os.path.join(os.path.dirname(__file__), "helpers.kir"))


def referenced_symbols(function: Function) -> list[Symbol]:
    operands = (arg for instr in function.instructions() for arg in instr.args)
    return list(dict.fromkeys(arg for arg in operands if isinstance(arg, Symbol)))


class Runtime:
    """Edits the module that it is given."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self.names = Names()
        self.names.taken.update(module.functions, module.globals)
        self._strings: dict[bytes, Global] = {}

    def helper(self, name: str) -> Function:
        name = PREFIX + name
        if name not in self.module.functions:
            self.module.functions[name] = Function(name, _helpers().functions[name].signature)
        return self.module.functions[name]

    def string(self, text: str | bytes) -> Global:
        data = encode(text) if isinstance(text, str) else text
        if data not in self._strings:
            name = self.names.fresh(PREFIX + "text")
            variable = Global(name, Array(len(data) + 1, I8), data, constant=True, internal=True)
            self._strings[data] = self.module.globals[name] = variable
        return self._strings[data]

    def rename(self, symbol: Symbol, hint: str) -> None:
        name = self.names.fresh(hint)
        if isinstance(symbol, Function):
            self.module.functions[name] = self.module.functions.pop(symbol.name)
        else:
            self.module.globals[name] = self.module.globals.pop(symbol.name)
        symbol.name = name

    def link(self) -> None:
        helpers = _helpers().functions
        pending = [f for f in self.module.functions.values() if f.name.startswith(PREFIX)]
        while pending:
            function = pending.pop()
            if not function.blocks and function.name in helpers:
                original = helpers[function.name]
                symbols: dict[Value, Value] = {s: self._adopt(s) for s in referenced_symbols(original)}
                copy_definition(original, function, symbols)
                function.source = ""
                pending += [s for s in symbols.values() if isinstance(s, Function)]

    def _adopt(self, symbol: Symbol) -> Symbol:
        module, name = self.module, symbol.name
        present = module.functions.get(name) or module.globals.get(name)
        if present is not None:
            defined = present.blocks if isinstance(present, Function) else not present.external
            if name.startswith(PREFIX) or not defined:
                return present
            self.rename(present, name)  # the program's own `printf` is not the library's
        if isinstance(symbol, Function):
            return module.functions.setdefault(name, Function(name, symbol.signature))
        assert isinstance(symbol, Global)
        return module.globals.setdefault(name, clone_global(symbol))
