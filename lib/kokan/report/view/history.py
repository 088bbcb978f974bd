"""Records what each pass did to each function, and what it remarked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Final, NamedTuple, TypeAlias

from kokan.analysis.control.profile import FunctionProfile, Profile
from kokan.analysis.manager import Analyses
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.module import Module
from kokan.ir.printer import format_function
from kokan.pipeline.manager import PassManager
from kokan.pipeline.spec import Step
from kokan.report.view.alignment import align
from kokan.report.view.graphs import describe_graph, edge_labels
from kokan.report.view.redundancy import redundancy_sets
from kokan.report.view.sources import Sources
from kokan.support.terminal import progress
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks

_PARTIAL_REDUNDANCY_PASSES: Final = ("lcm", "morel-renvoise", "e-path", "min-cut", "rwz", "preqp")

_Item: TypeAlias = Block | Instr  # a block stands for its label


class _Line(NamedTuple):
    text: str
    source_line: int  # or 0
    block: str


def record_history(
    module: Module, steps: Sequence[Step], profile: Profile | None, is_shown: Callable[[Function], bool]
) -> dict[Function, History]:
    """PRE's sets are for the function as the first such pass finds it, or else for the input."""
    histories: dict[Function, History] = {}
    remarks: dict[Function, list[tuple[Instr, str]]] = {}

    def after_step(title: str, changed: Sequence[Function]) -> None:
        for function in filter(is_shown, module.definitions()):
            if function not in histories:
                histories[function] = History(
                    function, profile.of(function) if profile and title == "input" else None
                )
            analyses, history = manager.analyses.of(function), histories[function]
            if function in changed or function in remarks or not history.passes:
                remove_unreachable_blocks(analyses)
                history.add(title, analyses, remarks.pop(function, []))
            else:
                history.passes.append({"title": title})
        remarks.clear()

    def note_sets(when: str) -> None:
        for name, own in redundancy_sets(module, when, is_shown).items():
            histories[module.functions[name]].redundancy = own

    manager = PassManager(module, after_step=lambda step, changed: after_step(step.text, changed))
    manager.on_remark = lambda function, instr, text: remarks.setdefault(function, []).append((instr, text))
    after_step("input", [])
    first = next((step for step in steps if step.declared.name in _PARTIAL_REDUNDANCY_PASSES), None)
    if first is None:
        note_sets("in the input")
    for step in progress(steps, "pass"):
        if step is first:
            note_sets(f"before {step.text}")
        manager.run_steps([step])
    if steps:
        manager.verify_result(steps[-1])
    return histories


class History:
    """Instructions are followed by identity, so one that a pass edits or moves is known for the same.

    A pass that did something has `rows`. A row is the number of a line that stayed as it was, or else
    [the line before, the line after, a mark, the remarks].
    """

    def __init__(self, function: Function, counts: FunctionProfile | None) -> None:
        self.function, self._counts = function, counts
        self.passes: list[dict[str, Any]] = []
        self.redundancy: dict[str, Any] | None = None
        self._signature = (
            format_function(function).partition("\n")[0].partition(' source "')[0].removesuffix(" {")
        )
        self._numbers: dict[_Line, int] = {}
        self._graphs: dict[str, dict[str, Any]] = {}
        self._before: dict[_Item, _Line] = {}

    def add(self, title: str, analyses: Analyses, remarks: list[tuple[Instr, str]]) -> None:
        now = self._listing()
        self.passes.append({"title": title})
        if remarks or list(now.values()) != list(self._before.values()):
            self.passes[-1] |= {
                "rows": self._rows(self._before or now, now, remarks),
                "graph": self._graph(analyses),
            }
        self._before = now

    def finish(self, sources: Sources) -> dict[str, Any]:
        return {
            "name": str(self.function),
            "signature": self._signature.removeprefix("define ").removesuffix(" ssa"),
            "source": sources.excerpt(self.function, {line.source_line for line in self._numbers}),
            "lines": list(self._numbers),
            "passes": self.passes,
            "graphs": list(self._graphs.values()),
            "pre": self.redundancy,
        }

    def _listing(self) -> dict[_Item, _Line]:
        listing: dict[_Item, _Line] = {}
        for block in self.function.blocks:
            listing[block] = _Line(f"{block}:", 0, block.name)
            for instr in block.phis + block.instrs:
                listing[instr] = _Line(f"  {instr}", instr.position.line if instr.position else 0, block.name)
        return listing

    def _graph(self, analyses: Analyses) -> int:
        shape = str([(block, edge_labels(block)) for block in self.function.blocks])
        if shape not in self._graphs:
            self._graphs[shape] = describe_graph(analyses, None if self._before else self._counts)
        return list(self._graphs).index(shape)

    def _rows(
        self, before: dict[_Item, _Line], now: dict[_Item, _Line], remarks: list[tuple[Instr, str]]
    ) -> list[object]:
        said: dict[_Item | None, list[str]] = {}
        for instr, text in remarks:
            said.setdefault(instr, []).append(text)
        rows: list[object] = []
        for old, new in align(list(before), list(now)):
            left, right = old and before[old], new and now[new]
            if left and right:
                mark = "changed" if left.text != right.text else ""
            else:
                mark = "moved" if old in now or new in before else "removed" if left else "added"
            numbers = [line and self._numbers.setdefault(line, len(self._numbers)) for line in (left, right)]
            notes = said.pop(old or (None if new in before else new), [])
            rows.append([*numbers, mark, notes] if mark or notes else numbers[1])
        # These are about instructions that the pass both made and removed.
        return rows + [[None, None, "", [f"'{instr}' {text}" for text in own]] for instr, own in said.items()]
