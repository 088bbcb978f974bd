"""Pruned SSA construction (Cytron, Ferrante, Rosen, Wegman and Zadeck).

A phi goes where two definitions meet and the variable is live. A read that no assignment reaches
becomes zero. The first definition of a variable keeps its name.
"""

from __future__ import annotations

from collections.abc import Iterable

from kokan.analysis.control.dominators import Dominators, Scoped
from kokan.analysis.dataflow.liveness import Liveness
from kokan.analysis.manager import Analyses, Changed
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value, Var, const
from kokan.transforms.declare import Context, function_pass


@function_pass("ssa")
def construct_ssa(function: Function, context: Context) -> Changed:
    if function.form is Form.SSA:
        return Changed.NOTHING
    variables = [instr.dest for instr in function.instructions() if instr.dest is not None]
    context.count("phis", len(rename_into_ssa(context.analyses, variables)))
    function.form = Form.SSA
    return Changed.INSTRUCTIONS


def rename_into_ssa(analyses: Analyses, variables: Iterable[Var]) -> list[Instr]:
    """Gives each definition of the variables a name of its own, and returns the new phis.

    This also repairs SSA form: a pass may assign a variable in several places and then call this.
    """
    homes: dict[Value, list[Block]] = {variable: [] for variable in variables}
    if not homes:
        return []
    for block in analyses.function.blocks:
        for instr in block.phis + block.instrs:
            if instr.dest in homes:
                homes[instr.dest].append(block)
    phis = _place_phis(analyses, homes)
    _rename(analyses, homes)
    analyses.invalidate(Changed.INSTRUCTIONS)
    return phis


def _place_phis(analyses: Analyses, homes: dict[Value, list[Block]]) -> list[Instr]:
    dominators = analyses.get(Dominators)
    liveness = Liveness(analyses, homes)
    assigned: dict[Block, int] = {}
    for number, variable in enumerate(liveness.variables):
        for block in homes[variable]:
            assigned[block] = assigned.get(block, 0) | 1 << number
    phis = []
    for join, merged in dominators.iterated_frontiers(assigned, wanted=liveness.live_in).items():
        edges, position = dominators.graph.predecessors[join], join.instrs[0].position
        for variable in liveness.decode(merged):
            phis.append(Instr(ops.PHI, variable, [variable] * len(edges), None, edges[:], position))
            join.phis.append(phis[-1])
    return phis


def _rename(analyses: Analyses, renamed: dict[Value, list[Block]]) -> None:
    function, dominators = analyses.function, analyses.get(Dominators)
    current: Scoped[Value, Value] = Scoped()
    current.update({param: param for param in function.params})
    named: set[Value] = set(function.params)
    untouched = renamed.keys().isdisjoint
    phi_operands: dict[Block, list[tuple[Instr, int]]] = {}
    for block in function.blocks:
        for phi in block.phis:
            for index, arg in enumerate(phi.args):
                if arg in renamed:
                    phi_operands.setdefault(phi.blocks[index], []).append((phi, index))

    def reaching(value: Value) -> Value:
        return (current.get(value) or const(value.type, 0)) if value in renamed else value

    for block in dominators.walk(current):
        for instr in block.phis + block.instrs:
            if instr.op is not ops.PHI and not untouched(instr.args):
                instr.args = [reaching(arg) for arg in instr.args]
            variable = instr.dest
            if variable in renamed and variable is not None:
                if variable in named:
                    instr.dest = function.new_var(variable.name, variable.type)
                named.add(variable)
                current.bind(variable, instr.result)
        for phi, index in phi_operands.get(block, ()):
            phi.args[index] = reaching(phi.args[index])
