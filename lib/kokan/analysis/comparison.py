"""Whether two analyses of one function say the same, whatever their class."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from typing import Any

from kokan.analysis.manager import Analyses, ModuleAnalyses


def first_difference(cached: object, fresh: object, but_for: str = "") -> str | None:
    """The name of an attribute in which they differ.

    Much is worked out only on demand. So an attribute that one of them lacks is passed over, and of a
    private one only the entries that both have are compared.
    """
    pending: deque[tuple[str, Any, Any]] = deque(a for a in _attributes(cached, fresh) if a[0] != but_for)
    matched = {id(cached)}  # loops and the like refer to each other in circles
    while pending:
        name, old, new = pending.popleft()
        if old is new:
            continue
        if _is_made_by_an_analysis(old) and type(old) is type(new):
            if id(old) not in matched:
                matched.add(id(old))
                pending += [(name, a, b) for _, a, b in _attributes(old, new)]
        elif isinstance(old, dict) and isinstance(new, dict) and len(old) == len(new):
            if old.keys() == new.keys():
                pending += [(name, old[key], new[key]) for key in old]
            else:  # the keys may be such objects too
                pending += [(name, a, b) for a, b in zip(old.items(), new.items(), strict=True)]
        elif isinstance(old, list | tuple) and isinstance(new, list | tuple) and len(old) == len(new):
            pending += [(name, a, b) for a, b in zip(old, new, strict=True)]
        elif old != new:
            return name
    return None


def _attributes(old: object, new: object) -> Iterable[tuple[str, Any, Any]]:
    olds, news = _state(old), _state(new)
    for name in (name for name in olds if name in news):
        a, b = olds[name], news[name]
        if callable(a) or isinstance(a, Analyses | ModuleAnalyses):
            continue
        if not name.startswith("_"):
            yield name, a, b
        elif isinstance(a, dict) and isinstance(b, dict):
            yield from ((name, a[key], b[key]) for key in a if key in b)


def _state(analysis: object) -> dict[str, Any]:
    slots = [name for name in getattr(analysis, "__slots__", ()) if hasattr(analysis, name)]
    return {name: getattr(analysis, name) for name in slots} | getattr(analysis, "__dict__", {})


def _is_made_by_an_analysis(value: object) -> bool:
    """Such an object has no identity to go by, as a block or a variable has."""
    is_ours = type(value).__module__.startswith(("kokan.analysis.", "kokan.support.", "kokan.transforms."))
    return is_ours and type(value).__eq__ is object.__eq__
