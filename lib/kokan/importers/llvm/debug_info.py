"""Source positions from LLVM's debug metadata."""

from __future__ import annotations

import os
import re

from kokan.importers.llvm.reader import unquote
from kokan.ir.instructions import Position

_ATTACHMENT = re.compile(r"!dbg (![0-9]+)")
_LOCATION = re.compile(r"DILocation\(line: (\d+)(?:, column: (\d+))?(?:.*inlinedAt: (![0-9]+))?")


class DebugInfo:
    def __init__(self) -> None:
        self.nodes: dict[str, str] = {}

    def _attached(self, line: str) -> str:
        attachment = _ATTACHMENT.search(line)
        return self.nodes.get(attachment[1], "") if attachment else ""

    def position(self, line: str) -> Position | None:
        """Inlined code takes the place of its call, which is in the function's own file."""
        node = self._attached(line)
        for _ in self.nodes:
            location = _LOCATION.search(node)
            if location is None or location[3] is None:
                known = location and int(location[1])
                return Position(known, int(location[2] or 1)) if location and known else None
            node = self.nodes[location[3]]
        return None

    def origin(self, heading: str) -> tuple[str, Position] | None:
        """The file and the line where a function starts."""
        place = re.search(r"file: (![0-9]+), line: (\d+)", self._attached(heading))
        file = place and re.search(r'filename: ("[^"]*"), directory: ("[^"]*")', self.nodes[place[1]])
        if not (place and file):
            return None
        name, folder = (os.fsdecode(unquote(text)) for text in file.groups())
        elsewhere = os.path.join(folder, name)
        path = elsewhere if not os.path.exists(name) and os.path.exists(elsewhere) else name
        return path, Position(int(place[2]), 1)
