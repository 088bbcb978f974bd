"""Shows a pipeline at work: the IR or a diff after each pass, remarks, times and counters."""

from __future__ import annotations

import difflib
import json
import os
import sys
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.parser import parse_module, readable
from kokan.ir.printer import format_function
from kokan.pipeline.manager import PassManager, deliver
from kokan.pipeline.registry import all_passes, options_of
from kokan.pipeline.spec import Step, named_pipelines
from kokan.pipeline.statistics import Statistics
from kokan.support.files import Source, write_output
from kokan.support.jobs import processes_for
from kokan.support.terminal import paint, table, warn


def catalogue() -> str:
    lines = ["Passes:"]
    for name, declared in all_passes().items():
        options = ", ".join(map(str, options_of(declared).values()))
        form = f"  [{declared.form.value} form]" if declared.form else ""
        lines.append(f"  {name}{f'<{options}>' if options else ''}{form}")
        lines += textwrap.wrap(declared.summary, 100, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join([*lines, "", f"Pipelines: {', '.join(named_pipelines())}", ""])


class Watch(NamedTuple):
    verify_each: bool = False
    verify_analyses: bool = False
    print_after_all: bool = False
    print_changed: bool = False
    remarks: bool = False


def optimise(source: Source, steps: Sequence[Step], watch: Watch, jobs: int | None) -> tuple[str, Statistics]:
    """Gives the optimised IR, or the documents that passes wrote to take its place."""
    processes = processes_for(source.text, jobs)
    needs_whole_module = watch.print_after_all or watch.print_changed or watch.verify_analyses
    if processes > 1 and not needs_whole_module and all(map(_can_be_shared, steps)):
        from kokan.pipeline.parallel import optimise_in_parallel

        done = optimise_in_parallel(
            source, steps, processes, verify_each=watch.verify_each, remarks=watch.remarks
        )
        if done is not None:
            return "".join(deliver(done.messages)) or readable(done.text), done.statistics
    manager = _run_watched(source, steps, watch)
    if manager.documents:
        return "".join(manager.documents), manager.statistics
    has_plugin = not all(step.declared.is_ours for step in steps)
    return readable(str(manager.module), with_bodies=has_plugin), manager.statistics


def _can_be_shared(step: Step) -> bool:
    """A plugin may keep state, and a profile that comes through a pipe can be read only once."""
    profile = step.options.get("profile")
    return step.declared.is_ours and (not profile or os.path.isfile(profile))


def _run_watched(source: Source, steps: Sequence[Step], watch: Watch) -> PassManager:
    verify_each, verify_analyses, print_after_all, print_changed, remarks = watch
    module = parse_module(source)
    texts = _texts(module) if print_changed else {}

    def after_step(step: Step, changed: list[Function]) -> None:
        if print_after_all:
            _say(f"; *** after {step.text} ***\n{module}")
        if print_changed and changed:
            before = dict(texts)
            texts.clear()
            texts.update(_texts(module))
            for name in before | texts:
                _show_diff(name, step, before.get(name, []), texts.get(name, []))

    watcher = after_step if print_after_all or print_changed else None
    manager = PassManager(
        module, verify_each=verify_each, verify_analyses=verify_analyses, after_step=watcher, remarks=remarks
    )
    manager.shows_progress = True
    manager.on_warning = warn
    manager.run(steps, read_again=lambda: parse_module(source))
    return manager


def write_statistics(statistics: Statistics, path: str) -> None:
    if path != "-":
        write_output(path, json.dumps(statistics.by_pass(), indent=2) + "\n")
        return
    slowest = sorted(statistics.seconds, key=lambda name: -statistics.seconds[name])
    rows = [[name, f"{statistics.seconds[name]:.4f}"] for name in slowest]
    lines = table(["pass", "seconds"], [*rows, ["total", f"{sum(statistics.seconds.values()):.4f}"]]).split(
        "\n"
    )
    for number, name in enumerate(slowest, 1):
        counters = sorted(statistics.counters[name].items())
        lines[number] += "".join(f"  {counter}={round(value, 4)}" for counter, value in counters if value)
    _say("\n".join(lines))


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _texts(module: Module) -> dict[str, list[str]]:
    return {str(function): format_function(function).split("\n") for function in module.definitions()}


def _show_diff(name: str, step: Step, before: list[str], after: list[str]) -> None:
    colours = {"-": "red", "+": "green", "@": "cyan"}
    labels = (f"{name} before {step.text}", f"{name} after {step.text}")
    for line in difflib.unified_diff(before, after, *labels, lineterm=""):
        _say(paint(line, colours[line[0]]) if line[0] in colours else line)
