"""The C compiler, the emulator and the settings of LLVM that go with a real machine."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from kokan.support.compilers import find_compiler, run_compiler
from kokan.support.errors import KokanError
from kokan.support.files import encode
from kokan.support.host import NO_LIBRARIES, Libraries
from kokan.support.scratch import temporary_folder
from kokan.support.yaml_nodes import Node
from kokan.support.zig import Zig, wheels_zig


class Toolchain(NamedTuple):
    """A C compiler that assembles and links, and whose headers C must be compiled with."""

    triple: str
    command: list[str]
    zig: Zig | None = None

    def clang_flags(self) -> list[str]:
        """What makes a clang compile for this machine and this C library."""
        if self.zig:
            return self.zig.platform_flags()
        headers = [word for folder in self._header_folders() for word in ("-idirafter", folder)]
        return [f"--target={self.triple}", "-nostdlibinc", *headers]

    def _header_folders(self) -> list[str]:
        """gcc's for the C library, without those of gcc itself."""
        asked = run_compiler([*self.command, "-xc", "-E", "-v", "-"], capture=True, stdin=os.devnull)
        said = os.fsdecode(asked.stderr)
        listed = said.partition("<...> search starts here:")[2].partition("End of search list")[0]
        return [
            own for own in listed.split() if not re.search(r"/gcc(-cross)?/[^/]+/[^/]+/include[^/]*$", own)
        ]

    def link(self, code: str | bytes, libraries: Libraries = NO_LIBRARIES) -> bytes:
        """A static executable, from assembly or from an object."""
        with temporary_folder() as folder:
            source, program = (
                Path(folder, "program.s" if isinstance(code, str) else "program.o"),
                Path(folder, "program"),
            )
            source.write_bytes(encode(code) if isinstance(code, str) else code)
            flags = [str(source), "-static", "-o", str(program), *libraries.linker_flags(), "-lm", "-pthread"]
            linked = run_compiler([*self.command, *flags], capture=True)
            if linked.returncode:
                raise KokanError(
                    f"could not link for {self.triple}:\n{linked.stderr.decode(errors='replace')}"
                )
            return program.read_bytes()


class Platform(NamedTuple):
    """A description names no command, only the triples that commands are found by."""

    architecture: str
    gcc: str
    zig: str
    flags: Sequence[str]
    llvm_abi: str
    llvm_features: str

    def toolchain(self, triple: str | None = None) -> Toolchain:
        """gcc's if it is there, unless the code was compiled against the headers of one of the two."""
        triple = triple if triple in (self.gcc, self.zig) else None
        gcc = f"{self.gcc}-gcc"
        if triple in (None, self.gcc) and (command := find_compiler([gcc])):
            return Toolchain(self.gcc, [*command, *self.flags])
        if triple in (None, self.zig) and (zig := wheels_zig(self.zig)):
            return Toolchain(self.zig, zig.cc(), zig)
        remedies = {self.gcc: f"install {gcc}", self.zig: "pip install 'kokan[c]'"}
        remedy = remedies.get(triple or "") or ", or ".join(remedies.values())
        raise KokanError(f"there is no C compiler for {triple or self.architecture}: {remedy}")

    def emulator(self) -> str | None:
        return shutil.which(f"qemu-{self.architecture}")


def read_platform(node: Node) -> Platform:
    entry = node.fields(["architecture", "gcc", "zig", "llvm"], ["flags"])
    llvm = entry["llvm"].fields(["abi", "features"])

    def word(own: Node, form: str = r"\w[\w.-]*") -> str:
        if not re.fullmatch(form, own.text()):
            raise own.error(f"'{own.text()}' is not of the form that this key takes")
        return own.text()

    flags = [word(flag, r"-m[\w=.+-]+") for flag in entry["flags"].sequence()] if "flags" in entry else []
    names = (word(entry[key]) for key in ("architecture", "gcc", "zig"))
    return Platform(
        next(names), next(names), next(names), flags, word(llvm["abi"]), word(llvm["features"], r"[\w,.+-]*")
    )
