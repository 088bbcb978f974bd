"""Runs each lit test, so that `pytest` alone covers everything."""

import subprocess

import pytest

from harness import ROOT, tool

SUFFIXES = (".kir", ".ll", ".c", ".bril", ".s", ".test")
TESTS = [p for p in sorted((ROOT / "test").rglob("*")) if p.suffix in SUFFIXES and "Inputs" not in p.parts]


@pytest.mark.parametrize("path", TESTS, ids=lambda path: str(path.relative_to(ROOT / "test")))
def test_lit(path):
    done = subprocess.run([tool("lit"), "-v", "-j1", path], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
