"""kokan-view's page: one HTML file with its data, style and script inside."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from kokan.analysis.control.profile import Profile
from kokan.codegen.compiler import compile_module, writer_for
from kokan.codegen.machine.target import Target
from kokan.codegen.options import Options
from kokan.ir.module import Module
from kokan.pipeline.spec import Step
from kokan.report.view.history import record_history
from kokan.report.view.registers import register_chart


def render_page(
    module: Module,
    steps: Sequence[Step],
    title: str,
    *,
    target: Target | None = None,
    allocator: str | None = None,
    profile: Profile | None = None,
) -> str:
    """Runs the steps on the module."""
    functions = record_history(module, steps, profile)
    if target is not None:
        compiled = compile_module(module, target, Options(allocator))
        writer = writer_for(compiled.module, compiled.target)
        for function, sections in compiled.functions.items():
            if function.name in functions:  # a run-time helper is not
                texts = writer.texts(function, [line for section in sections for line in section.lines])
                params = module.functions[function.name].params
                functions[function.name]["assembly"] = register_chart(
                    sections, texts, params, compiled.interfaces[function], compiled.target
                )
    machine = f"{target.name}, {allocator or target.default_allocator} allocator" if target else None
    return _fill({"title": title, "machine": machine, "functions": list(functions.values())})


def _fill(data: dict[str, Any]) -> str:
    """With no `<` left in the data, nothing from the input can end its script element."""
    folder = files(__name__)
    parts = {name: (folder / f"page.{name}").read_text("utf-8") for name in ("html", "css", "js")}
    parts["json"] = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return re.sub(r"@(css|js|json)@", lambda match: parts[match[1]], parts["html"])
