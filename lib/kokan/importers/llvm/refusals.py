"""Turns a refusal into an error at the place in the user's file that caused it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from kokan.importers.llvm.canonical import Unit
from kokan.importers.llvm.debug_info import DebugInfo
from kokan.importers.llvm.reader import SYMBOL, Unsupported, plain_name
from kokan.support.errors import KokanError, SourceError
from kokan.support.faults import phase
from kokan.support.files import Source, read_source


class Refusals:
    def __init__(self, units: Sequence[Unit], debug: DebugInfo) -> None:
        self.units, self.debug = units, debug

    @contextmanager
    def within(self, line: str, current: Callable[[], str] = str) -> Iterator[None]:
        """`line` declares a symbol, and `current` gives the instruction in hand."""
        try:
            yield
        except (Unsupported, RecursionError) as refusal:
            token = SYMBOL.findall(line)[0]
            construct = refusal if isinstance(refusal, Unsupported) else "such deep nesting"
            message = f"{construct} is not supported, in @{plain_name(token)}"
            raise self._locate(message, token, line, current()) from None
        except Exception:
            with phase("importing", SYMBOL.findall(line)[0]):
                raise

    def _locate(self, message: str, token: str, heading: str, instruction: str) -> KokanError:
        if origin := self.debug.origin(heading):
            file, position = origin[0], self.debug.position(instruction) or origin[1]
            if os.path.isfile(file):
                return read_source(file).error(*position, message)
            return SourceError(message, file, *position)
        for name, source in self.units:
            if isinstance(source, Source) and source.name == name:
                pattern = rf"^\s*((?:define|declare) [^@\n]*)?{re.escape(token)}(?(1)\(| =)"
                if found := re.search(pattern, source.text, re.MULTILINE):
                    opening = instruction.strip()[:24]
                    offset = source.text.find(opening, found.end()) if opening else -1
                    return source.error_at_offset(max(offset, found.end() - len(token) - 1), message)
        return KokanError(f"{self.units[0].name}: {message}")
