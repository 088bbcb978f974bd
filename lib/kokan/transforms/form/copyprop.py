"""Copy propagation: removes every copy, and every phi that can only ever have one value."""

from __future__ import annotations

from kokan.analysis.manager import Changed
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr
from kokan.ir.values import Value
from kokan.support.graphs import strong_components
from kokan.transforms.declare import Context, function_pass
from kokan.transforms.utils.edit import Replacements


@function_pass("copyprop", Form.SSA)
def copyprop(function: Function, context: Context) -> Changed:
    removed = propagate_copies(function)
    context.count("removed", removed)
    return context.changed(Changed.INSTRUCTIONS.when(removed))


def propagate_copies(function: Function, known: Replacements | None = None) -> int:
    """Also applies the `known` replacements. Returns how many variables went."""
    replacements = Replacements() if known is None else known
    phis: dict[Value, Instr] = {}
    for block in function.blocks:
        for phi in block.phis:
            phis[phi.result] = phi
        for instr in block.instrs:
            if instr.op is ops.COPY and instr.dest not in replacements:
                replacements[instr.result] = instr.args[0]
    doubtful = {v: phi for v, phi in phis.items() if v not in replacements}
    for variable, phi in list(doubtful.items()):
        # Most phis plainly join two different values, and can be left out of the search for cycles.
        replacements.rewrite(phi)
        if len({arg for arg in phi.args if arg not in doubtful}) > 1:
            del doubtful[variable]
    _replace_redundant_phis(doubtful, replacements)
    replacements.apply(function)
    return len(replacements)


def _replace_redundant_phis(phis: dict[Value, Instr], replacements: Replacements) -> None:
    """A cycle of phis that one value alone flows into is that value (Braun and others)."""

    def components(among: dict[Value, Instr]) -> list[list[Value]]:
        for phi in among.values():
            replacements.rewrite(phi)
        graph = {v: [arg for arg in phi.args if arg in among] for v, phi in among.items()}
        return strong_components(graph, graph)[::-1]

    pending = components(phis)
    while pending:
        component = pending.pop()
        inside = set(component)
        for variable in component:
            replacements.rewrite(phis[variable])
        outside = {arg for variable in component for arg in phis[variable].args} - inside
        if len(outside) == 1:
            replacements.update(dict.fromkeys(component, outside.pop()))
        elif len(component) > 1:
            pending += components({v: phis[v] for v in component if inside.issuperset(phis[v].args)})
