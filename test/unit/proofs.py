"""Runs IR on unknowns, and asks z3 whether a rewrite could change what it does."""

import z3

import formulas
from kokan.ir import ops
from kokan.ir.values import Const, Global, Slot
from kokan.support.graphs import Graph

# In z3's own units of work, which unlike seconds do not depend on the machine or its load.
_LIMIT = 300_000_000
_LIMIT_FOR_ALGEBRA = 1_000_000


class OutOfReach(Exception):
    """The solver used up its resources."""


def example_of(claim):
    """Values that make the claim true, or None if there are none."""
    if z3.is_false(z3.simplify(claim)):
        return None
    # The search depends on what else its context has seen, so each gets a new one.
    context = z3.Context()
    has_floats = not z3.Probe("is-qfbv")(claim)
    solver = z3.SolverFor("QF_FPBV" if has_floats else "QF_BV", context)
    solver.set(rlimit=_LIMIT)
    solver.add(claim.translate(context))
    answer = solver.check()
    if answer == z3.unknown:
        raise OutOfReach
    return solver.model() if answer == z3.sat else None


def is_refuted_by_algebra(claim):
    """Multiplies everything out, in each case of each choice. False says nothing about the claim."""
    context = z3.Context()
    expand = z3.With(z3.Tactic("simplify", context), som=True, bv_sort_ac=True, ctx=context)
    steps = ("simplify", "solve-eqs", expand, "cofactor-term-ite", expand, "smt")
    solver = z3.Then(*steps, ctx=context).solver()
    solver.set(rlimit=_LIMIT_FOR_ALGEBRA)
    solver.add(claim.translate(context))
    return solver.check() == z3.unsat


class Run:
    """A value that no instruction here defines is an unknown. Two runs share the unknowns of one name."""

    def __init__(self, *, algebraic=False):
        self._algebraic = algebraic
        self._formulas = {}

    def formula(self, value):
        if isinstance(value, Const):
            return formulas.number(value.bits, value.type.bits)
        if value not in self._formulas:
            self._formulas[value] = z3.BitVec(repr(value), value.type.bits)
        return self._formulas[value]

    def compute(self, instrs):
        """Returns the condition under which one of them traps."""
        traps = []
        for instr in instrs:
            args = [self.formula(arg) for arg in instr.args]
            if instr.op.commutative:
                args.sort(key=z3.AstRef.hash)  # so that both orders are one formula
            if instr.op.traps:
                traps.append(formulas.divides_by_zero(args))
            self._formulas[instr.result] = formulas.meaning(
                instr.op, instr.result.type, args, instr.attr, algebraic=self._algebraic
            )
        return z3.Or(traps)

    def call(self, function):
        """The result of a function with no loops and no effects, and the condition under which it traps."""
        graph = Graph(function.entry, {block: block.successors() for block in function.blocks})
        ways_into = {block: [] for block in graph.order}
        returns, traps = [], []
        for block in graph.order:
            ways = ways_into[block]
            is_reached = z3.Or([is_taken for is_taken, _ in ways]) if ways else z3.BoolVal(True)
            for phi in block.phis:
                arriving = [(is_taken, self.formula(phi.incoming(source))) for is_taken, source in ways]
                self._formulas[phi.result] = _choice(arriving)
            traps.append(z3.And(is_reached, self.compute(block.instrs[:-1])))
            if block.terminator.op is ops.RET:
                returns.append((is_reached, self.formula(block.terminator.args[0])))
            for condition, target in zip(
                self._conditions(block.terminator), block.terminator.blocks, strict=True
            ):
                ways_into[target].append((z3.And(is_reached, condition), block))
        return _choice(returns), z3.Or(traps)

    def _conditions(self, terminator):
        """For going to each of its blocks."""
        if terminator.op is ops.BRANCH:
            holds = formulas.is_set(self.formula(terminator.args[0]))
            return [holds, z3.Not(holds)]
        if terminator.op is ops.SWITCH:
            cases = [self.formula(terminator.args[0]) == case for case in terminator.cases]
            return [z3.Not(z3.Or(cases)), *cases]
        return [True] * len(terminator.blocks)

    def objects_are_in_memory(self):
        """No object lies at null, nor in the upper half of the address space."""
        objects = [(value, at) for value, at in self._formulas.items() if isinstance(value, Slot | Global)]
        return z3.And([z3.And(at > 0, at + value.layout.size > 0) for value, at in objects])


def _choice(options):
    """Of pairs of a condition and a value, where one condition holds."""
    _, chosen = options[-1]
    for condition, value in options[:-1]:
        chosen = z3.If(condition, value, chosen)
    return chosen


def difference(before, after):
    """Arguments for which the first function returns, and the second traps or returns something else."""
    old_run, new_run = Run(), Run()
    old, old_traps = old_run.call(before)
    new, new_traps = new_run.call(after)
    return example_of(
        z3.And(old_run.objects_are_in_memory(), z3.Not(old_traps), z3.Or(new_traps, old != new))
    )
