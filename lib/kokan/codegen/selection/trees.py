"""Grows expression trees from the instructions of SSA form.

An operand joins its user's tree if nothing else uses it and it is in the same block; a load must
also have no effect to cross. Addresses are i64 sums here, and a truncation costs nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Final, NamedTuple

from kokan.analysis.control.loops import Loops
from kokan.analysis.manager import Analyses
from kokan.analysis.values.def_use import DefUse
from kokan.analysis.values.known_bits import possible_ones
from kokan.codegen.machine.target import EXTRACT, Immediate, Reach, Register
from kokan.codegen.selection.covering import Coverer
from kokan.codegen.selection.nodes import Node, Tree, constant_tree
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.ops import Kind
from kokan.ir.signatures import Extension
from kokan.ir.types import I1, I64, PTR, Field, Type
from kokan.ir.values import Const, Slot, Symbol, Value, Var

_FREE_CASTS: Final = (ops.COPY, ops.TRUNC, ops.PTRTOINT, ops.INTTOPTR)
_DEEPEST: Final = 4
_FURTHEST_FROM_A_SYMBOL: Final = 1 << 24  # beyond it, a relocation might not reach


def machine_type(type: Type) -> Type:
    return I64 if type is PTR else type


def _is_constant_address(instr: Instr) -> bool:
    return instr.op is ops.PTRADD and isinstance(instr.args[0], Symbol) and isinstance(instr.args[1], Const)


def _is_load(node: Node) -> bool:
    return isinstance(node, Tree) and node.op is ops.LOAD


class _Address(NamedTuple):
    base: Value
    subscript: Value | None = None
    scale: int = 1
    offset: int = 0


class TreeGrower:
    def __init__(
        self,
        analyses: Analyses,
        coverer: Coverer,
        kept_apart: set[Instr],
        wanted: set[Value],
        bases: Mapping[Value, Reach],
    ) -> None:
        """`bases` has the symbols whose addresses are put in registers, for accesses to go by."""
        def_use = analyses.get(DefUse)
        self.bases, self.make, self.held = bases, coverer.make, coverer.target.upper_bits
        self.merged = set(wanted)  # the operands of phis
        self.definition, self.home, self.uses = def_use.definition, def_use.home, def_use.use_counts
        self.loops = analyses.get(Loops)
        self.coverer = coverer
        self.stack_pointer: Register = coverer.target.stack_pointer
        self.kept_apart = kept_apart
        self.wanted = wanted  # an address mode may have come to name what had a single use
        self.block = Block("")
        self._stretch: dict[Instr, int] = {}
        self._root_stretch = 0

    def enter(self, block: Block) -> None:
        self.block, effects = block, 0
        self._stretch = {}
        for instr in block.instrs:
            self._stretch[instr] = effects
            effects += instr.op.effect

    def start(self, root: Instr) -> None:
        self._root_stretch = self._stretch[root]

    def operand(self, value: Value, depth: int = 0) -> Node:
        if isinstance(value, Const):
            is_unsigned = value.type.bits <= 8 and self.held.get(value.type) is Extension.ZERO
            return Immediate(value.bits if is_unsigned else value.signed)
        if isinstance(value, Symbol | Slot):
            return self._sum(_Address(value), depth)
        assert isinstance(value, Var)
        instr = self.definition.get(value)
        if instr is not None and _is_constant_address(instr):
            return self.tree(instr, depth)
        if instr is None or not self._joins(instr, depth):
            return value
        node = self.tree(instr, depth + 1)
        if isinstance(node, Tree) and node.variable is None and node.types[-1] is machine_type(value.type):
            node.variable = value
        return node

    def in_register(self, value: Value) -> Node:
        node = self.operand(value)
        return constant_tree(node, value.type) if isinstance(node, Immediate) else node

    def _joins(self, instr: Instr, depth: int) -> bool:
        if (
            depth >= _DEEPEST
            or instr not in self._stretch
            or instr in self.kept_apart
            or self.uses[instr.result] != 1
        ):
            return False
        if instr.dest in self.wanted:
            return False
        if instr.op.loads or instr.op.traps:
            return self._stretch[instr] == self._root_stretch
        return instr.op.computes or instr.op is ops.COPY

    def tree(self, instr: Instr, depth: int = 0) -> Node:
        op, args = instr.op, instr.args
        if op in _FREE_CASTS:
            node, type = self.operand(args[0], depth), instr.result.type
            if isinstance(node, Immediate) and type.bits < args[0].type.bits:
                return (
                    constant_tree(node, I64)
                    if node.origin
                    else Immediate(type.signed(node.number & type.mask))
                )
            if op is ops.TRUNC and instr.dest in self.merged and self.held.get(type) is Extension.SIGN:
                return self.make(ops.SEXT, (type, I64), node)  # here once, rather than on each trip of a loop
            return self.coverer.opaque(node) if isinstance(node, Tree) and op is ops.TRUNC else node
        if op is ops.PTRADD:
            return self._sum(self._step(_Address(instr.result), instr), depth)
        if op.loads or op.stores or op is ops.LOAD_VOLATILE or op is ops.STORE_VOLATILE:
            return self._access(instr, depth)
        type = machine_type(args[-1 if op is ops.SELECT else 0].type)
        operands = [self.operand(arg, depth) for arg in args]
        if instr.attr is not None:  # a field of a word in a register
            return Tree(
                op,
                (machine_type(args[1].type if len(args) > 1 else instr.result.type),),
                *operands,
                instr.field,
            )
        inner = operands[0]
        if isinstance(inner, Tree) and op in (ops.ZEXT, ops.SEXT) and inner.op in (ops.LOAD_FIELD, EXTRACT):
            field = inner.operands[-1]
            if isinstance(field, Field) and (op is ops.SEXT if field.signed else op is ops.ZEXT):
                return Tree(inner.op, (instr.result.type,), *inner.operands)  # a field extends by itself
        if op is ops.MUL and isinstance(args[1], Const):
            return self._scaled(operands[0], args[1].signed, type)
        if (
            op is ops.ZEXT
            and self.held.get(type) is Extension.SIGN
            and self._is_positive(args[0])
            and not _is_load(inner)
        ):
            op = ops.SEXT  # which is the same, and likely to be needless
        return self.make(op, (type, instr.result.type) if op.kind is Kind.CAST else (type,), *operands)

    def _is_positive(self, value: Value) -> bool:
        return possible_ones(value, self.definition) <= value.type.mask >> 1

    def condition(self, value: Value, wanted: bool) -> Node:
        """A comparison that holds when the value is as wanted."""
        node = self.operand(value)
        plain = self.make(ops.NE if wanted else ops.EQ, (I1,), node, Immediate(0))
        if not (isinstance(node, Tree) and node.op.compares):
            return self.make(ops.BRANCH, (), plain, None)
        op = node.op if wanted else ops.NEGATED[node.op]
        tests = (
            Tree(op, node.types, *node.operands),
            Tree(ops.SWAPPED[op], node.types, *node.operands[::-1]),
            plain,
        )
        return min((self.make(ops.BRANCH, (), test, None) for test in tests), key=self.coverer.cost)

    def _scaled(self, node: Node, factor: int, type: Type = I64) -> Node:
        if factor > 0 and factor.bit_count() == 1:
            return (
                self.make(ops.SHL, (type,), node, Immediate(factor.bit_length() - 1)) if factor > 1 else node
            )
        return self.make(ops.MUL, (type,), node, Immediate(factor))

    def _access(self, instr: Instr, depth: int) -> Node:
        field, storing = instr.field_if_any, instr.dest is None
        op = instr.op if field else ops.STORE if storing else ops.LOAD
        type = machine_type((instr.dest or instr.args[1]).type)
        rest = [*([self.operand(instr.args[1], depth)] if storing else []), *([field] if field else [])]
        first, *further = self._addresses(_Address(instr.args[0], offset=field.offset if field else 0))
        best = self.make(op, (type,), self._sum(first, depth, is_access=True), *rest)
        for address in further:
            # These repeat arithmetic that others share, so they must be had for nothing.
            candidate = self.make(op, (type,), self._sum(address, _DEEPEST, is_access=True), *rest)
            if self.coverer.cost(candidate) <= self.coverer.cost(best):
                best = candidate
        return best

    def _addresses(self, address: _Address) -> Iterator[_Address]:
        for _ in range(_DEEPEST):
            yield address
            instr = self.definition.get(address.base)
            if instr is None or instr.op is not ops.PTRADD:
                return
            if not isinstance(instr.args[1], Const):
                innermost = self.loops.innermost
                if address.subscript or innermost.get(self.home[instr.result]) is not innermost.get(
                    self.block
                ):
                    return
            elif self._is_counter(instr):
                return
            address = self._step(address, instr)

    def _is_counter(self, instr: Instr) -> bool:
        """Going by a pointer's last value instead of its new one would keep both alive."""
        source = self.definition.get(instr.args[0])
        return source is not None and source.op is ops.PHI and instr.dest in source.args

    def _step(self, address: _Address, ptradd: Instr) -> _Address:
        base, index = ptradd.args
        if isinstance(index, Const):
            return address._replace(base=base, offset=address.offset + index.signed * ptradd.scale)
        return _Address(base, index, ptradd.scale, address.offset)

    def _goes_by_base(self, base: Value, offset: int, is_access: bool) -> bool:
        if base in self.bases and (is_access or self.bases[base] is not Reach.DIRECT):
            return True
        return (
            abs(offset) > _FURTHEST_FROM_A_SYMBOL
            and isinstance(base, Symbol)
            and bool(self.coverer.target.real)
        )

    def _sum(self, address: _Address, depth: int, is_access: bool = False) -> Node:
        """(base + scaled index) + displacement, leaving out what is absent."""
        base, number = address.base, I64.signed(address.offset & I64.mask)
        start: Node = self.stack_pointer if isinstance(base, Slot) else None
        displacement = Immediate(number, base if isinstance(base, Slot | Symbol) else None)
        if self._goes_by_base(base, number, is_access):
            start, displacement = (
                constant_tree(displacement._replace(number=0, reach=self.bases.get(base, Reach.DIRECT)), I64),
                Immediate(number),
            )
        elif displacement.origin is None:
            start = self.operand(base, depth)
            if isinstance(start, Immediate) and is_access and start.origin in self.bases:
                assert isinstance(start.origin, Symbol)
                return self._sum(
                    address._replace(base=start.origin, offset=start.number + number), depth, is_access
                )
            if isinstance(start, Immediate):
                displacement = Immediate(I64.signed((start.number + number) & I64.mask), start.origin)
                start = None
        if address.subscript is not None:
            scaled = self._scaled(
                self.operand(address.subscript, depth), I64.signed(address.scale & I64.mask)
            )
            if isinstance(base, Slot):
                start, displacement = Tree(ops.ADD, (I64,), start, displacement), Immediate(0)
            start = scaled if start is None else Tree(ops.ADD, (I64,), start, scaled)
        if start is None:
            return displacement
        return start if displacement == Immediate(0) else Tree(ops.ADD, (I64,), start, displacement)
