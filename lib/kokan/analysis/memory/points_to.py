"""Which objects each pointer of a module may point into (after Andersen).

An object is a global, a stack slot or a call that allocates. The analysis ignores the order of
statements and the place within an object. An object escapes once code that we cannot see may know
its address; an unknown pointer may point into any object that has escaped.

Sets of objects are bit vectors with two bits for an object, since the slots and blocks that this
activation makes are never those that its parameters point to:

    own bit      the instance that this activation of the function made
    older bit    any other instance

Within a function, what a parameter points to is first written as a mark for that parameter, so that
a summary can say "it writes through its first argument" and each call can fill in its own.
"""

from __future__ import annotations

from typing import ClassVar, Final

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Analyses, Changed, ModuleAnalyses
from kokan.analysis.memory.library import Returns, library_function, library_name
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.module import Module
from kokan.ir.types import PTR
from kokan.ir.values import Const, Global, Slot, Value, Var
from kokan.support.bits import members

MARKED_PARAMETERS: Final = 16
MARKS: Final = (1 << MARKED_PARAMETERS) - 1
UNKNOWN: Final = 3 << MARKED_PARAMETERS
ERRNO: Final = UNKNOWN << 2
ANYTHING: Final = ~MARKS


class PointsTo:
    def __init__(self, analyses: ModuleAnalyses) -> None:
        module = analyses.module
        self._next_bit = ERRNO.bit_length()
        self.bits: dict[Value | Instr, int] = {}
        self.escaped = UNKNOWN | ERRNO
        self.constants = 0
        self.exposed: dict[Function, None] = {}  # those that unknown code may call
        self.pointers: dict[Function, Pointers] = {}  # as the functions stood at the time
        self._contents: dict[int, int] = {}  # by the position of the object's older bit
        self._passed: dict[Value, int] = {}  # to each parameter
        self._returned: dict[Value, int] = {}
        self._read_as_data = self._written_as_data = 0
        self._changed = False

        code = {f: analyses.of(f).get(MemoryCode).on_pointers for f in module.definitions()}
        self._number_objects(list(module.globals.values()), code)
        self.older = ((1 << self._next_bit) - 1) // 3 & ~MARKS
        self.own = self.older << 1
        self._seed(module, code)
        self._changed = True
        while self._changed:
            self._changed = False
            for function, instrs in code.items():
                self.pointers[function] = Pointers(self, function, instrs)
                self._absorb(self.pointers[function], instrs)
            self._spread_escapes()

    def widen(self, objects: int) -> int:
        """Every instance of each of the objects."""
        return objects & ANYTHING | (objects & self.older) << 1 | (objects & self.own) >> 1

    def contents(self, objects: int) -> int:
        """What a pointer that is loaded from one of the objects may point to."""
        opaque = self.escaped | self._written_as_data
        found = UNKNOWN if objects & opaque or objects <= 0 else 0
        for position in members(self.widen(objects) & self.older & ~self.escaped):
            found |= self._contents.get(position, 0)
        return found

    def passed_to(self, param: Value) -> int:
        return self._passed.get(param, UNKNOWN)

    def returned_by(self, function: Value) -> int:
        return self._returned.get(function, UNKNOWN)

    def _number_objects(self, variables: list[Global], code: dict[Function, list[Instr]]) -> None:
        things: list[Value | Instr] = [*variables, *(slot for f in code for slot in f.slots)]
        things += [instr for instrs in code.values() for instr in instrs if allocates(instr)]
        for thing in things:
            self.bits[thing] = (3 if isinstance(thing, Global) else 2) << self._next_bit
            self._next_bit += 2
        for variable in variables:
            if variable.alias_of:
                self.bits[variable] = self.bits[variable.alias_of.symbol]

    def _seed(self, module: Module, code: dict[Function, list[Instr]]) -> None:
        taken: set[Value] = set(module.named_outside_code())
        for variable in module.globals.values():
            own = self.bits[variable]
            self.escaped |= 0 if variable.internal else own
            self.constants |= own if variable.constant else 0
            self._written_as_data |= own if any(variable.data) else 0
            for symbol, _ in variable.relocations.values():
                self._store(own, self.bits.get(symbol, 0))
        for instrs in code.values():
            for instr in instrs:
                direct = instr.op is ops.CALL and is_plain_call(instr)
                taken.update(instr.args[1:] if direct else instr.args)
        for function in code:
            if function in taken or not function.internal or function.name == "main":
                self.exposed[function] = None
            self._returned[function] = 0 if function.is_final else UNKNOWN
            self._passed.update(dict.fromkeys(function.params, UNKNOWN * (function in self.exposed)))

    def _grow(self, table: dict[Value, int], key: Value, objects: int) -> None:
        if objects & ~table[key]:
            table[key] |= objects
            self._changed = True

    def _escape(self, objects: int) -> None:
        if objects & ~self.escaped:
            self.escaped |= objects
            self._changed = True

    def _store(self, holders: int, objects: int) -> None:
        if holders & self.escaped:
            self._escape(objects)
        for position in members(holders & self.older & ~self.escaped) if objects else ():
            if objects & ~self._contents.setdefault(position, 0):
                self._contents[position] |= objects
                self._changed = True

    def _write_data(self, objects: int) -> None:
        if objects & ~self._written_as_data:
            self._written_as_data |= objects
            self._changed = True

    def _spread_escapes(self) -> None:
        """A pointer that is read as plain bytes is lost to us, like one that unknown code can read."""
        for position, objects in self._contents.items():
            if (self.escaped | self._read_as_data) >> position & 1:
                self._escape(objects)

    def _absorb(self, pointers: Pointers, instrs: list[Instr]) -> None:
        function, targets = pointers.function, pointers.everywhere
        for instr in instrs:
            op, args = instr.op, instr.args
            if op.loads or op is ops.LOAD_VOLATILE:
                if instr.result.type is not PTR:
                    self._read_as_data |= targets(args[0])
            elif op.stores or op is ops.STORE_VOLATILE:
                if args[1].type is PTR:
                    self._store(targets(args[0]), targets(args[1]))
                else:
                    self._write_data(targets(args[0]))
            elif op is ops.CALL:
                self._absorb_call(pointers, instr)
            elif op is ops.PTRTOINT or op.opaque:  # even an address that is printed can be read back
                for arg in args:
                    self._escape(targets(arg) if arg.type is PTR else 0)
            elif op is ops.RET:
                self._grow(self._returned, function, targets(args[0]))
                self._escape(targets(args[0]) if function in self.exposed else 0)

    def _absorb_call(self, pointers: Pointers, call: Instr) -> None:
        callee, *arguments = call.args
        targets = [pointers.everywhere(arg) if arg.type is PTR else 0 for arg in arguments]
        if is_plain_call(call) and isinstance(callee, Function) and callee.is_final:
            for param, objects in zip(callee.params, targets, strict=False):
                self._grow(self._passed, param, objects)
            for objects in targets[len(callee.params) :]:  # a variadic tail comes out of va_arg as unknown
                self._escape(objects)
        elif (known := library_function(call)) is None:
            for objects in targets:
                self._escape(objects)
        elif library_name(call) in ("memcpy", "memmove"):
            self._store(targets[0], self.contents(targets[1]))
        elif library_name(call) != "free":
            for index in known.read:
                self._read_as_data |= targets[index]
            for index in known.written:
                self._write_data(targets[index])


