"""Caches analyses until a pass changes what they rest on."""

from __future__ import annotations

from enum import IntEnum
from typing import Any, ClassVar, Protocol, TypeVar

from kokan.ir.functions import Function
from kokan.ir.module import Module


class Changed(IntEnum):
    """How much of a function a pass changed. Each level includes those before it."""

    NOTHING = 0
    INSTRUCTIONS = 1  # the blocks and the edges between them are as they were
    CFG = 2

    def when(self, condition: object) -> Changed:
        return self if condition else Changed.NOTHING


class FunctionAnalysis(Protocol):
    invalidated_by: ClassVar[Changed]

    def __init__(self, analyses: Analyses) -> None: ...


class ModuleAnalysis(Protocol):
    def __init__(self, analyses: ModuleAnalyses) -> None: ...


_OfFunction = TypeVar("_OfFunction", bound=FunctionAnalysis)
_OfModule = TypeVar("_OfModule", bound=ModuleAnalysis)


class Analyses:
    """The analyses of one function, by class: `analyses.get(Dominators)`."""

    def __init__(self, function: Function, shared: ModuleAnalyses) -> None:
        self.function = function
        self.shared = shared
        self._cache: dict[type[FunctionAnalysis], Any] = {}

    def get(self, kind: type[_OfFunction]) -> _OfFunction:
        if kind not in self._cache:
            self._cache[kind] = kind(self)
        analysis: _OfFunction = self._cache[kind]
        return analysis

    def invalidate(self, changed: Changed) -> None:
        self._cache = {k: v for k, v in self._cache.items() if changed < k.invalidated_by}


class ModuleAnalyses:
    """The analyses of a module, and of each of its functions.

    A module analysis describes what functions do, which no correct pass alters. So it stays valid
    while a pass works through the functions, and is dropped afterwards only to become sharper.
    """

    def __init__(self, module: Module) -> None:
        self.module = module
        self._functions: dict[Function, Analyses] = {}
        self._cache: dict[type[ModuleAnalysis], Any] = {}

    def of(self, function: Function) -> Analyses:
        if function not in self._functions:
            self._functions[function] = Analyses(function, self)
        return self._functions[function]

    def get(self, kind: type[_OfModule]) -> _OfModule:
        if kind not in self._cache:
            self._cache[kind] = kind(self)
        analysis: _OfModule = self._cache[kind]
        return analysis

    def invalidate(self) -> None:
        self._cache.clear()
