"""All that the analyses of a module need to know of one function, in terms of origins."""

from __future__ import annotations

from typing import ClassVar, NamedTuple, TypeAlias

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.loops import Loops
from kokan.analysis.manager import Analyses, Changed
from kokan.analysis.memory.addresses import Addresses, bits_accessed
from kokan.analysis.memory.library import (
    Does,
    LibraryFunction,
    Returns,
    allocates,
    is_plain_call,
    known_callee,
    library_function,
    library_name,
    promises,
)
from kokan.analysis.memory.origins import (
    NOWHERE,
    UNKNOWN_ORIGIN,
    Converted,
    Local,
    Origin,
    Origins,
    OriginSet,
    converts_an_integer,
    loaded_from,
)
from kokan.analysis.values.induction import Inductions
from kokan.ir import ops
from kokan.ir.access_types import AccessType
from kokan.ir.functions import Function
from kokan.ir.instructions import Instr
from kokan.ir.types import PTR
from kokan.ir.values import Global, Trait, Value

# What a caller can find again: a global, or the position of a parameter.
Anchor: TypeAlias = Global | int


class Pointer(NamedTuple):
    """If it has an anchor, it points exactly `offset` bits past that."""

    origins: OriginSet
    anchor: Anchor | None = None
    offset: int = 0


class Access(NamedTuple):
    """Bits from where the pointer points. With no span it may be anywhere in the object."""

    pointer: Pointer
    span: tuple[int, int] | None = None
    type: AccessType | None = None


class Call(NamedTuple):
    callee: Function
    arguments: tuple[Pointer, ...]


class Survey:
    """Plain data, which can go to another process. The dictionaries serve as sets that keep their order."""

    invalidated_by: ClassVar[Changed] = Changed.INSTRUCTIONS

    def __init__(self, analyses: Analyses) -> None:
        self.locals: list[Local] = list(analyses.function.slots)
        definitions = analyses.get(Origins).definitions
        self.conversions = [Converted(instr) for instr in definitions if converts_an_integer(instr)]
        self.calls: dict[Call, None] = {}  # of the functions whose bodies we know
        self.address_taken: set[Function] = set()

        # How pointers flow.
        self.stored: dict[tuple[OriginSet, OriginSet], None] = {}  # where, and what
        self.returned: set[Origin] = set()
        self.escaping: set[Origin] = set()
        self.read_as_data: set[Origin] = set()
        self.written_as_data: set[Origin] = set()

        # What the function does, apart from those calls.
        self.reads: dict[Access, None] = {}
        self.writes: dict[Access, None] = {}
        self.observable = False
        self.runs_unknown_code = False
        self.reads_as_unknown_code = False  # it calls a function that is only known to be pure
        self.prints_or_reads = False
        self.sets_errno = False
        self.may_read_errno = False

        _Surveyor(self, analyses).visit_all()
        # What is observable counts as able to hang, so its loops need no study.
        self.may_hang = self.observable or not _loops_end(analyses)


def _loops_end(analyses: Analyses) -> bool:
    return all(analyses.get(Inductions).is_finite(loop) for loop in analyses.get(Loops).outer_first)


