"""The examples in the README and docs/ work as written."""

import doctest
import os
import re
import subprocess
import sys

import pytest

from harness import ROOT
from kokan import api
from kokan.codegen.machine.description import load_target
from kokan.pipeline.spec import parse_pipeline

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


def pages_with(language):
    return pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    for folder in ("examples", "test"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)


@pages_with("console")
def test_commands_print_what_is_shown(page, clone):
    """Output that ends in an ellipsis is a sample. The tutorial's counts depend on the version of clang."""
    blur = r"[\d,]+| +" if page.name == "tutorial.md" else r" +$"
    for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks(page, "console"))):
        done = subprocess.run(
            command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        assert done.returncode == ("wrong_pass" in command), done.stdout
        if not shown.endswith("…\n"):
            assert re.sub(blur, "", done.stdout) == re.sub(blur, "", shown), command


@pages_with("python")
def test_python_examples(page, clone):
    for block in blocks(page, "python"):
        subprocess.run([sys.executable, "-c", block], check=True)


def test_file_examples(tmp_path):
    assert "twice" in api.parse(blocks(ROOT / "docs/ir.md", "llvm")[0]).functions
    (pipeline := tmp_path / "mine.yaml").write_text(blocks(ROOT / "docs/tools.md", "yaml")[0])
    assert len(parse_pipeline(str(pipeline))) == 4
    (target := tmp_path / "cramped.yaml").write_text(blocks(ROOT / "docs/targets.md", "yaml")[0])
    assert load_target(str(target)).name == "cramped"
    assert doctest.testmod(api) == (0, 3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
