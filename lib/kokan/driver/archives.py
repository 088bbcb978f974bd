"""Reads the members of an archive, as GNU `ar` writes it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Final

from kokan.support.errors import KokanError
from kokan.support.files import read_bytes

_PLAIN: Final = b"!<arch>\n"
_THIN: Final = b"!<thin>\n"  # it names its members' files, and does not hold them
_HEADER_BYTES: Final = 60
_LONG_NAMES: Final = b"//"
_SYMBOL_TABLES: Final = (b"/", b"/SYM64/")


def is_archive(data: bytes) -> bool:
    return data.startswith((_PLAIN, _THIN))


def members(path: str, data: bytes) -> Iterator[tuple[str, bytes]]:
    at, long_names = len(_PLAIN), b""
    while at < len(data):
        header = data[at : at + _HEADER_BYTES]
        name, size = header[:16].rstrip(), header[48:58].strip()
        if not size.isdigit():
            raise KokanError(f"{path} is a damaged archive")
        at += _HEADER_BYTES
        contents = data[at : at + int(size)]
        if name == _LONG_NAMES:
            long_names = contents
        elif name not in _SYMBOL_TABLES:
            if name.startswith(b"/") and name[1:].isdigit():
                name = long_names[int(name[1:]) :].partition(b"\n")[0]
            member = os.fsdecode(name.rstrip(b"/"))
            if data.startswith(_THIN):
                yield member, read_bytes(os.path.join(os.path.dirname(path), member))
                continue
            yield member, contents
        at += int(size) + int(size) % 2
