"""Writes one function as LLVM text.

SSA form maps across directly. In normal form, a variable that is live between blocks gets an
alloca, as a C compiler would give it.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from enum import Flag, auto
from functools import cached_property
from typing import Final

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.second_returns import may_return_twice
from kokan.analysis.dataflow.liveness import UsesAndSets
from kokan.analysis.manager import ModuleAnalyses
from kokan.ir import floats, ops
from kokan.ir.atomics import Ordering
from kokan.ir.functions import Form, Function, Names
from kokan.ir.instructions import Block, Instr, format_string
from kokan.ir.module import Module
from kokan.ir.ops import Kind, Op
from kokan.ir.types import F64, I1, I8, I64, PTR, Type
from kokan.ir.values import Const, Symbol, Trait, Value, Var
from kokan.native.llvm_calls import (
    callee_type,
    llvm_type,
    marked_list,
    marked_result,
    result_type,
    returned_in_registers,
)
from kokan.native.llvm_metadata import Metadata, attributes_of, restricted_for_llvm
from kokan.native.llvm_stack import set_somehow, slots_set_at_once
from kokan.support import limits
from kokan.support.files import encode

_PLAIN_NAME: Final = re.compile(r"[A-Za-z$._][A-Za-z$._0-9]*")
_INTRINSICS: Final = {
    **{op: op.name for op in (ops.SMIN, ops.SMAX, ops.UMIN, ops.UMAX, ops.CTPOP, ops.FABS)},
    **{op: op.name for op in (ops.ABS, ops.CTLZ, ops.CTTZ, ops.BSWAP)},
    ops.FSQRT: "sqrt",
    ops.ROTL: "fshl",
}

# A compare-and-exchange that fails has stored nothing, and so has nothing to release.
_ON_FAILURE: Final = {Ordering.RELEASE: Ordering.RELAXED, Ordering.ACQUIRE_RELEASE: Ordering.ACQUIRE}

# LLVM's back end takes time for the square of a block's length: minutes, for 50,000 instructions.
_LONGEST_BLOCK: Final = 4000
_PIECE_LENGTH: Final = 1000


class Guards(Flag):
    """Where LLVM's meaning is narrower than ours, and extra code makes up for it."""

    NONE = 0
    ARITHMETIC = auto()  # division, shifts and conversions
    ADDRESSES = auto()  # an address that is made from an integer may be that of any object
    UNSET_BYTES = auto()  # they have some value, and a branch on it goes one way or the other
    ALL = ARITHMETIC | ADDRESSES | UNSET_BYTES


def llvm_name(name: str) -> str:
    return name if _PLAIN_NAME.fullmatch(name) else format_string(encode(name))


def llvm_linkage(symbol: Symbol) -> str:
    """With the visibility and `thread_local`, and a space after each word."""
    traits = (Trait.COMMON if Trait.COMMON in symbol.traits else Trait.WEAK, Trait.HIDDEN, Trait.PROTECTED)
    words = ["internal"] if symbol.internal else [t.value for t in traits if t in symbol.traits]
    return "".join(f"{word} " for word in words + ["thread_local"] * (Trait.THREAD_LOCAL in symbol.traits))


def llvm_constant(value: Const) -> str:
    if value.type.is_float:
        return f"0x{floats.to_bits(F64, value.value):016X}"
    if value.type is PTR and value.bits:
        return f"inttoptr (i64 {value.signed} to ptr)"
    return repr(value)


