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
from kokan.transforms.utils.cfg_edit import jump_instead, remove_unreachable_blocks, taken_target
from kokan.transforms.utils.edit import Replacements


@function_pass("sccp", Form.SSA)
def sccp(function: Function, context: Context) -> Changed:
    solver = _Solver(function, context.get(DefUse))
    solver.solve()
    constants = Replacements({v: known for v, known in solver.lattice.items() if known is not v})
    for variable, value in constants.items() if context.wants_remarks else ():
        if (instr := context.get(DefUse).definition[variable]).op is not ops.COPY:
            context.remark(instr, f"removed: it is always {value}")
    constants.apply(function)
    decided = 0
    for block in solver.reached:
        terminator = block.terminator
        if terminator.blocks and terminator.args and isinstance(terminator.args[0], Const):
            context.remark(terminator, "removed: it always goes the same way")
            jump_instead(block, taken_target(terminator, terminator.args[0]))
            decided += 1
    changed = context.changed(Changed.CFG if decided else Changed.INSTRUCTIONS.when(constants))
    context.count("constants", len(constants))
    context.count("branches", decided)
    context.count("blocks", remove_unreachable_blocks(context.analyses))
    return changed


class _Solver:
    """`lattice` lacks a variable while nothing is known of it, and maps it to itself if it varies."""

    def __init__(self, function: Function, def_use: DefUse) -> None:
        self.users = def_use.users
        self.lattice: dict[Value, Value] = {param: param for param in function.params}
        self.reached: dict[Block, None] = {}
        self.executable: set[Edge] = set()
        self.block_of: dict[Instr, Block] = {}  # for the instructions of reached blocks
        self.flow_work = [function.entry]
        self.ssa_work: list[Value] = []

    def solve(self) -> None:
        while self.flow_work or self.ssa_work:
            while self.ssa_work:
                for user in self.users.get(self.ssa_work.pop(), ()):
                    if user in self.block_of:
                        self._visit(user, self.block_of[user])
            if self.flow_work:
                block = self.flow_work.pop()
                instrs = block.phis if block in self.reached else block.phis + block.instrs
                self.reached[block] = None
                for instr in instrs:
                    self.block_of[instr] = block
                    self._visit(instr, block)

    def _known(self, value: Value) -> Value | None:
        return self.lattice.get(value) if isinstance(value, Var) else value

    def _visit(self, instr: Instr, block: Block) -> None:
        dest = instr.dest
        if dest is None:
            if instr.op.terminates:
                self._visit_terminator(instr, block)
            return
        old = self.lattice.get(dest)
        if old is dest:
            return
        new = self._evaluate(instr, block)
        if new is not None and new is not old:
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
                self.flow_work.append(target)

    def _evaluate(self, instr: Instr, block: Block) -> Value | None:
        """A constant or an address, some variable if the result varies, or None if it is too early."""
        if instr.op is ops.PHI:
            edges = zip(instr.args, instr.blocks, strict=True)
            values = {self._known(arg) for arg, edge in edges if (edge, block) in self.executable}
            values.discard(None)
            return instr.dest if len(values) > 1 else next(iter(values), None)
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
