"""The errors that a user can cause. Tools print them as they are and exit without a traceback."""

from __future__ import annotations

from collections.abc import Iterable

_WIDEST_EXCERPT = 160


class KokanError(Exception):
    """Bad input that has no position. Tools exit with status 1."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message


class UsageError(KokanError):
    """A request that makes no sense, such as an unknown pass. Tools exit with status 2."""


class InternalError(KokanError):
    """A fault in Kokan itself. `check_options` make kokan-check meet it, or are None if it cannot."""

    def __init__(self, message: str, check_options: str | None = None) -> None:
        super().__init__(message)
        self.check_options = check_options

    def __str__(self) -> str:
        if self.check_options is None:
            remedy = "delete functions and statements for as long as this message stays."
        else:
            remedy = f"pipe its IR into: kokan-check {self.check_options} -o reduced.kir"
        return f"{self.message}\nThis is a fault in Kokan. To reduce the input, {remedy}"


class SourceError(KokanError):
    """Bad input at a known place. Lines and columns count from 1."""

    def __init__(self, message: str, file: str, line: int, column: int, excerpt: str = "") -> None:
        super().__init__(message)
        self.file = file
        self.line = line
        self.column = column
        self.excerpt = excerpt
        self.notes = ""  # further lines

    def __str__(self) -> str:
        return "\n".join(filter(None, [self._with_excerpt(), self.notes]))

    def _with_excerpt(self) -> str:
        heading = f"{self.file}:{self.line}:{self.column}: error: {self.message}"
        if not self.excerpt.strip():
            return heading
        start = max(0, self.column - _WIDEST_EXCERPT)
        shown = "".join(
            character if character.isprintable() or character == "\t" else "?"
            for character in self.excerpt[start : start + _WIDEST_EXCERPT + 40]
        )
        indent = "".join(_blank(character) for character in shown[: self.column - 1 - start])
        return f"{heading}\n{shown}\n{indent}^"


def _blank(character: str) -> str:
    """White space that a terminal draws as wide as the character."""
    from unicodedata import east_asian_width

    if character == "\t":
        return character
    return "  " if east_asian_width(character) in "WF" else " "


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A suffix for an error message that names the nearest choice, or "" if none is near."""
    from difflib import get_close_matches

    nearest = get_close_matches(word[:100], list(choices), n=1)
    return f"; did you mean '{nearest[0]}'?" if nearest else ""
