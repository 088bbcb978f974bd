"""Expression trees as text, such as `sub(a, mul(b, 2))`. Rewrite rules and targets use them."""

from __future__ import annotations

import re
from typing import Final, NamedTuple

from kokan.ir import ops
from kokan.support import limits

# Comparisons go by their predicate alone: `slt`, and for floats `folt`.
OPERATIONS: Final = {
    op.name.replace("icmp ", "").replace("fcmp ", "f"): op
    for op in ops.OPS.values()
    if op.compares or " " not in op.name
}

_TOKEN: Final = re.compile(r"-?[\w.]+|\S")


class Term(NamedTuple):
    """A leaf has no parentheses, and so `args` is None."""

    head: str
    args: tuple[Term, ...] | None = None

    def leaves(self) -> list[str]:
        return [self.head] if self.args is None else [leaf for arg in self.args for leaf in arg.leaves()]

    def __str__(self) -> str:
        return self.head if self.args is None else f"{self.head}({', '.join(map(str, self.args))})"


def parse_term(text: str) -> Term:
    """Raises ValueError."""
    tokens = ["", *reversed(_TOKEN.findall(text))]
    if tokens.count("(") > limits.NESTING:
        raise ValueError(f"more than {limits.NESTING} operations")

    def term() -> Term:
        head = tokens.pop()
        if not head.lstrip("-")[:1].isalnum():
            raise ValueError(f"expected a name or a number in '{text}'")
        if tokens[-1] != "(":
            return Term(head)
        args = []
        while tokens.pop() != ")":
            args.append(term())
            if tokens[-1] not in (",", ")"):
                raise ValueError(f"expected ',' or ')' in '{text}'")
        return Term(head, tuple(args))

    whole = term()
    if len(tokens) > 1:
        raise ValueError(f"unexpected '{tokens[-1]}' in '{text}'")
    return whole
