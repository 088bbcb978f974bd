"""Sparse conditional constant propagation (Wegman and Zadeck).

Assumes that no edge runs and that every variable is constant until it sees otherwise, so it finds
constants that hold only because some branch is never taken. What would trap is never folded.
"""

from __future__ import annotations

from kokan.analysis.control.cfg import Edge
from kokan.analysis.manager import Changed
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.semantics import fold
from kokan.ir.values import Const, Value, Var
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.cfg_edit import fold_constant_branches, remove_unreachable_blocks, taken_target
from kokan.transforms.utils.edit import Replacements
from kokan.transforms.utils.phi_operands import PhiOperands


@function_pass("sccp", Form.SSA)
def sccp(function: Function, context: Context) -> Changed:
    solver = _Solver(function, context.get(DefUse))
    solver.solve()
    constants = Replacements({v: known for v, known in solver.lattice.items() if known is not v})
    for variable, value in constants.items() if context.wants_remarks else ():
        if (instr := context.get(DefUse).definition[variable]).op is not ops.COPY:
            context.remark(instr, f"removed: it is always {value}")
    constants.apply(function)
    decided = fold_constant_branches(solver.reached)
    for block in decided:
        context.remark(block.terminator, "removed: it always goes the same way")
    changed = context.changed(Changed.CFG if decided else Changed.INSTRUCTIONS.when(constants))
    context.count("constants", len(constants))
    context.count("branches", len(decided))
    context.count("blocks", remove_unreachable_blocks(context.analyses))
    return changed


class _Solver:
    """`lattice` lacks a variable while nothing is known of it, and maps it to itself if it varies."""

    def __init__(self, function: Function, def_use: DefUse) -> None:
        self.users = def_use.users
        self.lattice: dict[Value, Value] = {param: param for param in function.params}
        self.reached: dict[Block, None] = {}
        self.executable: set[Edge] = set()
        self.block_of: dict[Instr, Block] = {}  # for the instructions of reached blocks, but not their phis
        # A phi meets one operand at a time, since it may have thousands.
        self.operands = PhiOperands()
        self.feeds: dict[Value, list[Var]] = {}  # the phis that take each value on an executable edge
        self.flow_work: list[Edge] = []
        self.ssa_work: list[Value] = []
        self._reach(function.entry)

    def solve(self) -> None:
        while self.flow_work or self.ssa_work:
            while self.ssa_work:
                self._revisit_users(self.ssa_work.pop())
            if self.flow_work:
                self._follow(*self.flow_work.pop())

    def _revisit_users(self, value: Value) -> None:
        for merged in self.feeds.get(value, ()):
            self._meet(merged, self.lattice[value])
        for user in self.users.get(value, ()):
            if user in self.block_of:
                self._visit(user, self.block_of[user])

    def _follow(self, source: Block, target: Block) -> None:
        for phi in target.phis:
            operand = self.operands[phi][source]
            self.feeds.setdefault(operand, []).append(phi.result)
            self._meet(phi.result, self._known(operand))
        if target not in self.reached:
            self._reach(target)

    def _reach(self, block: Block) -> None:
        self.reached[block] = None
        for instr in block.instrs:
            self.block_of[instr] = block
            self._visit(instr, block)

    def _known(self, value: Value) -> Value | None:
        return self.lattice.get(value) if isinstance(value, Var) else value

    def _visit(self, instr: Instr, block: Block) -> None:
        dest = instr.dest
        if dest is None:
            if instr.op.terminates:
                self._visit_terminator(instr, block)
        elif self.lattice.get(dest) is not dest:
            self._meet(dest, self._evaluate(instr))

    def _meet(self, dest: Var, new: Value | None) -> None:
        old = self.lattice.get(dest)
        if new is not None and new is not old and old is not dest:
            self.lattice[dest] = dest if old is not None or isinstance(new, Var) else new
            self.ssa_work.append(dest)

    def _visit_terminator(self, instr: Instr, block: Block) -> None:
        targets = instr.blocks
        if instr.args and targets:
            tested = self._known(instr.args[0])
            if isinstance(tested, Const):
                targets = [taken_target(instr, tested)]
        for target in targets:
            if (block, target) not in self.executable:
                self.executable.add((block, target))
                self.flow_work.append((block, target))

    def _evaluate(self, instr: Instr) -> Value | None:
        """A constant or an address, some variable if the result varies, or None if it is too early."""
        if instr.op is ops.COPY:
            return self._known(instr.args[0])
        if not instr.op.computes:
            return instr.dest
        args = [self._known(arg) for arg in instr.args]
        if instr.op is ops.SELECT and isinstance(args[0], Const):
            return args[1 if args[0].bits else 2]
        constants = [arg for arg in args if isinstance(arg, Const)]
        if len(constants) < len(args):
            return instr.dest
        return fold(instr.op, instr.result.type, constants, instr.attr) or instr.dest
