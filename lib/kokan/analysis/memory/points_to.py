"""Which objects each pointer of a module may point into (after Andersen).

An object is a global, a stack slot or a call that allocates, and a set of them is a bit vector. The
analysis ignores the order of statements and the place within an object. An object escapes once code
that we cannot see may know its address; an unknown pointer may point into any object that has escaped.

A function is visited again only if something that it relied on has grown: what it is passed, what its
callees return, or what is in an object that it loads pointers from.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Final

from kokan.analysis.manager import ModuleAnalyses
from kokan.analysis.memory.origins import MANY_LOADS, Converted, Elsewhere, Local, Origin, Root
from kokan.analysis.memory.survey import Survey
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.values import Global
from kokan.support.bits import members
from kokan.support.graphs import strong_components

UNKNOWN: Final = 1 << 0
ERRNO: Final = 1 << 1
_PLAIN_CONSTANTS: Final = 1 << 2  # strings and tables of numbers, which no question needs told apart


class PointsTo:
    def __init__(self, analyses: ModuleAnalyses) -> None:
        self.surveys = surveys = analyses.gather(Survey)
        self.callees = {f: list(dict.fromkeys(call.callee for call in s.calls)) for f, s in surveys.items()}
        self.components = strong_components(surveys, self.callees)  # of the call graph, callees first
        self.callers: dict[Function, list[Function]] = {function: [] for function in surveys}
        for function, callees in self.callees.items():
            for callee in callees:
                self.callers[callee].append(function)

        self.count = _PLAIN_CONSTANTS.bit_length()
        self.bit: dict[Global | Local | Converted, int] = {}
        self.first_local: dict[Function, int] = {}  # a function's own objects are numbered from here
        self._number_objects(analyses.module)
        self.everything = (1 << self.count) - 1

        self.exposed = _callable_by_unknown_code(analyses.module, surveys)
        self.escaped = UNKNOWN | ERRNO
        self.constants = _PLAIN_CONSTANTS
        self._passed = {f: [UNKNOWN if f in self.exposed else 0] * len(f.params) for f in surveys}
        self._returned = dict.fromkeys(surveys, 0)
        self._contents: dict[int, int] = {}  # by the object's number
        self._read_as_data = 0
        self._written_as_data = _PLAIN_CONSTANTS
        self._grown = 0  # the objects whose contents have grown since their readers were last queued
        self._loads_from = dict.fromkeys(surveys, 0)
        self._followed: dict[Function, dict[Origin, int]] = defaultdict(dict)  # as of the last visit
        self._initialise_globals(analyses.module)
        self._solve()

    def objects(self, origins: Iterable[Origin], function: Function) -> int:
        """What a pointer of the function may point into. The unknown is not spelled out."""
        found, followed = 0, self._followed[function]
        for origin in origins:
            objects = followed.get(origin)
            if objects is None:
                objects = followed[origin] = self._follow(origin, function)
            found |= objects
        return found

    def spell_out(self, objects: int) -> int:
        """Afterwards two sets share a member if the pointers may meet."""
        return objects | self.escaped if objects & UNKNOWN else objects

    def reached_from_globals(self) -> int:
        """The slots and blocks that one thread can hand to another even though they never escape."""
        named = 0
        for holder, bit in self.bit.items():
            if isinstance(holder, Global):
                named |= bit
        reached = fresh = named
        while fresh:
            held = 0
            for number in members(fresh):
                held |= self._contents.get(number, 0)
            fresh = held & ~reached
            reached |= fresh
        return reached & ~named

    def _follow(self, origin: Origin, function: Function) -> int:
        objects = self._of_root(origin.root, function)
        for _ in range(origin.loads):
            objects = self._loaded_from(objects, function)
        if origin.loads == MANY_LOADS:
            fresh = objects
            while fresh := self._loaded_from(fresh, function) & ~objects:
                objects |= fresh
        return objects

    def _of_root(self, root: Root, function: Function) -> int:
        """Whatever was made after the survey may be anything."""
        if isinstance(root, int):
            return self._passed[function][root] if function in self._passed else self.everything
        if isinstance(root, Function):
            return self._returned.get(root, self.everything)
        if isinstance(root, Elsewhere):
            return {Elsewhere.UNKNOWN: UNKNOWN, Elsewhere.ERRNO: ERRNO}.get(root, self.everything)
        return self.bit.get(root, self.everything)

    def _loaded_from(self, holders: int, function: Function) -> int:
        found = UNKNOWN if holders & (self.escaped | self._written_as_data) else 0
        if tracked := holders & ~self.escaped:
            self._loads_from[function] = self._loads_from.get(function, 0) | tracked
            for number in members(tracked):
                found |= self._contents.get(number, 0)
        return found

    def _number_objects(self, module: Module) -> None:
        for variable in module.globals.values():
            plain = variable.is_known_constant and not variable.relocations
            self.bit[variable] = _PLAIN_CONSTANTS if plain else self._new_object()
        for variable in module.globals.values():
            if variable.alias_of and isinstance(variable.alias_of.symbol, Global):
                self.bit[variable] = self.bit[variable.alias_of.symbol]
        for function, survey in self.surveys.items():
            self.first_local[function] = self.count
            self.bit.update({local: self._new_object() for local in survey.locals})
            self.bit.update(dict.fromkeys(survey.conversions, UNKNOWN))

    def _new_object(self) -> int:
        self.count += 1
        return 1 << self.count - 1

    def _initialise_globals(self, module: Module) -> None:
        for variable in module.globals.values():
            own = self.bit[variable]
            if not variable.internal:
                self.escaped |= own
            if variable.constant:
                self.constants |= own
            if any(variable.data):
                self._written_as_data |= own
            for symbol, _ in variable.relocations.values():
                if isinstance(symbol, Global):
                    self._store(own, self.bit[symbol])

    def _solve(self) -> None:
        """Arguments flow down the call graph and results up it, so the sweeps go each way in turn."""
        order = [function for component in reversed(self.components) for function in component]
        waiting = set(order)
        while waiting:
            for function in order:
                if function in waiting:
                    waiting.remove(function)
                    waiting.update(self._visit(function))
            order.reverse()
            if not waiting:
                self._spread_escapes()
                waiting = {function for function in order if self._loads_from[function] & self._grown}
                self._grown = 0

    def _visit(self, function: Function) -> list[Function]:
        """Applies what the function does with pointers. Returns the functions that must hear of it."""
        survey, affected = self.surveys[function], []
        self._followed[function].clear()
        objects = partial(self.objects, function=function)
        self._escape(objects(survey.escaping))
        self._read_as_data |= objects(survey.read_as_data)
        if fresh := objects(survey.written_as_data) & ~self._written_as_data:
            self._written_as_data |= fresh
            self._grown |= fresh
        for holders, pointers in survey.stored:
            self._store(objects(holders), objects(pointers))
        for callee, arguments in survey.calls:
            passed = self._passed[callee]
            for position, argument in enumerate(arguments):
                if argument.origins and (fresh := objects(argument.origins) & ~passed[position]):
                    passed[position] |= fresh
                    affected.append(callee)
        if fresh := objects(survey.returned) & ~self._returned[function]:
            self._returned[function] |= fresh
            affected += self.callers[function]
            if function in self.exposed:
                self._escape(fresh)
        return affected

    def _escape(self, objects: int) -> None:
        self._grown |= objects & ~self.escaped
        self.escaped |= objects

    def _store(self, holders: int, objects: int) -> None:
        if holders & self.escaped:
            self._escape(objects)
        for number in members(holders & ~self.escaped) if objects else ():
            if objects & ~self._contents.setdefault(number, 0):
                self._contents[number] |= objects
                self._grown |= 1 << number

    def _spread_escapes(self) -> None:
        """A pointer that is read as plain bytes is lost to us, like one that unknown code can read."""
        opened = 0
        while fresh := (self.escaped | self._read_as_data) & ~opened:
            opened |= fresh
            for number in members(fresh):
                self._escape(self._contents.get(number, 0))


def _callable_by_unknown_code(module: Module, surveys: dict[Function, Survey]) -> dict[Function, None]:
    taken = set(module.named_outside_code()).union(*(survey.address_taken for survey in surveys.values()))
    return {f: None for f in surveys if f in taken or not f.internal or f.name == "main"}