class FunctionWriter:
    def __init__(
        self,
        function: Function,
        guards: Guards,
        intrinsics: dict[str, None],
        metadata: Metadata | None,
        cuts_blocks: bool,
    ) -> None:
        """Without `metadata`, LLVM is told of no promise."""
        self.function, self.metadata, self.cuts_blocks = function, metadata, cuts_blocks
        self.checked, self.hides_addresses = Guards.ARITHMETIC in guards, Guards.ADDRESSES in guards
        self.hides_unset_bytes = Guards.UNSET_BYTES in guards
        self.intrinsics = intrinsics
        self.cfg = ModuleAnalyses(Module()).of(function).get(Cfg)
        self.names = Names()  # LLVM has one namespace for blocks and values
        self.labels = {block: self._fresh(block.name) for block in self.cfg.order}
        self.last_labels = dict(self.labels)  # of the piece that each block ends in
        self.spelling: dict[Value, str] = {}
        self.cells: dict[Value, str] = {}
        self.lines: list[str] = []
        self.hint = "t"
        self.results = ""  # where the function stores what it is to return in registers

    def write(self) -> str:
        function = self.function
        self.spelling = {v: self._fresh(v.name) for v in function.params}
        signature, restricted = function.signature, restricted_for_llvm(function) if self.metadata else ()
        named = [(v.type, "noalias " * (v in restricted) + self.spelling[v]) for v in function.params]
        bodies: dict[Block, list[str]] = {}
        for block in self.cfg.order:  # definitions before their uses
            self.lines = bodies[block] = []
            if block is function.entry:
                self._allocate()
            self._block(block)
        heading = f"{marked_result(signature)} @{llvm_name(function.name)}"
        params = marked_list(signature, named, dots=signature.variadic)
        twice = " returns_twice" * may_return_twice(function)
        plain = ' "no-builtins"' * (Trait.NOBUILTIN in function.traits)
        attributes = f"{twice}{plain}{attributes_of(function)} #0 align {limits.FUNCTION_ALIGNMENT}"
        text = [f"define {llvm_linkage(function)}{heading}{params}{attributes} {{"]
        for block in function.blocks:
            if block in bodies:
                phis = [self._phi(phi, block) for phi in block.phis]
                text.append("\n  ".join([self.labels[block][1:] + ":", *phis, *bodies[block]]))
        return "\n".join(text) + "\n}"

    def _fresh(self, hint: str) -> str:
        return "%" + llvm_name(self.names.fresh(hint[:200]))

    def _emit(self, text: str) -> str:
        name = self._fresh(self.hint)
        self.lines.append(f"{name} = {text}")
        return name

    def _allocate(self) -> None:
        if types := returned_in_registers(self.function.signature):
            self.results = self.spelling[self.function.params[0]]
            self.lines.append(f"{self.results} = alloca [{len(types)} x i64]")
            self._hide_unset(self.results, len(types) * I64.size)
        already_set = slots_set_at_once(self.function)
        for slot in self.function.slots:
            layout, self.hint = slot.layout, slot.name
            scalar = isinstance(layout, Type) and layout is not I1
            shape = llvm_type(layout) if scalar and isinstance(layout, Type) else f"[{layout.size} x i8]"
            self.spelling[slot] = self._emit(f"alloca {shape}, align {slot.align}")
            if slot not in already_set:
                self._hide_unset(self.spelling[slot], layout.size)
        if self.function.form is Form.NORMAL:
            for variable in UsesAndSets(self.cfg).variables:
                type, self.hint = llvm_type(variable.type), variable.name + ".cell"
                self.cells[variable] = self._emit(f"alloca {type}")
                initial = self.spelling.get(variable, "zeroinitializer")
                self.lines.append(f"store {type} {initial}, ptr {self.cells[variable]}")

    def _allocate_dynamically(self, instr: Instr) -> str:
        address = self._emit(f"alloca i8, {self._typed(instr.args[0])}, align 16")
        self._hide_unset(address, None)
        return address

    def _hide_unset(self, address: str, size: int | None) -> None:
        if self.hides_unset_bytes:
            self.lines.append(set_somehow(address, size, self.intrinsics))

    def _block(self, block: Block) -> None:
        for phi in block.phis:
            self.spelling[phi.result] = self._fresh(phi.result.name)
        is_too_long = self.cuts_blocks and len(block.instrs) > _LONGEST_BLOCK
        for number, instr in enumerate(block.instrs, 1):
            if is_too_long and number % _PIECE_LENGTH == 0:
                self._cut(block)
            dest = instr.dest
            self.hint = dest.name if dest else "t"
            result = _WRITERS[instr.op](self, instr)
            if self.metadata and (instr.counts or instr.access_type) and not (dest and dest.type is I1):
                self.lines[-1] += self.metadata.attached_to(instr)
            if dest is not None and result is not None:
                self.spelling[dest] = result
                if dest in self.cells:
                    self.lines.append(f"store {self._typed(dest)}, ptr {self.cells[dest]}")
        if self.cells:
            for instr in block.instrs:
                for value in (instr.dest, *instr.args):
                    if value in self.cells and value is not None:
                        self.spelling.pop(value, None)
            for param in self.function.params if block is self.function.entry else ():
                self.spelling.pop(param, None)

    def _cut(self, block: Block) -> None:
        """LLVM would join the pieces again across a plain jump. An empty `asm goto` keeps them apart."""
        label = self.last_labels[block] = self._fresh(block.name)
        self.lines += [f'callbr void asm sideeffect "", ""() to label {label} []', f"{label[1:]}:"]

    def _value(self, value: Value) -> str:
        text = self.spelling.get(value)
        if text is None:
            if isinstance(value, Const):
                text = llvm_constant(value)
            elif isinstance(value, Symbol):
                text = "@" + llvm_name(value.name)
            else:
                assert isinstance(value, Var)
                text = self._fresh(value.name)
                self.lines.append(f"{text} = load {llvm_type(value.type)}, ptr {self.cells[value]}")
            self.spelling[value] = text
        return text

    def _typed(self, value: Value) -> str:
        return f"{llvm_type(value.type)} {self._value(value)}"

    def _phi(self, phi: Instr, block: Block) -> str:
        # LLVM wants an entry for each way that a predecessor has of coming here.
        entries = [
            f"[{self._value(arg)}, {self.last_labels[edge]}]"
            for arg, edge in zip(phi.args, phi.blocks, strict=True)
            if edge in self.labels
            for _ in range(edge.terminator.blocks.count(block))
        ]
        return f"{self.spelling[phi.result]} = phi {llvm_type(phi.result.type)} {', '.join(entries)}"

    def _intrinsic(self, name: str, result: Type | None, args: list[str]) -> str | None:
        types = ", ".join(arg.partition(" ")[0] for arg in args)
        self.intrinsics[f"declare {llvm_type(result)} @llvm.{name}({types})"] = None
        return self._statement(f"call {llvm_type(result)} @llvm.{name}({', '.join(args)})", result)

    def _statement(self, text: str, result: Type | None = None) -> str | None:
        if result is not None:
            return self._emit(text)
        self.lines.append(text)
        return None

    def _plain(self, instr: Instr) -> str:
        operands = [self._typed(instr.args[0]), *map(self._value, instr.args[1:])]
        return self._emit(f"{instr.op.name} {', '.join(operands)}")

    def _by_intrinsic(self, instr: Instr) -> str | None:
        op, type = instr.op, instr.result.type
        args = [self._typed(arg) for arg in instr.args]
        if op is ops.BSWAP and type.size == 1:
            return self._value(instr.args[0])
        if op is ops.ROTL:
            args.insert(0, args[0])
        elif op in (ops.ABS, ops.CTLZ, ops.CTTZ):
            args.append("i1 false")  # no operand gives poison
        return self._intrinsic(f"{_INTRINSICS[op]}.{type}", type, args)

    def _shift(self, instr: Instr) -> str:
        value, count = instr.args
        if isinstance(count, Const):
            amount = str(count.bits % count.type.bits)
        elif self.checked:
            amount = self._emit(f"and {self._typed(count)}, {count.type.bits - 1}")
        else:
            amount = self._value(count)
        return self._emit(f"{instr.op.name} {self._typed(value)}, {amount}")

    def _signed_division(self, instr: Instr) -> str:
        a, b = instr.args
        if not self.checked or (isinstance(b, Const) and b.signed != -1):
            return self._plain(instr)
        # MIN / -1 overflows in LLVM, so a division by -1 is done without dividing.
        type = b.type
        special = self._emit(f"icmp eq {self._typed(b)}, -1")
        wrapped = self._emit(f"sub {type} 0, {self._value(a)}") if instr.op is ops.SDIV else "0"
        safe = self._emit(f"select i1 {special}, {type} 0, {self._typed(a)}")
        result = self._emit(f"{instr.op.name} {type} {safe}, {self._value(b)}")
        return (
            wrapped if type is I1 else self._emit(f"select i1 {special}, {type} {wrapped}, {type} {result}")
        )

    def _cast(self, instr: Instr) -> str | None:
        value, type = instr.args[0], instr.result.type
        if self.checked and instr.op in (ops.FPTOSI, ops.FPTOUI):
            return self._intrinsic(f"{instr.op}.sat.{type}.{value.type}", type, [self._typed(value)])
        if instr.op is ops.INTTOPTR:
            return self._address_from(self._value(value))
        return self._emit(f"{instr.op.name} {self._typed(value)} to {llvm_type(type)}")

    def _address_from(self, integer: str) -> str:
        """LLVM takes `a + (b - a)` to point into a's object, unless it cannot see the arithmetic."""
        return self._emit(f"inttoptr i64 {self._hidden(integer)} to ptr")

    def _hidden(self, integer: str) -> str:
        if not self.hides_addresses:
            return integer
        return self._emit(f'call i64 asm "", "=r,0"(i64 {integer}) nounwind memory(none)')

    @cached_property
    def _may_turn_integers_into_pointers(self) -> set[Value]:
        """The addresses through which, as with a union, a store and a load could act as `inttoptr`."""
        instrs = list(self.function.instructions())
        if not any(instr.op is ops.PTRTOINT for instr in instrs):
            return set()
        return {instr.args[0] for instr in instrs if instr.op is ops.LOAD and instr.result.type is PTR}

    def _ptradd(self, instr: Instr) -> str:
        base, index = map(self._value, instr.args)
        scale, offset = instr.scale, instr.args[1]
        if isinstance(instr.args[0], Const):  # to LLVM, no offset from null leads anywhere
            distance = self._emit(f"mul i64 {index}, {scale}")
            return self._address_from(self._emit(f"add i64 {distance}, {instr.args[0].signed}"))
        if isinstance(offset, Const) and base.startswith(("@", "getelementptr")):
            return f"getelementptr (i8, ptr {base}, i64 {PTR.signed(offset.bits * scale & PTR.mask)})"
        if not 0 < scale < 1 << 32:
            index, scale = self._emit(f"mul i64 {index}, {scale}"), 1
        element = f"i{scale * 8}" if scale in (1, 2, 4, 8) else f"[{scale} x i8]"
        return self._emit(f"getelementptr {element}, ptr {base}, i64 {index}")

    def _read(self, type: Type, address: str, op: Op = ops.LOAD) -> str:
        loaded = self._emit(f"{op.name} {llvm_type(I8 if type is I1 else type)}, ptr {address}, align 1")
        return self._emit(f"trunc i8 {loaded} to i1") if type is I1 else loaded

    def _write(self, type: Type, address: str, value: str, op: Op = ops.STORE) -> None:
        if type is I1:
            type, value = I8, self._emit(f"zext i1 {value} to i8")
        self.lines.append(f"{op.name} {llvm_type(type)} {value}, ptr {address}, align 1")

    def _load(self, instr: Instr) -> str:
        return self._read(instr.result.type, self._value(instr.args[0]), instr.op)

    def _store(self, instr: Instr) -> None:
        address, value = map(self._value, instr.args)
        if instr.args[1].type is I64 and instr.args[0] in self._may_turn_integers_into_pointers:
            value = self._hidden(value)
        self._write(instr.args[1].type, address, value, instr.op)

    def _atomic(self, instr: Instr) -> str | None:
        address, *operands = map(self._typed, instr.args)
        type = (instr.dest or instr.args[1]).type
        if instr.op is ops.LOAD_ATOMIC:
            access = f"load atomic volatile {llvm_type(type)}, {address}"
        elif instr.op is ops.STORE_ATOMIC:
            access = f"store atomic volatile {operands[0]}, {address}"
        else:
            access = f"atomicrmw volatile {instr.atomic.update} {address}, {operands[0]}"
        return self._statement(
            f"{access} {instr.atomic.ordering.value}, align {type.size}", type if instr.dest else None
        )

    def _compare_exchange(self, instr: Instr) -> str:
        ordering = instr.atomic.ordering
        orderings = f"{ordering.value} {_ON_FAILURE.get(ordering, ordering).value}"
        pair = self._emit(f"cmpxchg volatile {', '.join(map(self._typed, instr.args))} {orderings}")
        return self._emit(f"extractvalue {{ {instr.result.type}, i1 }} {pair}, 0")

    def _barrier(self, instr: Instr) -> None:
        """One operand at a time, so that it never runs out of registers."""
        for pointer in (arg for arg in instr.args if arg.type is PTR):
            self.lines.append(f'call void asm sideeffect "", "r"({self._typed(pointer)})')
        self.lines.append('call void asm sideeffect "", "~{memory}"()')

    def _result_cell(self, results: str, index: int) -> str:
        return self._emit(f"getelementptr i64, ptr {results}, i64 {index}") if index else results

    def _call(self, instr: Instr) -> str | None:
        signature = instr.signature
        callee, *arguments = [(arg.type, self._value(arg)) for arg in instr.args]
        call = f"call {callee_type(signature)} {callee[1]}{marked_list(signature, arguments, dots=False)}"
        if not (types := returned_in_registers(signature)):
            return self._statement(call, signature.result)
        whole = self._emit(call)
        for index, type in enumerate(types):
            part = self._emit(f"extractvalue {result_type(signature)} {whole}, {index}")
            self._write(type, self._result_cell(arguments[0][1], index), part)
        return None

    def _switch(self, instr: Instr) -> str | None:
        type = instr.args[0].type
        default, *targets = (self.labels[block] for block in instr.blocks)
        cases = zip(instr.cases, targets, strict=True)
        listed = " ".join(f"{type} {type.signed(bits)}, label {target}" for bits, target in cases)
        return self._statement(f"switch {self._typed(instr.args[0])}, label {default} [{listed}]")

    def _return(self, instr: Instr) -> str | None:
        signature = self.function.signature
        if not self.results:
            return self._transfer(instr)
        whole = "poison"
        for index, type in enumerate(returned_in_registers(signature)):
            part = self._read(type, self._result_cell(self.results, index))
            whole = self._emit(
                f"insertvalue {result_type(signature)} {whole}, {llvm_type(type)} {part}, {index}"
            )
        return self._statement(f"ret {result_type(signature)} {whole}")

    def _transfer(self, instr: Instr) -> str | None:
        operands = [*map(self._typed, instr.args), *(f"label {self.labels[b]}" for b in instr.blocks)]
        return self._statement(f"{'br' if instr.blocks else 'ret'} {', '.join(operands) or 'void'}")


