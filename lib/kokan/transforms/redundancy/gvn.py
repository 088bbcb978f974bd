"""Optimistic global value numbering (Simpson's reverse-postorder algorithm).

Starts by ignoring what flows round back edges, and renumbers until nothing changes. So it proves
what pessimistic numbering cannot: two counters with the same start and step are one. A value's
number is the first variable found to have it. A load's operands are its address and the version of
memory that it sees. Calls and needless stores are left to `cse`, which ends the pass.
"""

from __future__ import annotations

from collections.abc import Hashable

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators, Scoped
from kokan.analysis.manager import Changed
from kokan.analysis.memory.versions import Version, Versions
from kokan.analysis.values.expressions import key_of, stored_value
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value, Var
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.redundancy.cse import cse
from kokan.transforms.scalar.peephole import put_constant_last
from kokan.transforms.scalar.peephole.matching import Matcher
from kokan.transforms.scalar.peephole.special_cases import known_value
from kokan.transforms.utils.edit import Replacements

# Each round may split as little as one class, so past this many we settle for a pessimistic one.
_OPTIMISTIC_ROUNDS = 12


@function_pass("gvn", Form.SSA, uses_summaries=True)
def gvn(function: Function, context: Context, *, simplify: bool = True) -> Changed:
    """Optimistic value numbering, with algebraic simplification unless simplify=false."""
    cfg = context.get(Cfg)
    cyclic = any(
        cfg.retreats(source, block) for block in cfg.order if block.phis for source in block.phis[0].blocks
    )
    memory = _memory_operands(context)
    numbers: dict[Value, Value] = {}
    for _ in range(_OPTIMISTIC_ROUNDS):
        previous, numbers = numbers, _Round(numbers, memory, simplify).number(cfg)
        context.count("rounds")
        if not cyclic or numbers == previous:
            break
    else:
        numbers = _Round(None, memory, simplify).number(cfg)
    replacements = _leaders(context, numbers)
    replacements.apply(function)
    context.count("merged", len(replacements))
    return max(context.changed(Changed.INSTRUCTIONS.when(replacements)), cse(function, context))


def _memory_operands(context: Context) -> dict[Instr, Version]:
    """The version that each load sees, and that each store which some load sees makes."""
    versions = context.get(Versions)
    seen = {instr: versions.seen_by(instr) for instr in versions.before if instr.op.loads}
    return seen | {v.writer: v for v in seen.values() if v.writer is not None and v.writer.op.stores}


class _Round:
    """`assumed` has the last round's numbers, for back edges. With None, nothing is assumed."""

    def __init__(
        self, assumed: dict[Value, Value] | None, memory: dict[Instr, Version], simplify: bool
    ) -> None:
        self.assumed, self.memory, self.simplify = assumed, memory, simplify
        self.numbers: dict[Value, Value] = {}
        self.table: dict[Hashable, Value] = {}
        self.definition: dict[Value, Instr] = {}  # in terms of numbers
        self.matcher = Matcher(self.definition)

    def number(self, cfg: Cfg) -> dict[Value, Value]:
        numbers = self.numbers
        for block in cfg.order:
            numbers.update([(phi.result, self._phi(phi, block, cfg)) for phi in block.phis])
            for instr in block.instrs:
                if instr.op.computes:
                    numbers[instr.result] = self._computation(instr)
                elif instr in self.memory:
                    self._access(instr)
                elif instr.dest is not None:
                    source = instr.args[0] if instr.op is ops.COPY else instr.dest
                    numbers[instr.dest] = numbers.get(source, source)
        return numbers

    def _phi(self, phi: Instr, block: Block, cfg: Cfg) -> Value:
        incoming = []
        for value, source in zip(phi.args, phi.blocks, strict=True):
            if not cfg.retreats(source, block):
                incoming.append((source, self.numbers.get(value, value)))
            elif self.assumed is None:
                return phi.result
            elif self.assumed:
                incoming.append((source, self.assumed.get(value, value)))
        if len({number for _, number in incoming}) == 1:
            return incoming[0][1]
        return self.table.setdefault((block, frozenset(incoming)), phi.result)

    def _computation(self, instr: Instr) -> Value:
        numbers = self.numbers
        operands = [numbers.get(arg, arg) for arg in instr.args]
        key = key_of(instr, operands)
        if key not in self.table:
            numbered = Instr(instr.op, instr.dest, operands, instr.attr)
            put_constant_last(numbered)
            self.table[key] = known_value(numbered, self.definition) or self._simplified(numbered)
            self.definition[instr.result] = numbered
        return self.table[key]

    def _access(self, instr: Instr) -> None:
        numbers = self.numbers
        key = key_of(instr, [numbers.get(instr.args[0], instr.args[0])]), self.memory[instr]
        if instr.dest is not None:
            numbers[instr.dest] = self.table.setdefault(key, instr.dest)
        elif value := stored_value(instr, {}):
            self.table[key] = numbers.get(value, value)

    def _simplified(self, instr: Instr) -> Value:
        rewrites = self.matcher.rewrites(instr) if self.simplify else ()
        return next((rewrite.value for rewrite in rewrites if not rewrite.instrs), instr.result)


def _leaders(context: Context, numbers: dict[Value, Value]) -> Replacements:
    """Each variable gives way to a dominating one with the same number."""
    replacements = Replacements()
    leaders: Scoped[Value, Value] = Scoped()
    shared = {number for variable, number in numbers.items() if number is not variable}
    for block in context.get(Dominators).walk(leaders):
        for instr in block.phis + block.instrs:
            if instr.dest is None or (number := numbers[instr.dest]) not in shared:
                continue
            leader = leaders.get(number) if isinstance(number, Var) and number in numbers else number
            if leader is None:
                leaders.bind(number, instr.dest)
            else:
                context.remark(instr, f"removed: it always equals {leader}")
                replacements[instr.dest] = leader
    return replacements
