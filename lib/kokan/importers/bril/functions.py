"""Checks the types of one Bril function and translates it to normal form."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from typing import Final, NamedTuple

from kokan.analysis.dataflow.solver import Direction, gen_kill, solve
from kokan.importers.bril.syntax import BrilFunction, BrilInstr, unsupported
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Position, Style
from kokan.ir.module import Module
from kokan.ir.signatures import Signature
from kokan.ir.types import F64, I1, I32, I64, PTR, Type
from kokan.ir.values import Value, Var, const
from kokan.support.bits import bit_set
from kokan.support.errors import SourceError, did_you_mean
from kokan.support.files import Source
from kokan.support.graphs import Graph
from kokan.transforms.utils.cfg_edit import zero_unassigned_variables

_TYPES: Final = {"int": I64, "bool": I1, "float": F64, "char": I32}
_COMPARISONS: Final = {"eq": ops.EQ, "lt": ops.SLT, "le": ops.SLE, "gt": ops.SGT, "ge": ops.SGE}
# The operation, the type of its two operands and the type of its result.
_BINARY: Final = {
    **{name: (ops.OPS[name], "int", "int") for name in ("add", "sub", "mul")},
    **{name: (ops.OPS[name], "bool", "bool") for name in ("and", "or")},
    **{name: (ops.OPS[name], "float", "float") for name in ("fadd", "fsub", "fmul", "fdiv")},
    **{name: (op, "int", "bool") for name, op in _COMPARISONS.items()},
    **{"c" + name: (op, "char", "bool") for name, op in _COMPARISONS.items()},
    **{"f" + name: (ops.OPS["fcmp o" + name], "float", "bool") for name in _COMPARISONS},
    "div": (ops.SDIV, "int", "int"),
}
_CASTS: Final = {
    "char2int": (ops.ZEXT, "char", "int"),
    "int2char": (ops.TRUNC, "int", "char"),
    "float2bits": (ops.BITCAST, "float", "int"),
    "bits2float": (ops.BITCAST, "int", "float"),
}
_REFUSED: Final = {
    **dict.fromkeys(("speculate", "commit", "guard"), "speculation"),
    **dict.fromkeys(("getmbr", "isnull"), "struct"),
}
_SURROGATES: Final = range(0xD800, 0xE000)
_TERMINATORS: Final = ("jmp", "br", "ret")


class Program(NamedTuple):
    module: Module
    callees: dict[str, tuple[BrilFunction, Function]]


def ir_type(type: str, source: Source, position: Position) -> Type:
    base = re.sub(r"^(ptr<)+|>+$", "", type)
    if base not in _TYPES:
        unknown = f"unknown type '{base}'{did_you_mean(base, _TYPES)}"
        raise source.error(*position, unsupported("dynamic") if base == "any" else unknown)
    return _TYPES.get(type, PTR)


def translate_function(program: Program, source: Source, bril: BrilFunction) -> None:
    _Translator(program, source, bril).translate()


class _Translator:
    """A Bril name may hold values of several types. Each of those types gets its own variable."""

    def __init__(self, program: Program, source: Source, bril: BrilFunction) -> None:
        self.program, self.source, self.bril = program, source, bril
        self.function = program.callees[bril.name][1]
        self.build = Builder(self.function)
        self.instr = BrilInstr(bril.position, "nop")
        self.variables: dict[str, dict[str, Var]] = {}
        self.shadows: dict[tuple[str, str], Var] = {}
        self.labelled: dict[str, Block] = {}
        self.bodies: dict[Block, list[BrilInstr]] = {}
        self.current_types: dict[str, list[str]] = {}

    def translate(self) -> None:
        self._declare_variables()
        self._split_into_blocks()
        types_at_entry = self._reaching_types()
        labels = {block: label for label, block in self.labelled.items()}
        for block, body in self.bodies.items():
            self.build.enter(block)
            self.current_types = types_at_entry(block)
            for self.instr in body:
                self.build.position = self.instr.position
                if self.instr.op in ("jmp", "br"):
                    self._feed_phis(labels.get(block))
                self._instruction(self.instr)
        self.function.isolate_entry()
        zero_unassigned_variables(self.function)  # a shadow variable that nothing sets

    def _error(self, message: str) -> SourceError:
        return self.source.error(*self.instr.position, message)

    def _variable(self, name: str, type: str) -> Var:
        typed = self.variables.setdefault(name, {})
        if type not in typed:
            typed[type] = self.function.new_var(name, ir_type(type, self.source, self.instr.position))
        return typed[type]

    def _declare_variables(self) -> None:
        for index, (name, type) in enumerate(self.bril.params):
            if name in self.variables:
                raise self._error(f"two parameters are called '{name}'")
            self.function.params.append(self._variable(name, type))
            if type == "char" and self.bril.name == "main":
                self.function.param_styles[index] = Style.CHAR
        for instr in self.bril.instrs:
            self.instr = instr
            if instr.op in _REFUSED:
                raise self._error(f"{unsupported(_REFUSED[instr.op])} ('{instr.op}')")
            if instr.dest is not None:
                instr.type = instr.type or self._evident_type(instr)
                variable = self._variable(instr.dest, instr.type)
                if instr.op in ("get", "phi"):
                    shadow = self.function.new_var(instr.dest + ".in", variable.type)
                    self.shadows.setdefault((instr.dest, instr.type), shadow)

    def _evident_type(self, instr: BrilInstr) -> str:
        literals = {bool: "bool", int: "int", float: "float", str: "char"}
        if type(instr.value) in literals:
            return literals[type(instr.value)]
        if known := _BINARY.get(instr.op) or _CASTS.get(instr.op):
            return known[2]
        raise self._error(f"'{instr.dest}' needs a type, as in '{instr.dest}: int = ...'")

    def _split_into_blocks(self) -> None:
        body: list[BrilInstr] | None = None
        for instr in self.bril.instrs:
            self.instr = instr
            if instr.op == "label" and instr.labels:
                if instr.labels[0] in self.labelled:
                    raise self._error(f"the label .{instr.labels[0]} is defined twice")
                if body is not None:
                    body.append(BrilInstr(instr.position, "jmp", labels=instr.labels))
                block = self.labelled[instr.labels[0]] = self.function.new_block(instr.labels[0])
                body = self.bodies[block] = []
                continue
            if body is None:
                body = self.bodies[self.function.new_block("dead" if self.bodies else "entry")] = []
            body.append(instr)
            if instr.op in _TERMINATORS:
                body = None
        if not self.bodies:
            body = self.bodies[self.function.new_block("entry")] = []
        if body is not None:
            body.append(BrilInstr(self.bril.position, "<end>"))

    def _target(self, label: str) -> Block:
        if label not in self.labelled:
            raise self._error(f"no label is called .{label}{did_you_mean(label, self.labelled)}")
        return self.labelled[label]

    def _reaching_types(self) -> Callable[[Block], dict[str, list[str]]]:
        """For the names with several types, those that each may have on entry to a block."""
        facts = [(n, t) for n, typed in self.variables.items() if len(typed) > 1 for t in typed]
        bit = {fact: 1 << number for number, fact in enumerate(facts)}
        gen, kill, successors = {}, {}, {}
        for block, body in self.bodies.items():
            last = {instr.dest: instr.type for instr in body}
            kill[block] = bit_set(n for n, (name, _) in enumerate(facts) if name in last)
            gen[block] = bit_set(n for n, (name, type) in enumerate(facts) if last.get(name) == type)
            self.instr = body[-1]
            successors[block] = [self._target(label) for label in self.instr.labels]
        entry = next(iter(self.bodies))
        params = sum(bit.get(param, 0) for param in self.bril.params)
        reaching = solve(
            Graph(entry, successors),
            Direction.FORWARD,
            lambda block, into: gen_kill(gen, kill)(block, into | params * (block is entry)),
        ).at_entry

        def types_at_entry(block: Block) -> dict[str, list[str]]:
            types: dict[str, list[str]] = {}
            for fact in facts:
                if (reaching.get(block, 0) | params * (block is entry)) & bit[fact]:
                    types.setdefault(fact[0], []).append(fact[1])
            return types

        return types_at_entry

    def _type_of(self, name: str, wanted: str | None = None) -> str:
        if name not in self.variables:
            raise self._error(f"'{name}' is never assigned{did_you_mean(name, self.variables)}")
        possible = self.current_types.get(name) or list(self.variables[name])
        if wanted is None and len(possible) > 1:
            raise self._error(f"'{name}' may be {' or '.join(possible)} here, and Kokan must know which")
        if wanted is not None and wanted not in possible:
            raise self._error(f"'{name}' has type {possible[0]}, but {wanted} is needed here")
        return wanted or possible[0]

    def _operand(self, name: str, wanted: str | None = None) -> Var:
        type = self._type_of(name, wanted)
        return self.variables[name][type]

    def _operands(self, *types: str | None, labels: int = 0) -> list[Var]:
        instr = self.instr
        if len(instr.args) != len(types):
            name = f"@{instr.funcs[0]}" if instr.funcs else instr.op
            raise self._error(f"{name} takes {len(types)} arguments, not {len(instr.args)}")
        if len(instr.labels) != labels:
            raise self._error(f"{instr.op} takes {labels} labels, not {len(instr.labels)}")
        return [self._operand(name, type) for name, type in zip(instr.args, types, strict=True)]

    def _result(self, type: str | None = None) -> Var:
        instr = self.instr
        if instr.dest is None or instr.type is None:
            raise self._error(f"the result of {instr.op} needs a variable")
        if type not in (None, instr.type):
            raise self._error(f"{instr.op} gives {type}, but '{instr.dest}' is declared {instr.type}")
        self.current_types[instr.dest] = [instr.type]
        return self.variables[instr.dest][instr.type]

    def _pointee(self, type: str | None = None) -> str:
        """What the type points to; by default, the type of the first operand."""
        if type is None and self.instr.args:
            type = self._type_of(self.instr.args[0])
        if type is None or not type.startswith("ptr<"):
            raise self._error(f"{self.instr.op} needs a pointer")
        return type[4:-1]

    def _instruction(self, instr: BrilInstr) -> None:
        if known := _BINARY.get(instr.op) or _CASTS.get(instr.op):
            op, operand, result = known
            args = self._operands(*[operand] * (1 + (instr.op in _BINARY)))
            if instr.op == "int2char":
                self._require_code_point(args[0])
            self.build.assign(self._result(result), op, *args)
        elif instr.op in _EFFECTS and instr.dest is not None:
            raise self._error(f"{instr.op} has no result to assign")
        elif translate := _VALUES.get(instr.op) or _EFFECTS.get(instr.op):
            translate(self, instr)
        else:
            hint = did_you_mean(instr.op, [*_BINARY, *_CASTS, *_VALUES, *_EFFECTS])
            raise self._error(f"unknown Bril operation '{instr.op}'{hint}")

    def _trap_if(self, failed: Value, reason: bytes) -> None:
        build = self.build
        trap, onward = self.function.new_block("error"), self.function.new_block("checked")
        build.branch(failed, trap, onward)
        build.enter(trap)
        build.do(ops.UNREACHABLE, attr=reason)
        build.enter(onward)

    def _require_code_point(self, number: Value) -> None:
        """The xor moves the surrogates to the bottom of the range, so that one test rules out both."""
        build = self.build
        build.hint = "code"
        moved = build.binary(ops.SUB, build.binary(ops.XOR, number, _SURROGATES.start), len(_SURROGATES))
        invalid = build.binary(ops.UGT, moved, sys.maxunicode - len(_SURROGATES))
        self._trap_if(invalid, b"int2char of a number that is no Unicode code point")

    def _const(self, instr: BrilInstr) -> None:
        dest, value = self._result(), instr.value
        if instr.type == "char" and isinstance(value, str) and len(value) == 1:
            value = ord(value)
        elif not (
            (instr.type == "bool" and type(value) is bool)
            or (instr.type == "float" and type(value) is float)
            or (instr.type == "float" and type(value) is int and abs(value) < 1 << 1000)
            or (instr.type == "int" and type(value) in (int, float) and _is_i64(value))
        ):
            raise self._error(f"this constant is not a valid {instr.type}")
        assert isinstance(value, int | float)
        self.build.assign(dest, ops.COPY, const(dest.type, value))

    def _identity(self, instr: BrilInstr) -> None:
        (value,) = self._operands(instr.type)
        self.build.assign(self._result(), ops.COPY, value)

    def _not(self, instr: BrilInstr) -> None:
        (value,) = self._operands("bool")
        self.build.assign(self._result("bool"), ops.XOR, value, const(I1, 1))

    def _undef(self, instr: BrilInstr) -> None:
        dest = self._result()
        self.build.assign(dest, ops.COPY, const(dest.type, 0))

    def _get(self, instr: BrilInstr) -> None:
        """Also the older phi, whose predecessors set its shadow variable."""
        dest = self._result()
        assert instr.dest is not None and instr.type is not None
        if instr.op == "phi" and len(instr.args) != len(instr.labels):
            raise self._error("phi needs as many labels as arguments")
        self.build.assign(dest, ops.COPY, self.shadows[instr.dest, instr.type])

    def _set(self, instr: BrilInstr) -> None:
        if len(instr.args) != 2:
            raise self._error("set takes a shadow variable and a value")
        type = self._type_of(instr.args[1])
        if shadow := self.shadows.get((instr.args[0], type)):
            self.build.assign(shadow, ops.COPY, self._operand(instr.args[1]))

    def _feed_phis(self, label: str | None) -> None:
        for target in dict.fromkeys(self.instr.labels):
            for phi in self.bodies[self._target(target)]:
                if phi.op == "phi" and phi.dest and phi.type:
                    for name, edge in zip(phi.args, phi.labels, strict=False):
                        if edge == label and phi.type in self.variables.get(name, ()):
                            shadow = self.shadows[phi.dest, phi.type]
                            self.build.assign(shadow, ops.COPY, self.variables[name][phi.type])

    def _library(self, name: str, signature: Signature) -> Function:
        return self.program.module.functions.setdefault(name, Function(name, signature))

    def _size(self, type: str) -> int:
        return ir_type(type, self.source, self.instr.position).size

    def _alloc(self, instr: BrilInstr) -> None:
        (count,) = self._operands("int")
        dest, malloc = self._result(), self._library("malloc", Signature(PTR, (I64,)))
        self.build.hint = "empty"
        self._trap_if(self.build.binary(ops.SLT, count, 1), b"alloc of a count below one")
        self.build.hint = "bytes"
        size = self.build.binary(ops.MUL, count, self._size(self._pointee(instr.type)))
        self.build.assign(dest, ops.CALL, malloc, size, attr=malloc.signature)

    def _free(self, instr: BrilInstr) -> None:
        self._pointee()
        self.build.call(self._library("free", Signature(None, (PTR,))), *self._operands(None))

    def _ptradd(self, instr: BrilInstr) -> None:
        element, args = self._pointee(), self._operands(None, "int")
        self.build.assign(self._result(f"ptr<{element}>"), ops.PTRADD, *args, attr=self._size(element))

    def _load(self, instr: BrilInstr) -> None:
        element, args = self._pointee(), self._operands(None)
        self.build.assign(self._result(element), ops.LOAD, *args)

    def _call(self, instr: BrilInstr) -> None:
        callees = self.program.callees
        if len(instr.funcs) != 1:
            raise self._error("call needs one function")
        name = instr.funcs[0]
        if name not in callees:
            raise self._error(f"no function is called @{name}{did_you_mean(name, callees)}")
        bril, function = callees[name]
        args: list[Value] = [function, *self._operands(*(type for _, type in bril.params))]
        if instr.type != bril.result:
            given, taken = bril.result or "nothing", instr.type or "nothing"
            raise self._error(f"@{name} returns {given}, but this call takes {taken}")
        self.build.do(ops.CALL, *args, attr=function.signature)
        self.build.instrs[-1].dest = self._result() if instr.dest else None

    def _print(self, instr: BrilInstr) -> None:
        styles = (Style.CHAR if self._type_of(name) == "char" else Style.PLAIN for name in instr.args)
        self.build.do(ops.PRINT, *map(self._operand, instr.args), attr=tuple(styles))

    def _transfer(self, instr: BrilInstr) -> None:
        conditional = instr.op == "br"
        args = self._operands(*["bool"] * conditional, labels=1 + conditional)
        op = ops.BRANCH if conditional else ops.JUMP
        self.build.do(op, *args, to=tuple(map(self._target, instr.labels)))

    def _ret(self, instr: BrilInstr) -> None:
        result = self.bril.result
        if bool(instr.args) != bool(result):
            raise self._error(f"@{self.bril.name} must return {result or 'nothing'}")
        self.build.do(ops.RET, *(self._operands(result) if result else ()))


def _is_i64(value: object) -> bool:
    return isinstance(value, int | float) and -(1 << 63) <= value < 1 << 64 and value == int(value)


_T: Final = _Translator
_VALUES: Final[dict[str, Callable[[_Translator, BrilInstr], None]]] = {
    "const": _T._const,
    "id": _T._identity,
    "not": _T._not,
    "undef": _T._undef,
    "get": _T._get,
    "phi": _T._get,
    "alloc": _T._alloc,
    "ptradd": _T._ptradd,
    "load": _T._load,
    "call": _T._call,
}
_EFFECTS: Final[dict[str, Callable[[_Translator, BrilInstr], None]]] = {
    "nop": lambda t, i: None,
    "set": _T._set,
    "free": _T._free,
    "store": lambda t, i: t.build.do(ops.STORE, *t._operands(None, t._pointee())),
    "print": _T._print,
    "jmp": _T._transfer,
    "br": _T._transfer,
    "ret": _T._ret,
    "<end>": lambda t, i: t.build.do(ops.UNREACHABLE if t.bril.result else ops.RET),
}
