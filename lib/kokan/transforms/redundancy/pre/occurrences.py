"""Finds a function's expressions, written over phi congruence classes, and where they occur.

An operand that is a temporary of its own block stands for the expression that computed it, as long
as that expression is unchanged. A nest of operations is thus one expression, and moves as a whole.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.liveness import UsesAndSets
from kokan.analysis.manager import Analyses
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.locations import Location
from kokan.analysis.values.def_use import DefUse
from kokan.analysis.values.expressions import Key, key_of, stored_value
from kokan.analysis.values.phi_classes import PhiClasses
from kokan.ir.functions import Form
from kokan.ir.instructions import Block, Instr, format_operation
from kokan.ir.values import Value, Var

Operand: TypeAlias = "Value | Expression"  # a variable stands for its class


class Expression:
    """`model` is one of its computations. `bit` is 0 if it is left out of the problem."""

    __slots__ = ("bit", "blocks", "can_trap", "locations", "model", "operands")

    def __init__(self) -> None:
        self.model: Instr | None = None
        self.operands: list[Operand] = []
        self.blocks: list[Block] = []  # one for each occurrence
        self.locations: dict[Location, None] = {}
        self.can_trap = False
        self.bit = 0

    @property
    def computation(self) -> Instr:
        assert self.model is not None
        return self.model

    def __str__(self) -> str:
        shown = self.computation.clone(self.computation.dest)
        nested = {}
        for index, operand in enumerate(self.operands):
            if isinstance(operand, Expression):
                nested[f"%\0{index}\0"] = operand
                operand = Var(f"\0{index}\0", operand.computation.result.type)
            shown.args[index] = operand
        text = format_operation(shown)
        for mark, inner in nested.items():
            deep = any(isinstance(operand, Expression) for operand in inner.operands)
            text = text.replace(mark, str(inner.computation.dest) if deep else f"({inner})")
        return text


class Occurrence(NamedTuple):
    """A computation of the expression, or a store that makes it available as `value`."""

    expression: Expression
    value: Value


class Occurrences:
    def __init__(self, analyses: Analyses) -> None:
        cfg = analyses.get(Cfg)
        self.in_ssa = analyses.function.form is Form.SSA
        self.leader = analyses.get(PhiClasses).leader
        self.expressions: dict[Key, Expression] = {}  # each comes after those nested in it
        self.of: dict[Instr, Occurrence] = {}
        self.written: dict[Instr, list[Location]] = {}
        self._aliases = analyses.get(Aliases)
        self._definition = analyses.get(DefUse).definition if self.in_ssa else {}
        self._crosses_blocks = UsesAndSets(cfg).number
        for block in cfg.order:
            self._scan(block)

    def _scan(self, block: Block) -> None:
        leader, aliases = self.leader, self._aliases
        holds: dict[Value, Expression] = {}
        resting_on: dict[Operand | None, list[Value]] = {}  # temporaries, by class; None is memory
        current: dict[Value, Value] = {leader[phi.result]: phi.result for phi in block.phis}

        def forget(changed: Operand | None) -> None:
            pending = resting_on.pop(changed, [])
            while pending:
                holds.pop(temporary := pending.pop(), None)
                pending += resting_on.pop(temporary, ())

        def is_stale(place: Location) -> bool:
            """An old member of a class tells nothing of where the class points now."""
            return any(v in leader and current.get(leader[v]) is not v for v in place.variables)

        for instr in block.instrs:
            dest, op = instr.dest, instr.op
            current.update({leader[arg]: arg for arg in instr.args if arg in leader})
            expression = None
            if op.stores or aliases.is_expression(instr):
                expression = self._record(
                    instr, block, [holds.get(a) or leader.get(a, a) for a in instr.args]
                )
            if op.effect and (written := aliases.writes(instr)):
                self.written[instr] = [place.blurred() if is_stale(place) else place for place in written]
                forget(None)
            if dest is not None:
                current[leader.get(dest, dest)] = dest
                holds.pop(dest, None)
                forget(leader.get(dest, dest))
                if expression and dest not in self._crosses_blocks and dest not in instr.args:
                    holds[dest] = expression
                    for arg in instr.args:
                        resting_on.setdefault(leader.get(arg, arg), []).append(dest)
                    if expression.locations:
                        resting_on.setdefault(None, []).append(dest)

    def _record(self, instr: Instr, block: Block, operands: list[Operand]) -> Expression | None:
        value = stored_value(instr, self._definition) if instr.op.stores else instr.dest
        if value is None:
            return None
        key = key_of(instr, operands)
        expression = self.expressions.get(key) or self.expressions.setdefault(key, Expression())
        expression.blocks.append(block)
        self.of[instr] = Occurrence(expression, value)
        if instr.dest is not None:
            if expression.model is None:
                expression.model, expression.operands = instr.clone(instr.dest), operands
            expression.can_trap = expression.can_trap or self._aliases.can_trap(instr)
        for place in self._aliases.reads(instr) or self._aliases.writes(instr):
            # In normal form a temporary of this block may name something else where the expression goes.
            nested = any(isinstance(operand, Expression) for operand in operands)
            renamed = nested and not self.in_ssa and isinstance(place.base, Var)
            expression.locations[place.blurred() if renamed else place] = None
        return expression
