"""Makes one test of two in a row, if they are of one value's range or of the bits of one word.

if (c >= 'a' && c <= 'z')           if (c - 'a' <u 26)
if (w & 1 || w & 8)                 if (w & 9)
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Changed
from kokan.analysis.values.def_use import DefUse
from kokan.analysis.values.range_arithmetic import Range, common_parts, satisfying, signed, unsigned, width
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.ops import Kind
from kokan.ir.types import Field
from kokan.ir.values import Const, Value
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks
from kokan.transforms.utils.phi_operands import PhiOperands


class _InRange(NamedTuple):
    value: Value
    values: Range


class _HasBits(NamedTuple):
    """`word & mask` is `bits`. With a field, `word` is the address of the record whose word is meant."""

    word: Value
    mask: int
    bits: int
    field: Field | None = None


@function_pass("merge-tests", Form.SSA)
def merge_tests(function: Function, context: Context) -> Changed:
    merger = _Merger(context)
    merged = 0
    for block in context.get(Cfg).order:
        while block not in merger.absorbed and merger.absorb_next(block):
            merged += 1
    merger.operands.write_back()
    context.count("tests", merged)
    context.changed(Changed.CFG.when(merged))
    remove_unreachable_blocks(context.analyses)
    return Changed.CFG.when(merged)


class _Merger:
    def __init__(self, context: Context) -> None:
        self.context, self.predecessors = context, context.get(Cfg).predecessors
        self.definition, self.uses = context.get(DefUse).definition, context.get(DefUse).use_counts
        self.absorbed: set[Block] = set()
        self.operands = PhiOperands()
        self.words: dict[Value, tuple[Value, Field]] = {}  # those loaded here, for more of their fields

    def absorb_next(self, first: Block) -> bool:
        """`first` goes on to `second` or fails, and `second` goes on or fails in the same way."""
        branch = first.terminator
        for way, second in enumerate(branch.blocks) if branch.op is ops.BRANCH else ():
            failure, last = branch.blocks[1 - way], second.terminator
            if last.op is not ops.BRANCH or last.blocks.count(failure) != 1 or not self._only_tests(second):
                continue
            if self.operands.on_edge(first, failure) != self.operands.on_edge(second, failure):
                continue
            success, build = last.blocks[last.blocks[0] is failure], Builder(self.context.function)
            build.position, build.hint = branch.position, "both"
            if both := self._both(first, way == 0, second, last.blocks[0] is success, build):
                self.context.remark(last, "merged with the test before it")
                self.definition.update({instr.result: instr for instr in build.instrs})
                first.instrs[-1:-1] = build.instrs
                counts = (
                    (last.counts[last.blocks[0] is failure], sum(branch.counts))
                    if last.counts and branch.counts
                    else None
                )
                branch.become(ops.BRANCH, [both], blocks=(success, failure))
                branch.counts = (counts[0], max(0, counts[1] - counts[0])) if counts else ()
                self.operands.add_edge(first, success, like=second)
                self.absorbed.add(second)
                return True
        return False

    def _only_tests(self, block: Block) -> bool:
        """Only the first test leads to it, and each of its results feeds the next instruction alone."""
        instrs = block.instrs
        if len(instrs) > 4 or block.phis or len(self.predecessors[block]) > 1:
            return False
        return all(
            (instr.op.computes or instr.op is ops.LOAD_FIELD)
            and instr.dest in user.args
            and self.uses[instr.result] == 1
            for instr, user in pairwise(instrs)
        )

    def _both(
        self, first: Block, truth: bool, second: Block, second_truth: bool, build: Builder
    ) -> Value | None:
        """One condition for both. It reads nothing that only the second block computes."""
        a, b = self.definition.get(first.terminator.args[0]), self.definition.get(second.terminator.args[0])
        if not (a and b and _tests_constant(a) and _tests_constant(b)):
            return None
        own, other = self._bits(a, truth, first), self._bits(b, second_truth, second)
        if own and other and _same_word(own, other) and not (own.bits ^ other.bits) & own.mask & other.mask:
            word = own.word
            if own.field:
                word = build.value(ops.LOAD, own.field.word, build.offset(word, own.field.offset))
                self.words[word] = own.word, own.field
            masked = build.binary(ops.AND, word, own.mask | other.mask)
            return build.binary(ops.EQ, masked, own.bits | other.bits)
        near, far = self._range(a, truth), self._range(b, second_truth)
        if not (near and far and near.value is far.value) or ops.EQ in (a.op, b.op) or ops.NE in (a.op, b.op):
            return None  # tests for equality do better as a switch
        parts = common_parts(near.values, far.values, near.value.type)
        return _test_range(near.value, parts[0], build) if len(parts) == 1 else None

    def _range(self, test: Instr, truth: bool) -> _InRange | None:
        value, bound = test.args
        assert isinstance(bound, Const)
        values = satisfying(test.op if truth else ops.NEGATED[test.op], (bound.bits, bound.bits), value.type)
        source = self.definition.get(value)
        if values and source and source.op is ops.ADD and isinstance(offset := source.args[1], Const):
            return _InRange(source.args[0], (values[0] - offset.bits, values[1] - offset.bits))
        return values and _InRange(value, values)

    def _bits(self, test: Instr, truth: bool, block: Block) -> _HasBits | None:
        (value, bound), op = test.args, test.op if truth else ops.NEGATED[test.op]
        assert isinstance(bound, Const)
        source = self.definition.get(value)
        if source is None or op not in (ops.EQ, ops.NE):
            return None
        if source.op is ops.AND and isinstance(mask := source.args[1], Const):
            found, load = _HasBits(source.args[0], mask.bits, bound.bits), self.definition.get(source.args[0])
            if found.word in self.words and load and _is_fresh(load, block):
                found = found._replace(word=self.words[found.word][0], field=self.words[found.word][1])
        elif source.op is ops.LOAD_FIELD and not source.field.signed and _is_fresh(source, block):
            found = _HasBits(
                source.args[0], source.field.mask, bound.bits << source.field.shift, source.field
            )
        else:
            return None
        if found.bits & ~found.mask or (op is ops.NE and found.mask.bit_count() != 1):
            return None
        return found if op is ops.EQ else found._replace(bits=found.bits ^ found.mask)


def _tests_constant(instr: Instr) -> bool:
    return (
        instr.op.kind is Kind.INT_COMPARE and isinstance(instr.args[1], Const) and instr.args[1].type.is_int
    )


def _is_fresh(load: Instr, block: Block) -> bool:
    """Whether memory is at the end of the block as the load found it."""
    return load in block.instrs and not any(i.op.effect for i in block.instrs[block.instrs.index(load) : -1])


def _same_word(a: _HasBits, b: _HasBits) -> bool:
    places = [own.field and (own.field.offset, own.field.word) for own in (a, b)]
    return a.word is b.word and places[0] == places[1]


def _test_range(value: Value, values: Range, build: Builder) -> Value:
    type = value.type
    for view, op in ((unsigned, ops.ULE), (signed, ops.SLE)):
        (least, most), (low, high) = view((0, type.mask), type), view(values, type)
        if high - low == width(values) and (low == least or high == most):
            return (
                build.binary(op, value, high) if low == least else build.binary(ops.SWAPPED[op], value, low)
            )
    return build.binary(ops.ULE, build.binary(ops.ADD, value, -values[0]), width(values))
