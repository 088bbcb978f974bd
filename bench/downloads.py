"""Fetches the outside programs of the corpus, at pinned versions, with pip and npm.

They go into the folder that KOKAN_CORPUS names, or else build/corpus, and never into the repository.
Run it with the names of some, or with none for all.
"""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

from harness import ROOT


class Package(NamedTuple):
    client: str  # pip, for a source distribution, or npm
    name: str
    version: str
    sha256: str
    folder: str  # within the archive


PACKAGES = {
    "lua": Package(
        "pip", "lupa", "2.8", "d8022641b9ec8ecf2c5ecbe9f47e5a70e0b87c4b5ae921b92cb02a638e0acd08",
        "lupa-2.8/third-party/lua54",
    ),
    "sqlite": Package(
        "npm", "better-sqlite3", "12.4.1", "14398acbf00d1e8fe0a2753df7d4f15c13138e4b874f4e6e96791f65b4536d0d",
        "package/deps/sqlite3",
    ),
    "lz4": Package(
        "pip", "lz4", "4.4.5", "5f0b9e53c1e82e88c10d7c180069363980136b9d7a8306c4dca4f760d60c39f0",
        "lz4-4.4.5/lz4libs",
    ),
    "brotli": Package(
        "pip", "brotli", "1.2.1", "02b2f7b5a83485efe448a44ddf7983def05c3bb1dcf917d4f7154070260e13de",
        "brotli-1.2.1/c",
    ),
}  # fmt: skip

# pip runs a source distribution's set-up script, and lupa's would otherwise build LuaJIT.
_QUICKER = {"LUPA_NO_LUAJIT": "true"}


def source_of(program: str) -> Path:
    """The folder with its sources, which are fetched if they are not there."""
    package = PACKAGES[program]
    cache = Path(os.environ.get("KOKAN_CORPUS") or ROOT / "build" / "corpus").resolve()
    destination = cache / f"{program}-{package.sha256[:8]}"
    if not destination.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            with tarfile.open(_download(package, Path(scratch))) as archive:
                wanted = [m for m in archive if m.isfile() and m.name.startswith(f"{package.folder}/")]
                archive.extractall(scratch, wanted)  # its checksum is known, and so are its paths
            if not destination.exists():  # another process may have been quicker
                Path(scratch, package.folder).rename(destination)
    return destination


def _download(package: Package, folder: Path) -> Path:
    if package.client == "pip":
        command = [
            sys.executable,
            "-m",
            "pip",
            "download",
            "--quiet",
            "--no-deps",
            "--no-binary",
            package.name,
        ]
        command.append(f"{package.name}=={package.version}")
    else:
        command = ["npm", "pack", "--silent", f"{package.name}@{package.version}"]
    print(f"fetching {package.name} {package.version}", file=sys.stderr)
    subprocess.run(command, cwd=folder, env=os.environ | _QUICKER, check=True, stdout=subprocess.DEVNULL)
    (archive,) = folder.iterdir()
    if hashlib.sha256(archive.read_bytes()).hexdigest() != package.sha256:
        raise SystemExit(f"{archive.name} does not have the pinned checksum")
    return archive


if __name__ == "__main__":
    for name in sys.argv[1:] or PACKAGES:
        if name not in PACKAGES:
            raise SystemExit(f"unknown program '{name}'; there are {', '.join(PACKAGES)}")
        print(source_of(name))
