"""Makes a PATH with only what the README asks for. As a script: bare_machine.py FOLDER."""

import os
import shutil
import sys
from pathlib import Path

_BUILDING = "make cc gcc as ld ar ranlib nm readelf objdump strip"  # gcc brings binutils with it
_SHELL = (
    "sh bash awk basename cat chmod cmp cp cut diff dirname echo env expr false find grep head ln ls mkdir"
    " mktemp mv printf rm rmdir sed sleep sort tail tee test timeout touch tr true uname uniq wc xargs"
)


def bare_path(folder, *extras):
    """Links in the folder to those programs, and to the extras. There is no clang among them."""
    os.makedirs(folder, exist_ok=True)
    for name in (*_BUILDING.split(), *_SHELL.split(), *extras):
        link = Path(folder, name)
        if (program := shutil.which(name)) and not link.exists():
            link.symlink_to(program)
    return str(folder)


if __name__ == "__main__":
    bare_path(*sys.argv[1:])
