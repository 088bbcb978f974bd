"""Declares run-time helpers in a module as they are needed, and links their bodies in."""

from __future__ import annotations

import os
from functools import cache

from kokan.ir import ops
from kokan.ir.clone import clone_global, copy_definition
from kokan.ir.functions import Function, Names
from kokan.ir.module import Module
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


def address_taken(module: Module) -> list[Function]:
    """The functions that are named other than by calling them."""
    named: list[Value] = [*module.named_outside_code()]
    for function in module.definitions():
        for instr in function.instructions():
            named += instr.args[1:] if instr.op is ops.CALL else instr.args
    return [value for value in dict.fromkeys(named) if isinstance(value, Function)]


class Runtime:
    """Edits the module that it is given."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self.names = Names()
        self.names.taken.update(module.functions, module.globals)
        self._stand_ins: dict[Function, Function] = {}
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
        self.module.rename(symbol, self.names.fresh(hint))

    def stand_in(self, name: str, helper: str) -> None:
        """If the module declares the function, the helper's body is to serve for it."""
        function = self.module.functions.get(name)
        if function is not None and not function.blocks:
            original = _helpers().functions[PREFIX + helper]
            self.rename(function, PREFIX + name)
            function.signature, self._stand_ins[function] = original.signature, original

    def link(self) -> None:
        helpers = _helpers().functions
        pending = [f for f in self.module.functions.values() if f.name.startswith(PREFIX)]
        while pending:
            function = pending.pop()
            original = self._stand_ins.get(function) or helpers.get(function.name)
            if original and not function.blocks:
                symbols: dict[Value, Value] = {s: self._adopt(s) for s in referenced_symbols(original)}
                copy_definition(original, function, symbols)
                function.source = ""
                pending += [s for s in symbols.values() if isinstance(s, Function)]

    def _adopt(self, symbol: Symbol) -> Symbol:
        module, name = self.module, symbol.name
        present = module.symbol(name)
        if present is not None:
            # What C exports under a name of the library's is meant to replace it, and must keep the name.
            replaces = isinstance(present, Function) and present.imported and not present.internal
            if name.startswith(PREFIX) or replaces or not present.is_defined:
                return present
            self.rename(present, name)  # the program's own `printf` is not the library's
        if isinstance(symbol, Function):
            return module.functions.setdefault(name, Function(name, symbol.signature))
        assert isinstance(symbol, Global)
        return module.globals.setdefault(name, clone_global(symbol))