def is_plain_call(call: Instr) -> bool:
    """Whether it names its callee, and calls it with the signature that it has."""
    return isinstance(call.args[0], Function) and call.args[0].signature == call.attr


def allocates(instr: Instr) -> bool:
    known = library_function(instr)
    return instr.op is ops.ALLOCA or (known is not None and known.returns is Returns.FRESH_BLOCK)


class MemoryCode:
    """The instructions that bear on memory, in reverse postorder."""

    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        order = analyses.get(Cfg).order
        self.on_pointers = [
            instr
            for block in order
            for instr in block.phis + block.instrs
            if (instr.args and instr.args[0].type is PTR)
            or (instr.dest is not None and instr.dest.type is PTR)
            or instr.op.opaque
        ]
        self.with_effects = [i for block in order for i in block.instrs[:-1] if i.op.effect or i.op.loads]


class Pointers:
    """What the pointer variables of one function point to, in either form."""

    def __init__(self, module: PointsTo, function: Function, instrs: list[Instr]) -> None:
        self.module = module
        self.function = function
        self._resolved: dict[int, int] = {}
        definitions = [(i.dest, i) for i in instrs if i.dest is not None and i.dest.type is PTR]
        self._targets: dict[Value, int] = {variable: 0 for variable, _ in definitions}
        for index, param in enumerate(function.params):
            self._targets[param] = 1 << index if index < MARKED_PARAMETERS else module.passed_to(param)
        targets, changed = self._targets, True
        while changed:
            changed = False
            for variable, instr in definitions:
                objects = targets[variable] | self._given_by(instr)
                if objects != targets[variable]:
                    targets[variable], changed = objects, True

    def marked(self, pointer: Value) -> int:
        """Its objects, with parameters left as marks. A variable that is new to us may be anything."""
        if isinstance(pointer, Var):
            return self._targets.get(pointer, ANYTHING)
        if isinstance(pointer, Global | Slot):
            return self.module.bits.get(pointer, ANYTHING)
        return UNKNOWN if isinstance(pointer, Const) and pointer.bits else 0

    def everywhere(self, pointer: Value) -> int:
        """Its objects as other functions see them."""
        return self.module.widen(self._without_marks(self.marked(pointer)))

    def resolve(self, objects: int) -> int:
        """Spells out the marks and the unknown, so that two sets overlap if the pointers may."""
        if objects not in self._resolved:
            module, spelled = self.module, objects & ANYTHING
            spelled |= module.escaped if spelled & UNKNOWN else 0
            passed = self._without_marks(objects & MARKS)
            passed |= module.escaped if passed & UNKNOWN else 0
            self._resolved[objects] = spelled | passed & module.older
        return self._resolved[objects]

    def _without_marks(self, objects: int) -> int:
        for index in members(objects & MARKS):
            objects |= self.module.passed_to(self.function.params[index])
        return objects & ANYTHING

    def _given_by(self, instr: Instr) -> int:
        op, args = instr.op, instr.args
        if op is ops.PTRADD:
            return UNKNOWN if isinstance(args[0], Const) else self.marked(args[0])
        if op is ops.PHI or op is ops.COPY or op is ops.SELECT:
            objects = 0
            for arg in args[op is ops.SELECT :]:
                objects |= self.marked(arg)
            return objects
        if op is ops.LOAD or op is ops.LOAD_VOLATILE:
            holders = self._without_marks(self.marked(args[0]))
            return self.module.contents(holders) if holders else 0
        if allocates(instr):
            return self.module.bits.get(instr, ANYTHING)
        if known := library_function(instr):
            if known.returns is Returns.FIRST_ARGUMENT:
                return self.marked(args[1])
            return ERRNO if known.returns is Returns.ERRNO else UNKNOWN
        return self.module.returned_by(args[0]) if op is ops.CALL and is_plain_call(instr) else UNKNOWN
