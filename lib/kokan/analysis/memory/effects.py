"""Summaries of what each function reads and writes, and of whether it is sure to return."""

from __future__ import annotations

from typing import Final, NamedTuple

from kokan.analysis.control.loops import Loops
from kokan.analysis.control.second_returns import may_return_twice
from kokan.analysis.manager import ModuleAnalyses
from kokan.analysis.memory.library import Does, Returns, library_function
from kokan.analysis.memory.points_to import (
    ANYTHING,
    ERRNO,
    MARKS,
    UNKNOWN,
    MemoryCode,
    Pointers,
    PointsTo,
    is_plain_call,
)
from kokan.analysis.values.induction import Inductions
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.support.bits import members
from kokan.support.graphs import strong_components


class Effects(NamedTuple):
    """`reads` and `writes` are sets of objects, with parameters as marks."""

    reads: int = 0
    writes: int = 0
    observable: bool = False  # input, output, volatile accesses, allocation or exit
    may_hang: bool = False
    may_jump: bool = False  # to where some call returns for the second time

    def __or__(self, other: Effects) -> Effects:
        return Effects(*(mine | theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[arg-type]

    @property
    def pure(self) -> bool:
        """The result depends on the arguments and on memory, and nothing else happens."""
        return not (self.writes or self.observable)


_NONE: Final = Effects()


class Summaries:
    def __init__(self, analyses: ModuleAnalyses) -> None:
        self.points_to = points_to = analyses.get(PointsTo)
        functions = analyses.module.definitions()
        self._summaries = dict.fromkeys(functions, _NONE)
        jumps = any(map(may_return_twice, analyses.module.functions.values()))
        self._unknown = Effects(UNKNOWN, UNKNOWN, observable=True, may_hang=True, may_jump=jumps)
        # A program can redirect `print` and `read`, or lend them a buffer, only by naming their streams.
        self._names_streams = not analyses.module.globals.keys().isdisjoint(("stdin", "stdout"))
        self.read_somewhere = self.written_somewhere = points_to.escaped

        pointers, calls = points_to.pointers, {}
        for function in functions:
            effectful = analyses.of(function).get(MemoryCode).with_effects
            calls[function] = [instr for instr in effectful if instr.op.opaque]
            self._record(pointers[function], self._direct(pointers[function], effectful))
        callees = {function: list(filter(None, map(known_callee, own))) for function, own in calls.items()}
        self._errno = ERRNO if _may_read_errno(points_to, calls) else 0
        components = strong_components(functions, callees)
        for component in components:
            if len(component) > 1 or component[0] in callees[component[0]]:
                self._summaries.update({f: self._summaries[f]._replace(may_hang=True) for f in component})
        self._propagate([pointers[f] for component in components for f in component], calls, analyses)

    def of_call(self, call: Instr, pointers: Pointers) -> Effects:
        """What an opaque instruction does, in the caller's terms."""
        if call.op is ops.PRINT or call.op is ops.READ:
            return self._unknown if self._names_streams else Effects(observable=True)
        if callee := known_callee(call):
            reads, writes, *rest = self._summaries.get(callee, self._unknown)
            return Effects(_fill(reads, call, pointers), _fill(writes, call, pointers), *rest)
        known = library_function(call)
        if known is None:
            return self._unknown
        reads, writes = 0, 0 if known.does is Does.NOTHING_ELSE else self._errno
        for index in known.read:
            reads |= pointers.marked(call.args[index + 1])
        for index in known.written:
            writes |= pointers.marked(call.args[index + 1])
        own = Effects(reads, writes, observable=known.does is Does.MANAGE_HEAP)
        return own | self._unknown if known.does is Does.USE_STREAM else own

    def _direct(self, pointers: Pointers, instrs: list[Instr]) -> Effects:
        reads = writes = 0
        observable = False
        for instr in instrs:
            op = instr.op
            if op.loads or op is ops.LOAD_VOLATILE:
                reads |= pointers.marked(instr.args[0]) or UNKNOWN
            elif op.stores or op is ops.STORE_VOLATILE:
                writes |= pointers.marked(instr.args[0]) or UNKNOWN
            observable |= op is ops.LOAD_VOLATILE or op is ops.STORE_VOLATILE
        return Effects(reads, writes, observable)

    def _record(self, pointers: Pointers, effects: Effects) -> bool:
        """Adds to a summary, which leaves out the memory that the call itself makes."""
        points_to, function = self.points_to, pointers.function
        self.read_somewhere |= points_to.widen(pointers.resolve(effects.reads))
        self.written_somewhere |= points_to.widen(pointers.resolve(effects.writes))
        reads, writes = (o & MARKS | points_to.widen(o & points_to.older) for o in effects[:2])
        before = self._summaries[function]
        self._summaries[function] |= effects._replace(reads=reads & ~points_to.constants, writes=writes)
        return self._summaries[function] != before

    def _propagate(
        self, bottom_up: list[Pointers], calls: dict[Function, list[Instr]], analyses: ModuleAnalyses
    ) -> None:
        examined, called = set(), {known_callee(call) for own in calls.values() for call in own}
        changed = True
        while changed:
            changed = False
            for pointers in bottom_up:
                function, effects = pointers.function, _NONE
                for own in {self.of_call(call, pointers) for call in calls[function]}:
                    effects |= own
                changed |= self._record(pointers, effects)
                if function in called and function not in examined and not self._summaries[function].may_hang:
                    examined.add(function)
                    quiet = not self._summaries[function].observable
                    loops = analyses.of(function).get(Loops).outer_first if quiet else []
                    inductions = analyses.of(function).get
                    if not quiet or not all(inductions(Inductions).is_finite(loop) for loop in loops):
                        changed |= self._record(pointers, Effects(may_hang=True))
            # Unknown code may call back any function that it can name.
            before = self._unknown
            for function in self.points_to.exposed:
                reads, writes = (objects & ANYTHING for objects in self._summaries[function][:2])
                self._unknown |= Effects(reads, writes)
            changed |= before != self._unknown


def known_callee(instr: Instr) -> Function | None:
    """The function whose body is sure to run, with its parameters as the call gives them."""
    callee = instr.args[0] if instr.op is ops.CALL else None
    return callee if isinstance(callee, Function) and callee.is_final and is_plain_call(instr) else None


def _may_read_errno(points_to: PointsTo, calls: dict[Function, list[Instr]]) -> bool:
    """If nothing can, a function such as `sqrt` is pure."""
    if any(function.name != "main" for function in points_to.exposed):
        return True
    for call in (call for own in calls.values() for call in own if call.op is ops.CALL):
        known = library_function(call)
        if known.returns is Returns.ERRNO if known else not known_callee(call):
            return True
    return False


def _fill(objects: int, call: Instr, pointers: Pointers) -> int:
    filled = objects & ANYTHING
    for index in members(objects & MARKS):
        filled |= pointers.marked(call.args[index + 1])
    return filled
