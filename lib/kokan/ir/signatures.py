"""A function's type, with the marks that C's calling convention needs.

Marks matter only where a call may cross to or from C. To a pass, a marked pointer is one like any other.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple, TypeAlias

from kokan.ir.types import Type


class Extension(Enum):
    """How a narrow integer fills the rest of its register."""

    SIGN = "signext"
    ZERO = "zeroext"

    def __str__(self) -> str:
        return self.value


class ByValue(NamedTuple):
    """C passes the bytes that the pointer points at. The callee may get their address or a copy's."""

    size: int
    align: int

    def __str__(self) -> str:
        return f"byval({self.size}, {self.align})"


class Results(NamedTuple):
    """C returns these in registers. The callee stores them through the pointer, eight bytes apart."""

    types: tuple[Type, ...]

    def __str__(self) -> str:
        return f"results({', '.join(map(str, self.types))})"


Mark: TypeAlias = Extension | ByValue | Results


class Signature(NamedTuple):
    """`marks` goes by position and has no trailing None. At a call it also covers a variadic tail."""

    result: Type | None
    params: tuple[Type, ...]
    variadic: bool = False
    marks: tuple[Mark | None, ...] = ()
    result_mark: Extension | None = None

    def mark(self, position: int) -> Mark | None:
        return self.marks[position] if position < len(self.marks) else None

    def with_marks(self, marks: Iterable[Mark | None]) -> Signature:
        listed = list(marks)
        while listed and listed[-1] is None:
            listed.pop()
        return self._replace(marks=tuple(listed))

    def spell_result(self) -> str:
        return f"{self.result_mark} {self.result}" if self.result_mark else str(self.result or "void")

    def spell_type(self, position: int, type: Type) -> str:
        mark = self.mark(position)
        return f"{type} {mark}" if mark else type.name

    def spell_params(self, tail: Iterable[Type] = ()) -> str:
        """With the types of a call's variadic tail after the dots."""
        words = [self.spell_type(position, type) for position, type in enumerate((*self.params, *tail))]
        if self.variadic:
            words.insert(len(self.params), "...")
        return f"({', '.join(words)})"
