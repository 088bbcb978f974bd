"""What a description says of a real machine's assembler."""

from __future__ import annotations

from typing import Final, NamedTuple

from kokan.support.yaml_nodes import Node

_SECTIONS: Final = (
    "code", "data", "zeros", "constants", "addresses", "thread-data", "thread-zeros", "constructors",
    "destructors", "last",
)  # fmt: skip
_DIRECTIVES: Final = (
    "export", "weak", "hidden", "protected", "function", "object", "size", "alias", "common", "align",
    "bytes", "zeros", "word",
)  # fmt: skip


class Syntax(NamedTuple):
    preamble: list[str]
    comment: str
    local_prefix: str
    longest_instruction: int
    sections: dict[str, str]
    directives: dict[str, str]


def read_syntax(node: Node) -> Syntax:
    entry = node.fields(
        ["comment", "local-prefix", "longest-instruction", "sections", "directives"], ["preamble"]
    )
    return Syntax(
        [line.text() for line in entry["preamble"].sequence()] if "preamble" in entry else [],
        entry["comment"].text(),
        entry["local-prefix"].text(),
        entry["longest-instruction"].integer(),
        {name: own.text() for name, own in entry["sections"].fields(_SECTIONS).items()},
        {name: own.text() for name, own in entry["directives"].fields(_DIRECTIVES).items()},
    )