class _Surveyor:
    def __init__(self, survey: Survey, analyses: Analyses) -> None:
        self.survey, self.cfg = survey, analyses.get(Cfg)
        self.origins, self.addresses = analyses.get(Origins), analyses.get(Addresses)
        self.pointers: dict[Value, Pointer] = {}

    def visit_all(self) -> None:
        survey = self.survey
        for block in self.cfg.order:
            for instr in block.phis + block.instrs:
                op, operands = instr.op, instr.args
                if op.loads or op is ops.LOAD_VOLATILE:
                    self._load(instr)
                elif op.stores or op is ops.STORE_VOLATILE:
                    self._store(instr)
                elif op is ops.CALL:
                    self._call(instr)
                    operands = operands[1:] if is_plain_call(instr) else operands
                elif op.opaque:
                    self._opaque(instr)
                elif op is ops.PTRTOINT:
                    self._escape(operands)
                elif op is ops.RET and operands:
                    survey.returned |= self._pointer(operands[0]).origins
                elif op is ops.ALLOCA:
                    survey.locals.append(instr)
                for operand in operands:
                    if type(operand) is Function:
                        survey.address_taken.add(operand)

    def _pointer(self, value: Value) -> Pointer:
        if value.type is not PTR:
            return Pointer(NOWHERE)
        if value not in self.pointers:
            base, terms, offset = self.addresses.of(value)
            anchor = base if isinstance(base, Global) else self.addresses.parameters.get(base)
            origins = self.origins.of(value)
            exact = anchor is not None and not terms
            self.pointers[value] = Pointer(origins, anchor, offset * 8) if exact else Pointer(origins)
        return self.pointers[value]

    def _access(self, instr: Instr) -> Access:
        pointer = self._pointer(instr.args[0])
        if pointer.anchor is not None:
            return Access(pointer, bits_accessed(instr), instr.access_type)
        return Access(pointer if pointer.origins else Pointer(UNKNOWN_ORIGIN), None, instr.access_type)

    def _load(self, instr: Instr) -> None:
        survey, access = self.survey, self._access(instr)
        survey.reads[access] = None
        survey.observable |= instr.op is ops.LOAD_VOLATILE
        if instr.result.type is not PTR:
            survey.read_as_data |= access.pointer.origins

    def _store(self, instr: Instr) -> None:
        survey, access, value = self.survey, self._access(instr), instr.args[1]
        survey.writes[access] = None
        survey.observable |= instr.op is ops.STORE_VOLATILE
        if value.type is PTR:
            survey.stored[access.pointer.origins, self.origins.of(value)] = None
        else:
            survey.written_as_data |= access.pointer.origins

    def _escape(self, values: list[Value]) -> None:
        for value in values:
            if value.type is PTR:
                self.survey.escaping |= self.origins.of(value)

    def _opaque(self, instr: Instr) -> None:
        self._escape(instr.args)  # even an address that is printed can be read back
        self.survey.observable = True
        if instr.op is ops.PRINT or instr.op is ops.READ:
            self.survey.prints_or_reads = True
        else:
            self.survey.runs_unknown_code = True

    def _call(self, call: Instr) -> None:
        survey, arguments = self.survey, call.args[1:]
        if callee := known_callee(call):
            fixed = len(callee.params)
            survey.calls[Call(callee, tuple(map(self._pointer, arguments[:fixed])))] = None
            self._escape(arguments[fixed:])  # a variadic tail comes out of va_arg as unknown
        elif known := library_function(call):
            self._library_call(call, known)
        else:
            self._unknown_call(call)

    def _unknown_call(self, call: Instr) -> None:
        survey = self.survey
        self._escape(call.args[1:])
        if allocates(call):
            survey.locals.append(call)
            survey.escaping.add(Origin(call))  # an allocator of the program's own may keep the address
        if promises(call, Trait.PURE):
            survey.reads_as_unknown_code = survey.may_read_errno = True
        elif not promises(call, Trait.CONST):
            survey.observable = survey.runs_unknown_code = survey.may_read_errno = True

    def _library_call(self, call: Instr, known: LibraryFunction) -> None:
        survey, name = self.survey, library_name(call)
        pointers = [self._pointer(arg) for arg in call.args[1:]]
        survey.reads.update({Access(pointers[position]): None for position in known.read})
        survey.writes.update({Access(pointers[position]): None for position in known.written})
        if name in ("memcpy", "memmove"):
            survey.stored[pointers[0].origins, loaded_from(pointers[1].origins)] = None
        elif name != "free":
            survey.read_as_data.update(*(pointers[position].origins for position in known.read))
            survey.written_as_data.update(*(pointers[position].origins for position in known.written))
        if allocates(call):
            survey.locals.append(call)
        survey.observable |= known.does in (Does.MANAGE_HEAP, Does.USE_STREAM)
        survey.runs_unknown_code |= known.does is Does.USE_STREAM
        survey.sets_errno |= known.does is not Does.NOTHING_ELSE
        survey.may_read_errno |= known.returns is Returns.ERRNO
