"""Common subexpression elimination within tree subgraphs (Maruyama, section 6.1).

Walks each tree with a stack of the expressions and assignments on the path from its root, and pops a
branch's entries on leaving it. Operands are compared by the values that they hold, so a match sees
through copies and through computed operands such as P->Q(I), and ends when P or I is assigned or when
a store may alias.
"""

from __future__ import annotations

from typing import Any, Final, NamedTuple

from kokan.analysis.control.dominators import Scoped
from kokan.analysis.control.tree_subgraphs import TreeSubgraphs
from kokan.analysis.manager import Changed
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.locations import Location
from kokan.analysis.values.expressions import key_of, stored_value
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr, copy
from kokan.ir.values import Value, Var
from kokan.transforms.declare import Context, function_pass

_WRITES_SEARCHED: Final = 64
_LAST_WRITE: Final = "last write"


class _Access(NamedTuple):
    places: list[tuple[Location, list[object]]]  # each with what its variables held
    previous_write: _Access | None

    def overlaps(self, other: _Access) -> bool:
        return any(
            (own if held == held_then else own.blurred()).overlaps(place)
            for own, held in self.places
            for place, held_then in other.places
        )


class _Entry(NamedTuple):
    source: Instr
    holder: Value
    value: object  # a constant, a variable as the tree found it, or the instruction that made it
    access: _Access | None


@function_pass("tree-cse", Form.NORMAL, uses_summaries=True)
def tree_cse(function: Function, context: Context) -> Changed:
    trees, walker = context.get(TreeSubgraphs), _Walker(context)
    for walk in trees.walks:
        marks: dict[Block, int] = {}
        for block in walk:
            walker.stack.rewind(marks[trees.parent[block]] if block in trees.parent else 0)
            for instr in block.instrs:
                walker.visit(instr)
            marks[block] = walker.stack.mark()
    for block in function.blocks if walker.saves else ():
        block.instrs = [i for instr in block.instrs for i in (instr, walker.saves.get(instr)) if i]
    context.count("removed", walker.removed)
    return Changed.INSTRUCTIONS.when(walker.removed)


class _Walker:
    def __init__(self, context: Context) -> None:
        self.context, self.aliases = context, context.get(Aliases)
        self.stack: Scoped[Any, Any] = Scoped()
        self.saves: dict[Instr, Instr] = {}
        self.removed = 0

    def _value(self, operand: Value) -> object:
        return self.stack.get(operand, operand)

    def _access(self, locations: tuple[Location, ...]) -> _Access | None:
        places = [(location, list(map(self._value, location.variables))) for location in locations]
        return _Access(places, self.stack.get(_LAST_WRITE)) if places else None

    def visit(self, instr: Instr) -> None:
        stack, aliases = self.stack, self.aliases
        value = self._value(instr.args[0]) if instr.op is ops.COPY else instr
        if written := self._access(aliases.writes(instr)):
            stack.bind(_LAST_WRITE, written)
        if instr.op.stores or aliases.is_expression(instr):
            key = key_of(instr, list(map(self._value, instr.args)))
            entry, access = (stack.get(key), self._access(aliases.reads(instr) or aliases.writes(instr)))
            if instr.dest is None:
                if stored := stored_value(instr, {}):
                    stack.bind(key, _Entry(instr, stored, self._value(stored), access))
            elif entry and self._is_intact(entry):
                self.context.remark(instr, "removed: this branch of the tree has the value already")
                instr.become(ops.COPY, [self._holder(entry)])
                value = entry.value
                self.removed += 1
            else:
                stack.bind(key, _Entry(instr, instr.dest, instr, access))
        if instr.dest is not None:
            stack.bind(instr.dest, value)

    def _is_intact(self, entry: _Entry) -> bool:
        write = self.stack.get(_LAST_WRITE)
        for _ in range(_WRITES_SEARCHED):
            if entry.access is None or write is entry.access.previous_write:
                return True
            if write is None or write.overlaps(entry.access):
                break
            write = write.previous_write
        return False

    def _holder(self, entry: _Entry) -> Value:
        """If the variable has been assigned since, the value is saved where it was made."""
        if not isinstance(entry.holder, Var) or self._value(entry.holder) is entry.value:
            return entry.holder
        if entry.source not in self.saves:
            saved = self.context.function.new_var(entry.holder.name, entry.holder.type)
            self.saves[entry.source] = copy(saved, entry.holder, entry.source.position)
        return self.saves[entry.source].result
