"""Tells a short option with its value attached, `-ofile.kir`, from an unknown option, `-opt-bisect-limit=4`.

No rule can be exact, since `-omy-program` has the shape of `-opaque-pointers`. A word counts as an option if
it has the form NAME=VALUE, or if it starts as options of LLVM's tools and of gcc do. A value in a word of its
own is never in doubt.
"""

from __future__ import annotations

import os
import re
from typing import Final

from kokan.support.errors import UsageError

_NAME_AND_VALUE: Final = r"-[A-Za-z][\w.-]+=.*"
_WHOLE_NAMES: Final = (
    "opt|option|options|optimi[sz](e[dr]?|ations?)|optsize|optnone|optdebug|output|object|objc|openmp|offload"
    "|outliner?|overflow|override|overwrite|licm|lcssa|load|pedantic"
)
_FIRST_WORDS: Final = (
    "objcmt|off|old|omit|on|only|opaque|order|orderfile|other|out"
    "|lang|large|late|lazy|legalizer|limit|link|lint|list|live|loop|lower|lsr|lto"
    "|partial|pass|passes|pgo|plugin|polly|post|pragma|prefer|preserve|print|profile"
)
_EVERYDAY: Final = r"-[cSEg]|-O[0-3sgz]"
_FAMILIAR: Final = rf"-({_WHOLE_NAMES})|-({_WHOLE_NAMES}|{_FIRST_WORDS})(-\w+)+"


def is_long_option(word: str) -> bool:
    if word.startswith(("-L", "-B", "-I")) and os.path.isdir(word[2:]):
        return False
    return bool(re.fullmatch(f"{_NAME_AND_VALUE}|{_FAMILIAR}", word))


def refuse_option_as_value(option: str, value: str) -> None:
    """In `-o --remarks`, the name of the file was forgotten."""
    is_everyday = option == "-o" and re.fullmatch(_EVERYDAY, value)
    if value.startswith("--") or re.fullmatch(_NAME_AND_VALUE, value) or is_everyday:
        raise UsageError(f"{option} needs a value, and '{value}' is an option; for a file, write ./{value}")
