"""Runs a user's Python files, whose decorators register passes, placements and allocators."""

from __future__ import annotations

import importlib.util
import os
import sys
import traceback
from types import ModuleType

from kokan.pipeline.registry import built_in_pass
from kokan.support.errors import KokanError, UsageError
from kokan.support.files import read_source
from kokan.support.plugin_faults import describe_fault
from kokan.support.terminal import warn
from kokan.transforms.declare import PLUGIN_PASSES


def load_plugin(path: str) -> None:
    source, earlier = read_source(path), set(PLUGIN_PASSES)
    module = _new_module(path)
    try:
        if module is not None:
            exec(compile(source.text, path, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        if isinstance(error, SyntaxError) and error.filename == path:
            raise source.error(error.lineno or 1, error.offset or 1, error.msg) from None
        if isinstance(error, KokanError) and not isinstance(error, UsageError):
            raise
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
        summary, _, calls = describe_fault(error).partition("\n")
        fault = source.error((lines[-1] if lines else None) or 1, 1, summary)
        fault.notes = calls if calls.count("  File ") > 1 else ""
        raise fault from None
    for name in PLUGIN_PASSES:
        if name not in earlier and built_in_pass(name):
            warn(
                f"Kokan has a pass '{name}' too. That name now means yours, "
                f"except inside Kokan's own pipelines; write kokan:{name} for the other",
                str(path),
            )


def _new_module(path: str) -> ModuleType | None:
    """None if a neighbour has imported it already."""
    folder, file = os.path.split(os.path.realpath(path))
    if folder not in sys.path:
        sys.path.append(folder)  # last, so that a neighbour called random.py hides nothing from Kokan
    name = file.removesuffix(".py")
    origin = getattr(sys.modules.get(name), "__file__", None)
    if origin and os.path.realpath(origin) == os.path.join(folder, file):
        return None
    module = ModuleType(f"kokan_plugin_{len(sys.modules)}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    spec = importlib.util.find_spec(name) if name.isidentifier() and name not in sys.modules else None
    if spec and spec.origin == os.path.join(folder, file):
        sys.modules[name] = module  # a neighbour that imports it must not run it again
    return module
