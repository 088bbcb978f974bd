"""YAML as a tree that remembers positions.

Nothing is constructed or evaluated, and every scalar stays a string until its reader asks for
another type, so a register may be called `no` or `on`.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import yaml

from kokan.support import limits
from kokan.support.errors import SourceError, did_you_mean
from kokan.support.files import Source, read_source

_LOADER: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

# YAML refuses these even in comments, where a legacy code page leaves them.
_UNDECODED = re.compile("[\x80-\x9f\ud800-\udfff\ufffe\uffff\u2028\u2029]")
_TAB_WIDTHS = (8, 4, 2)  # YAML forbids tabs, so the first width that makes sense of them is taken
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f]")


class Node:
    """A scalar, a list or a mapping. Each accessor raises a positioned error on the wrong kind."""

    __slots__ = ("column", "line", "size", "source", "value")

    def __init__(
        self, value: str | list[Node] | dict[str, Node], source: Source, line: int, column: int
    ) -> None:
        self.value = value
        self.source = source
        self.line = line
        self.column = column
        self.size = 1  # nodes at and below this one, with aliases expanded

    def error(self, message: str) -> SourceError:
        return self.source.error(self.line, self.column, message)

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.error("expected a single value")
        return self.value

    def integer(self) -> int:
        try:
            return int(self.text(), 0)
        except ValueError:
            raise self.error(f"expected an integer, found '{self.text()}'") from None

    def boolean(self) -> bool:
        if self.text() not in ("true", "false"):
            raise self.error(f"expected true or false, found '{self.text()}'")
        return self.value == "true"

    def sequence(self) -> list[Node]:
        if not isinstance(self.value, list):
            raise self.error("expected a list")
        return self.value

    def mapping(self) -> dict[str, Node]:
        if not isinstance(self.value, dict):
            raise self.error("expected a mapping of keys to values")
        return self.value

    def fields(self, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Node]:
        """A mapping that has all the required keys and no unknown one."""
        entries = self.mapping()
        for key, node in entries.items():
            if key not in required and key not in optional:
                raise node.error(f"unknown key '{key}'{did_you_mean(key, [*required, *optional])}")
        for key in required:
            if key not in entries:
                raise self.error(f"the key '{key}' is missing")
        return entries


def read_yaml(path: str) -> Node:
    return parse_yaml(read_source(path, limits.YAML_BYTES))


def parse_yaml(source: Source) -> Node:
    if control := _CONTROL.search(source.text):
        raise source.error_at_offset(control.start(), "a control character is not allowed in YAML")
    text = _UNDECODED.sub("?", source.text)
    for width in _TAB_WIDTHS if "\t" in text else _TAB_WIDTHS[:1]:
        try:
            return _Composer(source, yaml.parse(text.expandtabs(width), Loader=_LOADER)).document()
        except yaml.MarkedYAMLError as error:
            mark, problem = error.problem_mark or error.context_mark, error.problem
    line, column = (mark.line + 1, mark.column + 1) if mark else (1, 1)
    raise source.error(line, column, f"bad YAML: {problem}")


class _Composer:
    def __init__(self, source: Source, events: Any) -> None:
        self.source = source
        self.events = events
        self.anchors: dict[str, Node] = {}

    def document(self) -> Node:
        next(self.events)
        if not isinstance(next(self.events), yaml.DocumentStartEvent):
            raise self.source.error(1, 1, "the file holds no YAML document")
        root = self._node(next(self.events), 0)
        next(self.events)
        if not isinstance(event := next(self.events), yaml.StreamEndEvent):
            raise self._at(event, "").error("expected one YAML document, found another")
        return root

    def _at(self, event: Any, value: str) -> Node:
        return Node(value, self.source, event.start_mark.line + 1, event.start_mark.column + 1)

    def _node(self, event: Any, depth: int) -> Node:
        node = self._at(event, getattr(event, "value", ""))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise node.error(f"the alias '{event.anchor}' has no complete anchor above it")
            return self.anchors[event.anchor]
        if event.tag is not None:
            raise node.error("YAML tags are not allowed")
        if depth > limits.NESTING:
            raise node.error(f"nested deeper than the limit of {limits.NESTING}")
        if isinstance(event, yaml.CollectionStartEvent):
            children = []
            while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
                children.append(self._node(child, depth + 1))
                node.size += children[-1].size
                if node.size > limits.YAML_NODES:
                    raise node.error(f"expands to more than {limits.YAML_NODES} values")
            node.value = _pairs(children) if isinstance(event, yaml.MappingStartEvent) else children
        if event.anchor is not None:
            self.anchors[event.anchor] = node
        return node


def _pairs(children: list[Node]) -> dict[str, Node]:
    entries: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if key.text() in entries:
            raise key.error(f"duplicate key '{key.text()}'")
        entries[key.text()] = value
    return entries
