"""Records what each pass did to each function, as the page's columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Final

from kokan.analysis.control.profile import FunctionProfile, Profile
from kokan.analysis.manager import Analyses
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.module import Module
from kokan.pipeline.manager import PassManager
from kokan.pipeline.spec import Step
from kokan.report.view.graphs import describe_graph
from kokan.report.view.redundancy import redundancy_sets
from kokan.support.terminal import progress
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks

_PARTIAL_REDUNDANCY_PASSES: Final = ("lcm", "morel-renvoise", "e-path", "min-cut", "rwz", "preqp")


def record_history(
    module: Module, steps: Sequence[Step], profile: Profile | None
) -> dict[str, dict[str, Any]]:
    """PRE's sets are for the function as the first such pass finds it, or else for the input."""
    histories: dict[Function, _History] = {}

    def after_step(step: Step, changed: list[Function]) -> None:
        for function in changed:
            remove_unreachable_blocks(manager.analyses.of(function))
            histories.setdefault(function, _History(function, None)).add(
                step.text, manager.analyses.of(function)
            )

    manager = PassManager(module, after_step=after_step)
    for function in module.definitions():
        histories[function] = _History(function, profile.of(function) if profile else None)
        remove_unreachable_blocks(manager.analyses.of(function))
        histories[function].add("input", manager.analyses.of(function))
    first = next((step for step in steps if step.declared.name in _PARTIAL_REDUNDANCY_PASSES), None)
    sets = {} if first else redundancy_sets(module, "in the input")
    for step in progress(steps, "pass"):
        sets = redundancy_sets(module, f"before {step.text}") if step is first else sets
        manager.run([step])
    return {
        f.name: own.data | {"pre": sets.get(f.name), "gone": f.name not in module.functions}
        for f, own in histories.items()
    }


class _History:
    """Instructions are followed by identity, so one that a pass edits or moves is known for the same."""

    def __init__(self, function: Function, counts: FunctionProfile | None) -> None:
        self.function, self.counts = function, counts
        self.data: dict[str, Any] = {"name": str(function), "texts": [], "columns": [], "graphs": []}
        self._numbers: dict[str, int] = {}
        self._graphs: dict[str, int] = {}
        self._before: dict[Instr, tuple[Block, str]] = {}
        self._listing: object = None

    def _number(self, text: str) -> int:
        if text not in self._numbers:
            self._numbers[text] = len(self._numbers)
            self.data["texts"].append(text)
        return self._numbers[text]

    def add(self, title: str, analyses: Analyses) -> None:
        blocks = self.function.blocks
        now = {instr: (block, str(instr)) for block in blocks for instr in block.phis + block.instrs}
        listing = [(block.name, text) for block, text in now.values()]
        if listing != self._listing:
            shape = str([(block, *block.successors()) for block in blocks])
            if shape not in self._graphs:
                self._graphs[shape] = len(self._graphs)
                self.data["graphs"].append(describe_graph(analyses, None if self._before else self.counts))
            column = {"title": title, "graph": self._graphs[shape], "blocks": self._marked(now)}
            self.data["columns"].append(column)
        self._before, self._listing = now, listing

    def _marked(self, now: dict[Instr, tuple[Block, str]]) -> list[list[Any]]:
        """Each block's name, its mark and its lines. What went is shown where it was."""
        blocks, before = self.function.blocks, self._before
        present = set(blocks)
        removed: dict[Instr | None, list[list[Any]]] = {}
        lost: dict[Block, list[list[Any]]] = {}
        waiting: list[list[Any]] = []
        last = {block: instr for instr, (block, _) in before.items()}
        for instr, (block, text) in before.items():
            if instr not in now:
                waiting.append([self._number(text), "removed"])
            elif now[instr][0] is block or block not in present:
                removed[instr], waiting = waiting, []
            if waiting and instr is last[block]:
                lost[block], waiting = waiting, []

        def mark(instr: Instr) -> str:
            if instr not in before:
                return "added" if before else ""
            (old_block, old_text), (block, text) = before[instr], now[instr]
            return (
                "moved"
                if old_block is not block and old_block in present
                else "changed"
                if old_text != text
                else ""
            )

        listed: list[list[Any]] = []
        for block in blocks:
            lines = [
                line
                for i in block.phis + block.instrs
                for line in (*removed.get(i, ()), [self._number(now[i][1]), mark(i)])
            ]
            listed.append([block.name, "", lines + lost.pop(block, [])])
        return listed + [[block.name, "removed", lines] for block, lines in lost.items()]
