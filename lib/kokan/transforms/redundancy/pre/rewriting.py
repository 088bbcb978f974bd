"""Carries a placement out: sections 6 to 8 of the paper.

Each expression gets one temporary, assigned wherever its value must be saved. In SSA form the
ordinary renaming then puts the temporary's phis on the iterated dominance frontier and fills them in.
"""

from __future__ import annotations

from kokan.analysis.control.cfg import Edge
from kokan.analysis.control.dominators import Dominators, Scoped
from kokan.analysis.dataflow.solver import Direction, gen_kill, solve
from kokan.analysis.manager import Changed
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr, copy
from kokan.ir.values import Value, Var
from kokan.support.bits import members
from kokan.transforms.declare import Context
from kokan.transforms.form.ssa import rename_into_ssa
from kokan.transforms.redundancy.pre.occurrences import Expression
from kokan.transforms.redundancy.pre.problem import Placement, RedundancyProblem


class UnsoundPlacement(Exception):
    pass


def rewrite(problem: RedundancyProblem, placement: Placement, context: Context, *, local: bool = True) -> int:
    """Returns how many computations it removed: those that the placement deletes and, if `local`, those
    that repeat an earlier one of their own block. No placement can name these.
    """
    rewriter = _Rewriter(problem, context)
    insertions = {edge: bits for edge, bits in placement.insert.items() if bits}
    rewriter.check_safety(insertions)
    available = problem.available(inserted=insertions)
    for block in problem.cfg.order:
        if missing := placement.delete.get(block, 0) & ~available.at_entry[block]:
            culprit = problem.expressions[members(missing)[0]]
            raise UnsoundPlacement(f"it deletes '{culprit}' from {block}, where that is not available")
        rewriter.find_redundant(block, placement.delete.get(block, 0), local)
    if not rewriter.redundant:
        return 0
    for edge, bits in insertions.items():
        rewriter.insert(edge, bits, available.at_exit[edge[0]])
    rewriter.save_and_replace()
    context.changed(Changed.INSTRUCTIONS)
    if problem.occurrences.in_ssa:
        rewriter.name_operands()
        rename_into_ssa(context.analyses, rewriter.temporaries.values())
    return len(rewriter.redundant)


class _Rewriter:
    def __init__(self, problem: RedundancyProblem, context: Context) -> None:
        self.problem, self.context = problem, context
        self.temporaries: dict[Expression, Var] = {}
        self.redundant: set[Instr] = set()
        self.inserted: dict[Instr, Expression] = {}

    def check_safety(self, insertions: dict[Edge, int]) -> None:
        problem = self.problem
        risky = {
            edge: bits & problem.trapping for edge, bits in insertions.items() if bits & problem.trapping
        }
        anticipated = problem.anticipated().at_entry if risky else {}
        for (source, target), bits in risky.items():
            if unsafe := bits & ~anticipated[target]:
                culprit = problem.expressions[members(unsafe)[0]]
                raise UnsoundPlacement(f"it inserts '{culprit}' after {source}, where that could add a trap")

    def find_redundant(self, block: Block, deleted: int, local: bool) -> None:
        problem, repeated = self.problem, 0
        for instr in block.instrs if deleted or local else ():
            occurrence = problem.occurrences.of.get(instr)
            bit = occurrence.expression.bit if occurrence else 0
            if instr.dest is not None and bit & (deleted | repeated):
                self.redundant.add(instr)
            killed = problem.killed_by(instr)
            deleted &= ~(bit | killed)  # which means the first computation only
            repeated &= ~killed
            if local:
                repeated |= bit if instr.op.stores else bit & ~killed

    def insert(self, edge: Edge, bits: int, available: int) -> None:
        expressions = self.problem.expressions
        pending = members(bits)
        while pending:  # what is nested in an inserted expression must be at hand too
            for operand in expressions[pending.pop()].operands:
                if isinstance(operand, Expression) and not operand.bit & (bits | available):
                    bits |= operand.bit
                    pending.append(operand.bit.bit_length() - 1)
        instrs = []
        for expression in (expressions[number] for number in members(bits)):
            instr = expression.computation.clone(self._temporary(expression))
            instr.args = [self._temporary(o) if isinstance(o, Expression) else o for o in expression.operands]
            self.inserted[instr] = expression
            instrs.append(instr)
        source, target = edge
        if len(self.problem.cfg.successors[source]) == 1:
            source.instrs[-1:-1] = instrs
        else:
            target.instrs[:0] = instrs

    def _temporary(self, expression: Expression) -> Var:
        if expression not in self.temporaries:
            type = expression.computation.result.type
            self.temporaries[expression] = self.context.function.new_var("t", type)
        return self.temporaries[expression]

    def save_and_replace(self) -> None:
        """Only a computation whose temporary is live afterwards needs to save its value."""
        cfg = self.problem.cfg
        uses, sets = {}, {}
        for block in cfg.order:
            uses[block], sets[block] = self._walk_up(block, 0, None)
        live = solve(cfg, Direction.BACKWARD, gen_kill(uses, sets))
        for block in cfg.order:
            output: list[Instr] = []
            self._walk_up(block, live.at_exit[block], output)
            block.instrs = output[::-1]

    def _walk_up(self, block: Block, live: int, output: list[Instr] | None) -> tuple[int, int]:
        """Returns the temporaries that are live at the top, and those that the block can set."""
        occurrences, assigned = self.problem.occurrences.of, 0
        for instr in reversed(block.instrs):
            occurrence = occurrences.get(instr)
            expression = occurrence.expression if occurrence else self.inserted.get(instr)
            bit = expression.bit if expression else 0
            if output is not None:
                output += reversed(self._rewritten(instr, bool(live & bit))) if bit else (instr,)
            if instr in self.redundant:
                live |= bit
            elif expression and bit:
                live, assigned = live & ~bit, assigned | bit
                for operand in () if occurrence else expression.operands:
                    live |= operand.bit if isinstance(operand, Expression) else 0
        return live, assigned

    def _rewritten(self, instr: Instr, wanted: bool) -> list[Instr]:
        context = self.context
        if instr in self.inserted:
            context.count("inserted", wanted)
            return [instr] if wanted else []
        expression, value = self.problem.occurrences.of[instr]
        if instr in self.redundant:
            context.remark(instr, "removed: every path to it now has the value already")
            context.count("deleted")
            instr.become(ops.COPY, [self._temporary(expression)])
        elif wanted and instr.dest is None:
            return [instr, copy(self._temporary(expression), value, instr.position)]
        elif wanted:
            original, instr.dest = instr.result, self._temporary(expression)
            return [instr, copy(original, instr.dest, instr.position)]
        return [instr]

    def name_operands(self) -> None:
        """Section 6: an inserted operand is the member of its class whose definition dominates it."""
        leader = self.problem.occurrences.leader
        member: Scoped[Value, Value] = Scoped()
        member.update({leader[param]: param for param in self.context.function.params if param in leader})
        for block in self.context.get(Dominators).walk(member):
            for instr in block.phis + block.instrs:
                if instr in self.inserted:
                    instr.args = [member[arg] if arg in leader else arg for arg in instr.args]
                elif instr.dest in leader:
                    member.bind(leader[instr.result], instr.result)
