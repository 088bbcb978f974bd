"""Reads flags as LLVM's tools spell them: long options with one dash, and a pass as a flag."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Final

import click

from kokan.pipeline.llvm_names import advice_on
from kokan.support.option_names import is_long_option, refuse_option_as_value

# Each is for the tools that have its translation.
_TRANSLATIONS: Final = {
    "-Os": "-O2",
    "-Oz": "-O2",
    "-stats": "--stats=-",
    "-print-after": "--print-after-all",
    "-print-before": "--print-after-all",
    "-print-before-all": "--print-after-all",
    "-pass-remarks": "--remarks",
    "-pass-remarks-missed": "--remarks",
    "-pass-remarks-analysis": "--remarks",
    "-load-pass-plugin": "--load",
    "-march": "--target",
}
_ATTACHED_VALUES: Final = {"-j": r"\d+", "-O": r"\d+", "-f": r"[^-]+"}  # the others take any


def in_our_words(arguments: list[str], params: list[click.Parameter]) -> Iterator[str]:
    options = {name: param for param in params if isinstance(param, click.Option) for name in param.opts}
    words = iter(arguments)
    for word in words:
        is_long = word.startswith("-") and len(word) > 2 and not word.startswith("--")
        ours = _translated(word, options) if is_long else word
        yield ours
        if ours == "--":
            yield from words
        elif ours in options and not options[ours].is_flag:
            for value in islice(words, 1):
                refuse_option_as_value(word, value)
                yield value


def _translated(word: str, options: Mapping[str, click.Option]) -> str:
    name, equals, value = word.partition("=")
    if f"-{name}" in options and word != "-stats":
        return f"-{word}"
    ours = _TRANSLATIONS.get(name, "")
    if ours in options:
        return ours if options[ours].is_flag else ours + equals + value
    if ours.partition("=")[0] in options or (ours and ours[:2] in options):
        return ours
    if "--passes" in options and _names_a_pass(word):
        return f"--passes={word[1:]}"
    return word if _is_short_option(word, options) else f"-{word}"  # so that an error names all of it


def _is_short_option(word: str, options: Mapping[str, click.Option]) -> bool:
    """With its value attached, as in -j4."""
    if word.startswith("-S") and "-S" in options:  # a flag, which another option may follow: -SO2
        rest = f"-{word[2:]}"
        return "-" not in word[1:] and (rest in options or _is_short_option(rest, options))
    if word[:2] not in options or options[word[:2]].is_flag or is_long_option(word):
        return False
    return bool(re.fullmatch(_ATTACHED_VALUES.get(word[:2], ".*"), word[2:], re.DOTALL))


def _names_a_pass(word: str) -> bool:
    if re.fullmatch(r"-[Oj]\d+", word):
        return False  # without the time that loading the registry takes
    from kokan.pipeline.registry import built_in_pass

    return bool(advice_on(word[1:]) or built_in_pass(word[1:]))
