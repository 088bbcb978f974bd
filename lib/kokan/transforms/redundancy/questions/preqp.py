"""Value numbering, then partial redundancy elimination by question propagation (after Takimoto).

A computation that some paths into it have the answer for, and others lack, is inserted on the others.
That is done only on edges that are sure to lead to it, so no path gains a computation or a trap.
"""

from __future__ import annotations

from typing import Final, NamedTuple, TypeAlias

from kokan.analysis.control.control_equivalence import ControlEquivalence
from kokan.analysis.manager import Changed
from kokan.analysis.values.expressions import key_of
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.redundancy.gvn import gvn
from kokan.transforms.redundancy.questions.computations import END, Computations
from kokan.transforms.redundancy.questions.propagation import Answers, Questions
from kokan.transforms.utils.cfg_edit import rejoin_empty_edges, split_critical_edges

_BLOCKS_EXPLORED: Final = 24


class _Join(NamedTuple):
    """For each predecessor: a yes, a further join that has one, or the question to insert there."""

    block: Block
    edges: list[_Supply]


_Supply: TypeAlias = Answers | _Join | Instr


@function_pass("preqp", Form.SSA, uses_summaries=True)
def preqp(function: Function, context: Context, *, number: bool = True) -> Changed:
    """Value numbering (unless number=false), then partial redundancy elimination by question propagation."""
    numbered = gvn(function, context) if number else Changed.NOTHING
    middles = split_critical_edges(context.analyses)
    computations = Computations(context)
    eliminator = _Eliminator(Questions(computations))
    for _, sites in computations.ranks():
        for instr, block in sites:
            eliminator.visit(instr, block)
    removed = len(computations.replacements)
    propagate_copies(function, computations.replacements)
    rejoin_empty_edges(function, middles)
    return context.changed(max(numbered, Changed.CFG.when(removed or middles or computations.replacements)))


class _Eliminator:
    def __init__(self, questions: Questions) -> None:
        self.questions, self.computations = questions, questions.computations
        self.context, self.cfg = self.computations.context, questions.cfg
        self.equivalence = self.context.get(ControlEquivalence)
        self.explored: set[Block] = set()

    def visit(self, instr: Instr, block: Block) -> None:
        computations = self.computations
        computations.replacements.rewrite(instr)
        if computations.is_alone(instr, block):
            return
        if self.questions.eliminate(instr, block):
            self.context.count("redundant")
            return
        self.explored = set()
        if join := self._partly_available(instr, block, computations.place[instr]):
            self.context.count("partially redundant")
            self.questions.replace(instr, block, self._supply(join, instr))

    def _partly_available(self, question: Instr, block: Block, before: int) -> _Join | None:
        """The nearest join above, with a yes on some edge, from which the place is sure to be reached."""
        computations, key = self.computations, key_of(question)
        free = question.op.computes and not computations.aliases.can_trap(question)
        while block not in self.explored and len(self.explored) < _BLOCKS_EXPLORED:
            self.explored.add(block)
            if computations.search(question, key, block, before) is not True:
                return None
            if computations.is_held_back(question, block, before):
                return None
            if free:
                limit = max(
                    computations.nearest_before(key, block), computations.lowest_operand(question) - 1
                )
                block = self.equivalence.ancestors.highest_after(block, limit)
                if computations.defines_operand(block, question):
                    return None
            sources = self.cfg.predecessors[block]
            if len(sources) > 1 and (join := self._ask_each_edge(question, block)):
                return join
            above = self.equivalence.parent.get(block)
            if above is None or any(computations.home.get(arg) is block for arg in question.args):
                return None
            if not free and (len(sources) > 1 and not self._passes_between(question, above, block)):
                return None
            block, before = above, END
        return None

    def _passes_between(self, question: Instr, above: Block, block: Block) -> bool:
        """Whether nothing between two equivalent blocks changes the value or holds it back."""
        computations, key = self.computations, key_of(question)
        between, pending = {above}, list(self.cfg.predecessors[block])
        while pending and len(between) < _BLOCKS_EXPLORED:
            inside = pending.pop()
            if inside not in between:
                between.add(inside)
                sources = self.cfg.predecessors[inside]
                if self.cfg.retreats(sources[-1], inside) or computations.is_held_back(question, inside, END):
                    return False
                if computations.search(question, key, inside, END) is not True:
                    return False
                pending += sources
        return not pending

    def _ask_each_edge(self, question: Instr, block: Block) -> _Join | None:
        join = _Join(block, [])
        for source in self.cfg.predecessors[block]:
            renamed = self.computations.across_edge(question, source, block)
            supply = self.questions.ask(renamed, source)
            if self.cfg.retreats(source, block):
                if supply is None:
                    return None  # it would only move to the previous trip, and lengthen a live range
                join.edges.append(supply)
            else:
                join.edges.append(supply or self._partly_available(renamed, source, END) or renamed)
        return join if any(not isinstance(edge, Instr) for edge in join.edges) else None

    def _supply(self, join: _Join, like: Instr) -> Value:
        computations, values = self.computations, []
        for source, edge in zip(self.cfg.predecessors[join.block], join.edges, strict=True):
            if isinstance(edge, Answers):
                values.append(self.questions.materialise(edge, like))
            elif isinstance(edge, _Join):
                values.append(self._supply(edge, like))
            else:
                self.context.count("inserted")
                values.append(computations.append(edge, source).result)
        phi = computations.new_phi(like, join.block)
        phi.args = values
        return phi.result
