"""Where each pointer of a function comes from, as far as the function alone can tell.

An origin is a root and a number of loads: "the second parameter", "the slot %buffer", "loaded from
what @table holds". Which objects those are is a question for `points_to`. So the analysis of a module
never reads an instruction, and a function can change without that analysis being solved again.
"""

from __future__ import annotations

from enum import Enum, auto
from functools import lru_cache
from typing import ClassVar, Final, NamedTuple, TypeAlias

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Analyses, Changed
from kokan.analysis.memory.library import Returns, allocates, known_callee, library_function, library_name
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr
from kokan.ir.types import PTR
from kokan.ir.values import Const, Global, Slot, Value, Var

MANY_LOADS: Final = 4  # stands for this many or more, so that walking a list has a fixed point


class Elsewhere(Enum):
    UNKNOWN = auto()  # code that we cannot see made the pointer, or it is a constant
    ERRNO = auto()
    ANYWHERE = auto()  # a pass made the variable after this analysis ran


class Converted(NamedTuple):
    """An address that the instruction makes from an integer.

    If the instruction was there when the module was analysed, only an object that escaped can be meant. But
    `sroa` carries pointers in integers too, and those need not have escaped. So each has a root of its own,
    and one that is newer than the analysis may point anywhere.
    """

    by: Instr


Local: TypeAlias = Slot | Instr  # a slot, or an instruction that allocates
# A number is a parameter's position, and a function stands for what it returns.
Root: TypeAlias = int | Local | Global | Function | Converted | Elsewhere


class Origin(NamedTuple):
    root: Root
    loads: int = 0


OriginSet: TypeAlias = frozenset[Origin]


def _just(root: Root) -> OriginSet:
    return frozenset([Origin(root)])


NOWHERE: Final[OriginSet] = frozenset()
UNKNOWN_ORIGIN: Final = _just(Elsewhere.UNKNOWN)
_ANYWHERE: Final = _just(Elsewhere.ANYWHERE)


@lru_cache(maxsize=1024)
def loaded_from(holders: OriginSet) -> OriginSet:
    return frozenset([Origin(root, min(loads + 1, MANY_LOADS)) for root, loads in holders])


class Origins:
    """Works in either form. In normal form a variable has the origins of all its assignments."""

    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        function = analyses.function
        self.definitions = [
            instr
            for block in analyses.get(Cfg).order
            for instr in block.phis + block.instrs
            if instr.dest is not None and instr.dest.type is PTR
        ]
        self._of: dict[Value | None, OriginSet] = {instr.dest: NOWHERE for instr in self.definitions}
        self._of.update({param: _just(position) for position, param in enumerate(function.params)})
        # In SSA form only a phi can use a value from further down.
        in_ssa = function.form is Form.SSA
        merges = [i for i in self.definitions if i.op is ops.PHI] if in_ssa else self.definitions
        self._widen(self.definitions)
        while self._widen(merges):
            self._widen(self.definitions)

    def of(self, pointer: Value) -> OriginSet:
        origins = self._of.get(pointer)
        if origins is None:
            origins = self._of[pointer] = _of_undefined(pointer)
        return origins

    def _widen(self, definitions: list[Instr]) -> bool:
        table, grew = self._of, False
        for instr in definitions:
            known, given = table[instr.dest], self._given_by(instr)
            if not given <= known:
                table[instr.dest] = known | given if known else given
                grew = True
        return grew

    def _given_by(self, instr: Instr) -> OriginSet:
        op, args = instr.op, instr.args
        if converts_an_integer(instr):
            return _just(Converted(instr))
        if op is ops.PTRADD:
            return self.of(args[0])
        if op is ops.LOAD or op is ops.LOAD_VOLATILE:
            return loaded_from(self.of(args[0]))
        if op is ops.PHI or op is ops.COPY:
            return NOWHERE.union(*map(self.of, args))
        if op is ops.SELECT:
            return self.of(args[1]) | self.of(args[2])
        if callee := known_callee(instr):
            return _just(callee)
        if allocates(instr):
            return _just(instr)
        if known := library_function(instr):
            if known.returns is Returns.FIRST_ARGUMENT:
                return self.of(args[1])
            if known.returns is Returns.ERRNO:
                return _just(Elsewhere.ERRNO)
        return UNKNOWN_ORIGIN


def converts_an_integer(instr: Instr) -> bool:
    return instr.op is ops.INTTOPTR or (instr.op is ops.PTRADD and isinstance(instr.args[0], Const))


def _of_undefined(pointer: Value) -> OriginSet:
    """Null and the address of a function point to no object."""
    if isinstance(pointer, Global | Slot):
        return _just(pointer)
    if isinstance(pointer, Var):
        return _ANYWHERE
    return UNKNOWN_ORIGIN if isinstance(pointer, Const) and pointer.bits else NOWHERE


def address_stays_here(slot: Slot, users: dict[Value, list[Instr]]) -> bool:
    """Stricter than not escaping: a thread that runs this module's own code must not get it either."""
    addresses: list[Value] = [slot]
    for address in addresses:
        for user in users.get(address, ()):
            if user.op in (ops.PTRADD, ops.COPY) or library_name(user) in ("memset", "memcpy", "memmove"):
                if user.dest is not None:
                    addresses.append(user.dest)
            elif not (user.op.loads or (user.op.stores and user.args[1] is not address)):
                return False
    return True
