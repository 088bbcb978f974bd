"""An unknown option is never taken for a short one with its value attached, or for the name of a file."""

import os
from pathlib import Path

import pytest

from helpers import output_of, refusal

TOOLS = ["cc", "import", "opt", "llc", "run", "sim", "query", "stress", "check", "grade", "view"]


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.kir").write_text("define i32 @main() {\n ret i32 0\n}\n")


@pytest.mark.parametrize(
    ("name", "word"),
    [
        *((name, "-opt-bisect-limit=4") for name in TOOLS),
        *(("opt", word) for word in ("-opaque-pointers", "-optimize", "-oz-level=3", "-hot-cold-split")),
        *(("opt", word) for word in ("-optnone", "-opt.bisect=3", "-optimized-regalloc", "-outliner")),
        *(("opt", word) for word in ("-print-module-scope", "-jump-table", "-Ofast", "-Some-thing")),
        *(("cc", word) for word in ("-only-needed", "-loop-unroll", "-lto-jobs=2", "-Level=3")),
        ("run", "-load=plugin.so"),
        ("llc", "-lower-switch"),
        ("view", "-fno-inline"),
    ],
)
def test_an_unknown_option(name, word):
    message = refusal(name, word, *([] if name == "stress" else ["p.kir"]), status=2)
    assert "No such option" in message or "unknown option" in message
    assert word.partition("=")[0] in message
    assert os.listdir() == ["p.kir"]


@pytest.mark.parametrize(
    "command",
    [
        "opt -o --remarks",
        "opt --stats --remarks",
        "import -o --from",
        "cc -o --passes",
        "cc -o -c",
        "cc -MD -MF -opt-level=2",
    ],
)
def test_a_forgotten_value(command):
    name, *options = command.split()
    assert "needs a value" in refusal(name, "p.kir", *options, status=2)
    assert os.listdir() == ["p.kir"]


def test_a_folder_whose_name_looks_like_an_option():
    os.mkdir("build=debug")
    output_of("cc", "p.kir", "-Lbuild=debug")
    assert os.path.exists("a.out")


@pytest.mark.parametrize("file", ["file.kir", "out", "my-program", "pt-level.kir", "./a=b"])
def test_an_attached_name_of_a_file(file):
    for command in (["opt", "-j4", "-psroa,simplify-cfg", "-SO1"], ["cc", "-lm", "-L.", "-O2"]):
        output_of(*command, "p.kir", f"-o{file}")
        os.remove(file)
