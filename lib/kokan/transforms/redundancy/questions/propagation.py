"""Asks of every path into a point whether it has computed a value, and builds phis for the answers."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from kokan.analysis.control.dominators import Dominators
from kokan.analysis.values.expressions import Key, key_of
from kokan.ir.instructions import Block, Instr, format_operation
from kokan.ir.semantics import fold
from kokan.ir.values import Const, Value
from kokan.support.graphs import Ancestors
from kokan.transforms.redundancy.questions.computations import END, Computations
from kokan.transforms.utils.edit import only_operand


class Answers(NamedTuple):
    """A yes. A block stands for the value at its top, which `joins` gives for each predecessor."""

    value: Value | Block
    joins: dict[Block, list[Value | Block]]
    asked: dict[Block, Key]  # the question as it read at each join


class Questions:
    def __init__(self, computations: Computations, trace: Callable[[str], None] | None = None) -> None:
        self.computations, self.cfg, self.trace = computations, computations.cfg, trace
        self._dominators = Ancestors(computations.context.get(Dominators).parent, self.cfg.index)
        self._refused: set[tuple[Key, Block]] = set()
        self._merged: dict[tuple[Key, Block], Value] = {}  # the phis made for earlier answers

    def forget_refusals(self) -> None:
        """After an insertion, a question that failed may succeed."""
        self._refused.clear()

    def ask(
        self, question: Instr, block: Block, before: int = END, granted: dict[Block, Key] | None = None
    ) -> Answers | None:
        """`granted` takes it on trust that those blocks have those values at their tops."""
        self.computations.context.count("questions")
        asked: dict[Block, Key] = dict(granted or {})
        pending: list[tuple[Instr, Block]] = []
        first = self._follow(question, block, before, asked, pending)
        joins: dict[Block, list[Value | Block]] = {}
        while first is not None and pending:
            question, join = pending.pop()
            joins[join] = []
            for source in self.cfg.predecessors[join]:
                renamed = self.computations.across_edge(question, source, join)
                answer = self._follow(renamed, source, END, asked, pending)
                if answer is None:  # one no is enough, however many edges are left
                    self._refused.add((asked[join], join))
                    if isinstance(first, Block) and not granted:
                        self._refused.add((asked[first], first))
                    return None
                joins[join].append(answer)
        return None if first is None else Answers(first, joins, asked)

    def _follow(
        self,
        question: Instr,
        block: Block,
        before: int,
        asked: dict[Block, Key],
        pending: list[tuple[Instr, Block]],
    ) -> Value | Block | None:
        """Goes up until it has an answer, or reaches a join whose predecessors must be asked."""
        computations, key, start = self.computations, key_of(question), block
        constants = [arg for arg in question.args if isinstance(arg, Const)]
        foldable = question.op.computes and len(constants) == len(question.args)
        if foldable and (folded := fold(question.op, question.result.type, constants, question.attr)):
            return self._say(question, start, folded, f"yes, it is {folded}")
        while True:
            found = computations.search(question, key, block, before)
            if found is not True:
                return self._say(
                    question, start, found or None, f"yes, as {found}" if found else f"no, not above {block}"
                )
            if block not in asked:
                # Nothing below this limit computes it, renames it or changes it, so those blocks are skipped.
                limit = max(computations.nearest_before(key, block), computations.lowest_operand(question))
                if not question.op.computes:
                    limit = max(limit, self.cfg.index[computations.version_seen(question, block, 0).block])
                block = self._dominators.highest_after(block, limit)
                if computations.nearest_before(key, block) < 0 and limit < self.cfg.index[block]:
                    block, before = self.cfg.order[limit], END
                    continue
            sources = self.cfg.predecessors[block]
            if len(sources) == 1:
                block, before = sources[0], END
                continue
            if block in asked:
                if asked[block] != key:
                    return self._say(
                        question, start, None, f"given up: two different questions reach {block}"
                    )
                return self._say(question, start, block, f"as at the top of {block}")
            if (key, block) in self._merged:
                merged = computations.replacements.resolve(self._merged[key, block])
                return self._say(question, start, merged, f"yes, as {merged}")
            if not sources or (key, block) in self._refused:
                return self._say(question, start, None, "no")
            asked[block] = key
            pending.append((question, block))
            return self._say(question, start, block, f"if it is on every edge into {block}")

    def _say(
        self, question: Instr, block: Block, answer: Value | Block | None, words: str
    ) -> Value | Block | None:
        if self.trace:
            self.trace(f"is '{format_operation(question)}' available in {block}? {words}")
        return answer

    def materialise(self, answers: Answers, like: Instr) -> Value:
        """Makes the phis that bring the answers together."""
        phis = {join: self.computations.new_phi(like, join) for join in answers.joins}
        for join, incoming in answers.joins.items():
            self._merged[answers.asked[join], join] = phis[join].result
            phis[join].args = [phis[a].result if isinstance(a, Block) else a for a in incoming]
        self.remove_trivial([phis[join] for join in sorted(phis, key=self.cfg.index.__getitem__)])
        value = phis[answers.value].result if isinstance(answers.value, Block) else answers.value
        return self.computations.replacements.resolve(value)

    def remove_trivial(self, phis: list[Instr]) -> None:
        replacements = self.computations.replacements
        changed = True
        while changed:
            changed = False
            for phi in phis:
                replacements.rewrite(phi)
                if phi.dest not in replacements and (value := only_operand(phi)):
                    replacements[phi.result] = value
                    changed = True

    def eliminate(self, instr: Instr, block: Block) -> bool:
        """Replaces the computation if every path to it already has its value."""
        computations = self.computations
        computations.replacements.rewrite(instr)
        answers = self.ask(instr, block, computations.place[instr])
        if answers is not None:
            self.replace(instr, block, self.materialise(answers, instr))
        return answers is not None

    def replace(self, instr: Instr, block: Block, value: Value) -> None:
        self.computations.context.remark(instr, "removed: every path to it now has the value already")
        self.computations.replace(instr, block, value)
        # Round a loop, the computation may have been part of its own answer.
        phi = self.computations.definition.get(value)
        if phi is not None and phi.blocks:
            self.remove_trivial([phi])