_W: Final = FunctionWriter
_WRITERS: Final[dict[Op, Callable[[FunctionWriter, Instr], str | None]]] = {
    **{op: _W._cast if op.kind is Kind.CAST else _W._plain for op in ops.OPS.values() if op.computes},
    **dict.fromkeys(_INTRINSICS, _W._by_intrinsic),
    **dict.fromkeys((ops.SHL, ops.LSHR, ops.ASHR), _W._shift),
    **dict.fromkeys((ops.SDIV, ops.SREM), _W._signed_division),
    **dict.fromkeys((ops.LOAD, ops.LOAD_VOLATILE), _W._load),
    **dict.fromkeys((ops.STORE, ops.STORE_VOLATILE), _W._store),
    **dict.fromkeys((ops.JUMP, ops.BRANCH), _W._transfer),
    **dict.fromkeys((ops.LOAD_ATOMIC, ops.STORE_ATOMIC, ops.ATOMIC_UPDATE), _W._atomic),
    ops.COMPARE_EXCHANGE: _W._compare_exchange,
    ops.FENCE: lambda w, i: w._statement(f"fence {i.atomic.ordering.value}"),
    ops.BARRIER: _W._barrier,
    ops.VA_START: lambda w, i: w._intrinsic("va_start", None, [w._typed(i.args[0])]),
    ops.RET: _W._return,
    ops.COPY: lambda w, i: w._value(i.args[0]),
    ops.SELECT: lambda w, i: w._emit(f"select {', '.join(map(w._typed, i.args))}"),
    ops.PTRADD: _W._ptradd,
    ops.ALLOCA: _W._allocate_dynamically,
    ops.STACKSAVE: lambda w, i: w._intrinsic("stacksave", PTR, []),
    ops.STACKRESTORE: lambda w, i: w._intrinsic("stackrestore", None, [w._typed(i.args[0])]),
    ops.CALL: _W._call,
    ops.SWITCH: _W._switch,
    ops.UNREACHABLE: lambda w, i: w._statement("unreachable"),
}
