"""Reads what a link for a modelled CPU is asked to join. An option is honoured, harmless or refused."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from kokan.importers.c_flags import value_of
from kokan.support.errors import UsageError

# They shape an ELF file, or say how hard to look for symbols. We always look in every archive.
_HARMLESS: Final = re.compile(
    r"-(static.*|shared-libgcc|(no-)?pie|rdynamic|fuse-ld=.+|[sSEv()]|O\d|z.+|B(static|dynamic|symbolic.*))"
    r"|--?((no-)?(as-needed|gc-sections|undefined|export-dynamic|fatal-warnings)|(start|end)-group"
    r"|(push|pop)-state|strip-(all|debug)|sort-common|warn-common|allow-shlib-undefined|(en|dis)able-new-dtags"
    r"|build-id.*|(hash-style|rpath|rpath-link|dependency-file)=.*)"
)
_HARMLESS_WITH_VALUE: Final = ("-z", "-rpath", "--rpath", "-rpath-link", "-R")


class File(NamedTuple):
    path: str
    whole: bool  # if it is an archive, all its members are wanted


@dataclass
class LinkLine:
    files: list[File] = field(default_factory=list)
    wanted: set[str] = field(default_factory=lambda: {"main"})
    folders: list[str] = field(default_factory=list)
    shared_libraries: list[str] = field(default_factory=list)


def read_link_line(line: list[str]) -> LinkLine:
    flat = list(_unwrapped(line))
    link = LinkLine(folders=[os.path.abspath(word[2:]) for word in flat if word.startswith("-L")])
    words, whole = iter(flat), False
    for word in words:
        if not word.startswith("-"):
            link.files.append(File(word, whole))
        elif word.startswith("-l"):
            archives = (os.path.join(folder, f"lib{word[2:]}.a") for folder in link.folders)
            if archive := next(filter(os.path.exists, archives), None):
                link.files.append(File(archive, whole))
            else:
                link.shared_libraries.append(word[2:])
        elif word.lstrip("-") in ("whole-archive", "no-whole-archive"):
            whole = "no-" not in word
        elif word == "-u":
            link.wanted.add(value_of(word, words))
        elif word in _HARMLESS_WITH_VALUE:
            value_of(word, words)
        elif word == "-shared":
            raise UsageError("a modelled CPU has no shared libraries")
        elif not (word.startswith("-L") or _HARMLESS.fullmatch(word)):
            raise UsageError(f"the linker option {word} is not supported for a modelled CPU")
    return link


def _unwrapped(line: list[str]) -> Iterator[str]:
    for word in line:
        if word.startswith("-Wl,"):
            yield from filter(None, word.split(",")[1:])
        elif word != "-Xlinker":
            yield word
