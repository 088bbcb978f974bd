"""Algebraic, cast and comparison simplification, by a table of rewrite rules.

A rule fires only if it leaves no more instructions than it frees.
"""

from __future__ import annotations

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.manager import Changed
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr
from kokan.ir.values import Const, Value
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.scalar.peephole.matching import Matcher, Rewrite
from kokan.transforms.scalar.peephole.special_cases import improve_in_place, known_value, unswap_phis
from kokan.transforms.utils.edit import Replacements, only_operand

_REWRITES_PER_INSTRUCTION = 12


@function_pass("peephole", Form.SSA)
def peephole(function: Function, context: Context) -> Changed:
    simplifier = _Simplifier(context)
    replacements, has_swapped_targets = simplifier.replacements, False
    for block in context.get(Cfg).order:
        for phi in block.phis:
            replacements.rewrite(phi)
            if value := only_operand(phi):
                simplifier.replace(phi, value)
        simplifier.output, simplifier.in_block = [], set()
        targets = block.terminator.blocks
        for instr in block.instrs:
            simplifier.place(instr, _REWRITES_PER_INSTRUCTION)
        block.instrs = simplifier.output
        has_swapped_targets |= block.terminator.blocks != targets
    replacements.apply(function)
    context.count("rewrites", simplifier.rewrites)
    if has_swapped_targets:  # the order of the blocks in every analysis follows theirs
        return context.changed(Changed.CFG)
    return context.changed(Changed.INSTRUCTIONS.when(simplifier.rewrites))


def put_constant_last(instr: Instr) -> bool:
    args = instr.args
    misplaced = instr.op in ops.SWAPPED and type(args[0]) is Const and type(args[1]) is not Const
    if misplaced:
        instr.become(ops.SWAPPED[instr.op], args[::-1])
    return misplaced


class _Simplifier:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.definition, self.uses = context.get(DefUse).definition, context.get(DefUse).use_counts
        self.home = context.get(DefUse).home  # before any block changes
        self.matcher = Matcher(self.definition)
        self.replacements = Replacements()
        self.output: list[Instr] = []
        self.in_block: set[Instr] = set()
        self.rewrites = 0

    def replace(self, instr: Instr, value: Value) -> None:
        self.replacements[instr.result] = value
        self.uses[value] += self.uses[instr.result]
        self.uses.subtract(instr.args)
        self.rewrites += 1

    def place(self, instr: Instr, budget: int) -> None:
        """Puts the simplest form of the instruction into the output."""
        self.replacements.rewrite(instr)
        if instr.op is ops.COPY:
            return self.replace(instr, instr.args[0])
        while budget and instr.args and (instr.op.computes or instr.op.loads or instr.op.terminates):
            budget -= 1
            self.rewrites += put_constant_last(instr)
            value = known_value(instr, self.definition) if instr.dest else None
            before = instr.args
            if value is None and not self._improve_in_place(instr):
                rewrite = self._first_gain(instr)
                if rewrite is None:
                    break
                self.context.remark(instr, "simplified")
                value = self._adopt(instr, rewrite, budget // 2)
            if value is not None:
                return self.replace(instr, value)
            self.uses.update(instr.args)
            self.uses.subtract(before)
            self.rewrites += 1
        self.output.append(instr)
        return self.in_block.add(instr)

    def _improve_in_place(self, instr: Instr) -> bool:
        if instr.op.commutative and unswap_phis(instr, self.definition, self.home):
            self.replacements.rewrite(instr)
            return True
        return improve_in_place(instr, self.definition)

    def _first_gain(self, instr: Instr) -> Rewrite | None:
        for rewrite in self.matcher.rewrites(instr) if instr.op.computes else ():
            # Only a neighbour runs as often as the new instructions will.
            freed = [
                inner for inner in rewrite.covered if inner in self.in_block and self.uses[inner.result] == 1
            ]
            if len(rewrite.instrs) <= 1 + len(freed) and not self._revives_counter(instr, rewrite):
                return rewrite
        return None

    def _revives_counter(self, instr: Instr, rewrite: Rewrite) -> bool:
        """Testing `i` for `i + 1` frees nothing if the sum is needed, and keeps both alive."""
        shared = (inner for inner in rewrite.covered if self.uses[inner.result] > 1)
        return instr.op.compares and bool(rewrite.instrs) and any(inner.op is ops.ADD for inner in shared)

    def _adopt(self, instr: Instr, rewrite: Rewrite, budget: int) -> Value | None:
        """The value that replaces the instruction, or None if it became the last new one."""
        if not rewrite.instrs:
            return rewrite.value
        *inner, last = rewrite.instrs
        for helper in inner:
            helper.result.name = self.context.function.value_names.fresh(instr.result.name)
            self.definition[helper.result] = helper
            self.uses.update(helper.args)
            self.place(helper, budget)
        self.replacements.rewrite(last)
        instr.become(last.op, last.args)
        return None
