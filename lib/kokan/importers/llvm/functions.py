"""Translates the body of one LLVM function to SSA form."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import Final

from kokan.importers.llvm import accesses, passing, vectors
from kokan.importers.llvm.blocks import block_operation
from kokan.importers.llvm.calls import translate_call
from kokan.importers.llvm.constants import Constants, layout_of
from kokan.importers.llvm.debug_info import DebugInfo
from kokan.importers.llvm.harmless import CONSTRUCTS
from kokan.importers.llvm.headings import Heading, Passed
from kokan.importers.llvm.operands import Operands
from kokan.importers.llvm.promises import AccessTypes
from kokan.importers.llvm.reader import (
    Int,
    LlvmType,
    Reader,
    Repeated,
    Types,
    Unsupported,
    Vector,
    lane_type,
    member,
    parts,
    plain_name,
)
from kokan.importers.llvm.values import Values
from kokan.ir import ops
from kokan.ir.functions import Form
from kokan.ir.instructions import Block, Instr
from kokan.ir.types import I1, I8, I64, PTR, Array
from kokan.ir.values import Const, Value, const
from kokan.support import limits
from kokan.support.graphs import depth_first

_LABEL: Final = re.compile(r'("[^"]*"|[-\w.$]+):')
_TARGET: Final = re.compile(r'label (%"[^"]*"|%[-\w.$]+)')
_REFUSED: Final = {
    **dict.fromkeys(("invoke", "landingpad", "resume", "catchswitch"), "exception handling"),
    "musttail": CONSTRUCTS["musttail"],
    "callbr": "inline assembly",
}
_PREDICATES: Final = ("true", "false", *(op.name.split()[1] for op in ops.OPS.values() if op.compares))


class FunctionTranslator(Operands):
    def __init__(
        self,
        values: Values,
        heading: Heading,
        types: Types,
        constants: Constants,
        debug: DebugInfo,
        access_types: AccessTypes,
    ) -> None:
        super().__init__(values, constants, Reader("", types))
        self.heading, self.function = heading, heading.function
        self.types, self.debug, self.access_types = types, debug, access_types
        self.blocks: dict[str, Block] = {}
        self.phis: list[tuple[list[Instr], LlvmType, Reader]] = []
        self.block = Block("")
        self.line = ""  # the one in hand, for a refusal's position

    def translate(self, lines: list[str]) -> None:
        function = self.function
        function.form = Form.SSA
        bodies = self._split(lines)
        successors = {label: _TARGET.findall(body[-1]) for label, body in bodies.items()}
        _, postorder = depth_first(next(iter(bodies)), successors)
        reached = set(postorder)
        for label in filter(reached.__contains__, bodies):
            name = plain_name(label)
            self.blocks[label] = function.new_block(f"bb{name}" if name.isdigit() else name)
        function.blocks = list(self.blocks.values())
        self.build.instrs = function.entry.instrs
        self._parameters()
        for label in reversed(postorder):  # so that only phis name what is yet to come
            self.block = self.blocks[label]
            self.build.instrs = self.block.instrs
            for self.line in bodies[label]:
                self._instruction()
        for phis, type, reader in self.phis:
            self.reader = reader
            self._phi_operands(phis, type)

    def _split(self, lines: list[str]) -> dict[str, list[str]]:
        unnamed = sum(token[1:].isdigit() for token in self.heading.names)
        bodies: dict[str, list[str]] = {} if _LABEL.match(lines[0]) else {f"%{unnamed}": []}
        for line in lines:
            if label := _LABEL.match(line):
                bodies["%" + label[1]] = []
            elif line and not line.lstrip().startswith(("#dbg", ";", "uselistorder")):
                body = next(reversed(bodies.values()))
                if line.startswith(("   ", "  ]")):  # a switch goes on over several lines
                    body[-1] += line
                else:
                    body.append(line)
        return bodies

    def _parameters(self) -> None:
        function, heading = self.function, self.heading
        if len(heading.result.types) > 1:
            function.params.append(function.new_var("results", PTR))
        for param, token in zip(heading.params, heading.names, strict=True):
            name = self.build.hint = _hint(token)
            variables = [function.new_var(name, type) for type in param.types]
            function.params += variables
            if param.is_restricted and param.type is PTR:
                function.restricted |= set(variables)
            if param.by_value and not param.is_spilled:
                size, align = param.by_value
                own = function.add_slot(name, Array(size, I8), max(16, align))
                block_operation(self.values, "memcpy", own, variables[0], const(I64, size))
                self.locals[token] = [own]
            else:
                self.locals[token] = passing.receive(self.values, param, list(variables))

    def _instruction(self) -> None:
        reader = self.reader = Reader(self.line, self.types)
        dest = reader.take() if reader.tokens[1] == "=" else None
        reader.accept("=")
        self.build.hint = _hint(dest) if dest else "t"
        self.build.position = self.debug.position(self.line) or self.build.position
        opcode = reader.take()
        if opcode in ("tail", "notail"):
            opcode = reader.take()
        if opcode not in _TRANSLATORS:
            raise Unsupported(_REFUSED.get(opcode, f"the instruction {opcode}"))
        result = _TRANSLATORS[opcode](self, opcode)
        if dest and result is not None:
            self.locals[dest] = result

    def _binary(self, opcode: str) -> list[Value]:
        is_exact = self.reader.peek() == "exact"
        type, a, b = self.pair()
        if opcode == "sdiv" and is_exact and len(b) == 1 and (shift := _logarithm(b[0], type)):
            opcode, b = "ashr", [shift]  # as C subtracts pointers
        return vectors.by_lanes(type, partial(self._scalar_binary, opcode, lane_type(type)), a, b)

    def _scalar_binary(self, opcode: str, type: LlvmType, a: list[Value], b: list[Value]) -> list[Value]:
        if isinstance(type, Int):
            return self.values.integers(type).binary(ops.OPS[opcode], a, b)
        if opcode == "frem":
            return self.values.math("fmod", a[0].type, a[0], b[0])
        return [self.build.binary(ops.OPS[opcode], a[0], b[0])]

    def _compare(self, opcode: str) -> list[Value]:
        predicate = list(self.reader.words_before_type(*_PREDICATES))[-1]
        type, a, b = self.pair()
        return vectors.by_lanes(type, partial(self._scalar_compare, opcode, predicate, lane_type(type)), a, b)

    def _scalar_compare(
        self, opcode: str, predicate: str, type: LlvmType, a: list[Value], b: list[Value]
    ) -> list[Value]:
        if predicate in ("true", "false"):
            return [const(I1, predicate == "true")]
        op = ops.OPS[f"{opcode} {predicate}"]
        if isinstance(type, Int):
            return [self.values.integers(type).compare(op, a, b)]
        return [self.build.binary(op, a[0], b[0])]

    def _cast(self, opcode: str) -> list[Value]:
        source, value = self.typed()
        self.reader.accept("to")
        op = ops.OPS[opcode.replace("ptrtoaddr", "ptrtoint")]
        return self.values.cast(op, source, value, self.reader.type())

    def _phi(self, _: str) -> list[Value]:
        self.reader.words_before_type()
        type, build = self.reader.type(), self.build
        dests = [self.function.new_var(build.hint, part) for part in parts(type)]
        phis = [Instr(ops.PHI, dest, [], position=build.position) for dest in dests]
        self.block.phis += phis
        self.phis.append((phis, type, self.reader))
        return list(dests)

    def _phi_operands(self, phis: list[Instr], type: LlvmType) -> None:
        reader = self.reader
        incoming: dict[Block, list[Value]] = {}
        while reader.accept("["):
            self.build.instrs = []
            local = reader.take() if reader.peek()[0] == "%" else None
            value = self.value(type) if local is None else self.locals.get(local, [])
            _, label, _ = reader.take(), reader.take(), reader.take()
            if label in self.blocks and incoming.setdefault(self.blocks[label], value) is value:
                self.blocks[label].instrs[-1:-1] = self.build.instrs
            reader.accept(",")
        for index, phi in enumerate(phis):
            phi.args, phi.blocks = [value[index] for value in incoming.values()], list(incoming)

    def _alloca(self, _: str) -> list[Value]:
        reader, build = self.reader, self.build
        reader.words_before_type()
        type = reader.type()
        count = self.values.cast(ops.ZEXT, *self.typed(), Int(64))[0] if reader.more() else None
        align = int(reader.remaining_words().get("align") or type.align)
        if self.block is self.function.entry and (count is None or isinstance(count, Const)):
            layout = layout_of(type if count is None else Repeated(count.bits, type))
            if layout.size > limits.SLOT_BYTES:
                raise Unsupported(f"a local variable of more than {limits.SLOT_BYTES >> 20} MiB")
            return [self.function.add_slot(build.hint, layout, align)]
        size = const(I64, type.size) if count is None else build.binary(ops.MUL, count, type.size)
        if align <= 16:
            return [build.value(ops.ALLOCA, PTR, size)]
        start = build.value(ops.ALLOCA, PTR, build.binary(ops.ADD, size, align))
        gap = build.binary(ops.AND, build.binary(ops.SUB, const(I64, 0), build.to_bits(start)), align - 1)
        return [build.value(ops.PTRADD, PTR, start, gap, attr=1)]

    def _element_address(self, _: str) -> list[Value]:
        self.reader.words_before_type()
        type: LlvmType = Repeated(0, self.reader.type())
        (address,), displacement = self._no_vector()[1], 0
        while self.reader.more():
            (index,) = self.values.cast(ops.SEXT, *self._no_vector(), Int(64))
            offset, type = member(type, index.signed if isinstance(index, Const) else 0)
            displacement += offset
            if not isinstance(index, Const):
                address = self.build.value(ops.PTRADD, PTR, address, index, attr=type.size)
        return [self.build.offset(address, displacement)]

    def _no_vector(self) -> tuple[LlvmType, list[Value]]:
        type, value = self.typed()
        if isinstance(type, Vector):
            raise Unsupported("getelementptr on a vector")
        return type, value

    def _path(self, type: LlvmType) -> slice:
        indices = []
        while self.reader.more():
            indices.append(int(self.reader.take()))
        return self.values.span(type, indices)

    def _extract(self, _: str) -> list[Value]:
        type, whole = self.typed()
        return whole[self._path(type)]

    def _insert(self, _: str) -> list[Value]:
        (type, whole), inner = self.typed(), self.typed()[1]
        path = self._path(type)
        return whole[: path.start] + inner + whole[path.stop :]

    def _next_argument(self, _: str) -> list[Value]:
        (address,) = self.typed()[1]
        self.reader.accept(",")
        type = self.reader.type()
        if len(parts(type)) != 1:
            raise Unsupported("va_arg of a value in several parts")
        return passing.receive(
            self.values, Passed(type), [self.build.value(ops.VA_ARG, parts(type)[0], address)]
        )

    def _ret(self, _: str) -> None:
        heading, params = self.heading, self.function.params
        if self.reader.accept("void"):
            returns_sret = self.function.signature.result is not None
            return self.build.do(ops.RET, *(params[:1] if returns_sret else ()))
        value = passing.send(self.values, heading.result, self.typed()[1])
        for index, part in enumerate(value if len(value) > 1 else ()):
            self.build.do(ops.STORE, self.build.offset(params[0], index * I64.size), part)
        return self.build.do(ops.RET, *(value if len(value) == 1 else ()))

    def _targets(self) -> tuple[Block, ...]:
        return tuple(self.blocks[label] for label in _TARGET.findall(self.line))

    def _branch(self, _: str) -> None:
        condition = [] if self.reader.peek() == "label" else self.typed()[1]
        self.build.do(ops.BRANCH if condition else ops.JUMP, *condition, to=self._targets())

    def _switch(self, _: str) -> None:
        type, value = self.typed()
        self.reader.index += 4
        cases = []
        while not self.reader.accept("]"):
            cases.append(self.typed()[1])
            self.reader.index += 3
        chosen = value[0]
        bits = tuple(case[0].bits for case in cases if isinstance(case[0], Const))
        if len(value) > 1:
            chosen, bits = const(I64, -1), tuple(range(len(cases)))
            for number, case in enumerate(cases):
                matches = self.values.integers(type).compare(ops.EQ, value, case)
                chosen = self.build.select(matches, const(I64, number), chosen)
        self.build.do(ops.SWITCH, chosen, attr=bits, to=self._targets())

    def _computed_goto(self, _: str) -> None:
        number = self.build.to_bits(self.typed()[1][0])
        labels = list(dict.fromkeys(_TARGET.findall(self.line)))
        if not labels:
            return self.build.do(ops.UNREACHABLE)
        cases = tuple(self.constants.block_number(self.heading.token, label) for label in labels[1:])
        return self.build.do(ops.SWITCH, number, attr=cases, to=tuple(self.blocks[x] for x in labels))


def _logarithm(value: Value, type: LlvmType) -> Value | None:
    is_power = (
        type == Int(value.type.bits)
        and isinstance(value, Const)
        and value.signed > 0 == value.bits & value.bits - 1
    )
    return const(value.type, value.bits.bit_length() - 1) if is_power and isinstance(value, Const) else None


def _hint(token: str) -> str:
    name = plain_name(token)
    return "t" if name.isdigit() else name


_T: Final = FunctionTranslator
_BINARY: Final = "add sub mul sdiv udiv srem urem and or xor shl lshr ashr fadd fsub fmul fdiv frem"
_TRANSLATORS: Final[dict[str, Callable[[FunctionTranslator, str], list[Value] | None]]] = {
    **dict.fromkeys(_BINARY.split(), _T._binary),
    **{op.name: _T._cast for op in ops.OPS.values() if op.kind is ops.Kind.CAST},
    "extractelement": lambda t, _: vectors.extract(t),
    "insertelement": lambda t, _: vectors.insert(t),
    "shufflevector": lambda t, _: vectors.shuffle(t),
    "ptrtoaddr": _T._cast,
    "icmp": _T._compare,
    "fcmp": _T._compare,
    "fneg": lambda t, _: [t.build.value(ops.FNEG, x.type, x) for x in t.typed()[1]],
    "freeze": lambda t, _: t.typed()[1],  # every value of ours is frozen: none is undefined or poison
    "select": lambda t, _: vectors.select(t),
    "phi": _T._phi,
    "alloca": _T._alloca,
    "load": lambda t, _: accesses.load(t, t.access_types.of(t.line)),
    "store": lambda t, _: accesses.store(t, t.access_types.of(t.line)),
    "atomicrmw": lambda t, _: accesses.update(t),
    "cmpxchg": lambda t, _: accesses.compare_exchange(t),
    "fence": lambda t, _: accesses.fence(t),
    "va_arg": _T._next_argument,
    "getelementptr": _T._element_address,
    "extractvalue": _T._extract,
    "insertvalue": _T._insert,
    "call": lambda t, _: translate_call(t, t.heading.defined),
    "ret": _T._ret,
    "br": _T._branch,
    "switch": _T._switch,
    "indirectbr": _T._computed_goto,
    "unreachable": lambda t, _: t.build.do(ops.UNREACHABLE),
}
