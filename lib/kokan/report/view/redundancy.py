"""The sets that lazy code motion would work out for each expression of a module."""

from __future__ import annotations

from typing import Any, Final

from kokan.analysis.manager import Analyses, ModuleAnalyses
from kokan.ir.clone import clone_module
from kokan.ir.module import Module
from kokan.report.view.graphs import MOST_BLOCKS_DRAWN, describe_graph
from kokan.transforms.form.cssa import make_conventional
from kokan.transforms.redundancy.pre.placements import lcm
from kokan.transforms.redundancy.pre.problem import RedundancyProblem
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks, split_critical_edges

_MOST_EXPRESSIONS: Final = 60


def redundancy_sets(module: Module, when: str) -> dict[str, dict[str, Any]]:
    shared = ModuleAnalyses(clone_module(module))
    functions = [f for f in shared.module.definitions() if len(f.blocks) <= MOST_BLOCKS_DRAWN]
    for function in shared.module.definitions():
        remove_unreachable_blocks(shared.of(function))
    return {function.name: _sets(shared.of(function)) | {"when": when} for function in functions}


def _sets(analyses: Analyses) -> dict[str, Any]:
    split_critical_edges(analyses)
    make_conventional(analyses)
    problem = RedundancyProblem(analyses)
    available, anticipated, placement = (problem.available(), problem.anticipated(), lcm.place(problem))
    sets = {
        "anticipates": problem.anticipates,
        "computes": problem.computes,
        "kills": problem.kills,
        "available in": available.at_entry,
        "available out": available.at_exit,
        "anticipated in": anticipated.at_entry,
        "anticipated out": anticipated.at_exit,
        "delete": placement.delete,
    }
    moving = 0
    for bits in placement.delete.values():
        moving |= bits
    shown = sorted(problem.expressions, key=lambda expression: not expression.bit & moving)[
        :_MOST_EXPRESSIONS
    ]
    expressions = [
        {
            "text": str(expression),
            "sets": {
                name: [b.name for b in problem.cfg.order if own[b] & expression.bit]
                for name, own in sets.items()
            },
            "insert": [
                [a.name, b.name] for (a, b), bits in placement.insert.items() if bits & expression.bit
            ],
        }
        for expression in shown
    ]
    return {"graph": describe_graph(analyses) if shown else None, "expressions": expressions}
