"""Finds and runs the C compilers that Kokan relies on: the front end, the assembler and the linker.

Any of their names may lead back to kokan-cc, by $CC, a link, a script or ccache. To run that one would start
processes without end, so it is passed over.
"""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import nullcontext
from functools import cache
from typing import Final

from kokan.support.children import ending_new_children
from kokan.support.errors import KokanError

# The compilers that are waiting for this process. It unmasks a wrapper that passed for a real compiler.
_WAITING: Final = "KOKAN_CALLED_BY"
_OUR_VERSION: Final = re.compile(rb"^kokan-[a-z]+ \d", re.MULTILINE)
_REAL_NAME: Final = re.compile(r"(.+-)?(gcc|clang)(-[\d.]+)?")


def command_words(text: str, origin: str) -> list[str]:
    """A path, which may hold spaces, or else a command as a shell would split it."""
    if os.path.isfile(text):
        return [text]
    try:
        return shlex.split(text)
    except ValueError as fault:
        raise KokanError(f"cannot read {origin} '{text}': {fault}") from None


def find_compiler(command: Sequence[str]) -> list[str] | None:
    """The command, with the first program of its name on PATH that is not Kokan in disguise."""
    if not command:
        return None
    name, *arguments = command
    for path in _programs_named(name):
        if not _leads_to_kokan(path, arguments):
            return [name if path == shutil.which(name) else path, *arguments]
    return None


def run_compiler(
    command: Sequence[str], *, capture: bool = False, stdin: str | None = None
) -> subprocess.CompletedProcess[bytes]:
    """`stdin` names a file. Without that and `capture`, the compiler shares this process's streams."""
    waiting = [*_waiting(), _identity(command[0])]
    environment = os.environ | {_WAITING: "\n".join(waiting)}
    try:
        with ending_new_children(), open(stdin, "rb") if stdin else nullcontext() as file:
            return subprocess.run(command, stdin=file, capture_output=capture, env=environment, check=False)
    except OSError as error:
        raise KokanError(f"cannot run {command[0]}: {error.strerror}") from None


def _programs_named(name: str) -> list[str]:
    found = (shutil.which(name, path=folder or os.curdir) for folder in os.get_exec_path())
    return list(dict.fromkeys(filter(None, found)))


def _waiting() -> list[str]:
    return os.environ.get(_WAITING, "").splitlines()


def _identity(program: str) -> str:
    """Links are not followed: ccache acts on the name that it is called by."""
    return os.path.abspath(shutil.which(program) or program)


def _leads_to_kokan(path: str, arguments: Sequence[str]) -> bool:
    names = [os.path.basename(os.path.realpath(shutil.which(word) or word)) for word in (path, *arguments)]
    if "kokan-cc" in names or _identity(path) in _waiting():
        return True
    if _REAL_NAME.fullmatch(names[0]) and _is_machine_code(path):
        return False  # the usual case, which should cost no process
    return _says_it_is_kokan((path, *arguments))


def _is_machine_code(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(4) == b"\x7fELF"
    except OSError:
        return False


@cache
def _says_it_is_kokan(command: tuple[str, ...]) -> bool:
    """To answer this question, kokan-cc starts nothing."""
    return bool(
        _OUR_VERSION.search(run_compiler([*command, "--version"], capture=True, stdin=os.devnull).stdout)
    )
