"""Global value numbers and redundant computations (Rosen, Wegman and Zadeck).

Works through the computations rank by rank. Each is copied as far up as it can safely go, renamed by
the phis that it passes; question propagation then removes the copies and originals that this made
redundant. Removing one rank's redundancies uncovers the next rank's.
Questions are sound on any graph, so they are asked within irreducible loops too.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Final, Literal

from kokan.analysis.control.cfg import Edge
from kokan.analysis.manager import Analyses, Changed
from kokan.analysis.values.ranks import Ranks
from kokan.ir.clone import copy_definition
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block
from kokan.ir.printer import format_function
from kokan.transforms.declare import Context, function_pass, printer
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.form.out_of_ssa import destruct_ssa
from kokan.transforms.redundancy.cse import remove_local_redundancies
from kokan.transforms.redundancy.questions.computations import Computations, Site
from kokan.transforms.redundancy.questions.motion import Motion
from kokan.transforms.redundancy.questions.propagation import Questions
from kokan.transforms.scalar.dce import dce
from kokan.transforms.utils.cfg_edit import insert_preheaders, rejoin_empty_edges, split_critical_edges

# A further round is needed only for what comes round a loop, and phase 2 finds what the last one leaves.
_MOST_LOCAL_ROUNDS: Final = 4


@function_pass("rwz", Form.SSA, uses_summaries=True)
def rwz(
    function: Function, context: Context, *, trace: bool = False, form: Literal["ssa", "normal"] = "ssa"
) -> Changed:
    """Global value numbers and redundant computations. `trace` shows each phase, rank and question."""
    middles = _phase_one(function, context)
    computations = Computations(context)

    def show(heading: str) -> None:
        if trace:
            shown = Function(function.name, function.signature)
            copy_definition(function, shown, {})
            computations.replacements.apply(shown)
            context.show(f"; *** rwz: {heading} ***\n{format_function(shown)}")

    show("after phase 1")
    questions = Questions(computations, (lambda line: context.show(f"; {line}")) if trace else None)
    for rank, sites in computations.ranks():
        _phase_two(questions, sites)
        show(f"after rank {rank}")

    propagate_copies(function, computations.replacements)
    context.changed(Changed.INSTRUCTIONS)
    dce(function, context, calls=False)
    if form == "normal":
        destruct_ssa(function, context)  # while the edges are still split, so the copies go on them
    rejoin_empty_edges(function, middles)
    computations.replacements.clear()
    show("after phase 3")
    return Changed.CFG


@printer("ranks", Form.SSA)
def show_ranks(analyses: Analyses) -> Iterator[str]:
    """The rank of each value. Run copyprop first to see those that rwz works with."""
    rank = analyses.get(Ranks).of
    for block in analyses.function.blocks:
        yield f"{block}:"
        yield from (f"  [{rank[i.dest]}] {i}" for i in block.phis + block.instrs if i.dest is not None)


def _phase_one(function: Function, context: Context) -> dict[Edge, Block]:
    insert_preheaders(context.analyses)
    middles = split_critical_edges(context.analyses)
    context.changed(Changed.INSTRUCTIONS.when(propagate_copies(function)))
    # Each removal of a trivial assignment may uncover a local redundancy, and the other way round.
    for _ in range(_MOST_LOCAL_ROUNDS):
        if not remove_local_redundancies(function, context):
            break
        context.changed(Changed.INSTRUCTIONS.when(propagate_copies(function)))
    return middles


def _phase_two(questions: Questions, sites: list[Site]) -> None:
    computations = questions.computations
    questions.forget_refusals()
    copies = Motion(questions, sites).run()
    questions.forget_refusals()
    index, place = computations.cfg.index, computations.place
    ordered = sorted(sites + copies, key=lambda site: (index[site.block], place[site.instr]))
    removed = sum(
        questions.eliminate(instr, block)
        for instr, block in ordered
        if not computations.is_alone(instr, block)
    )
    computations.context.count("copied", len(copies))
    computations.context.count("removed", removed)
