"""Runs the lit tests, so that `pytest` alone covers everything. `lit -v FILE` runs one."""

import subprocess

import pytest

from harness import ROOT, tool

SUFFIXES = (".kir", ".ll", ".c", ".bril", ".s", ".test")
TESTS = [p for p in sorted((ROOT / "test").rglob("*")) if p.suffix in SUFFIXES and "Inputs" not in p.parts]
SHARES = 8  # starting lit costs as much as a test does, but one start would leave the other cores idle


@pytest.mark.parametrize("share", range(SHARES))
def test_lit(share):
    paths = TESTS[share::SHARES]
    done = subprocess.run([tool("lit"), "-sv", "-j1", *paths], capture_output=True, text=True)
    if done.returncode:
        pytest.fail(done.stdout + done.stderr, pytrace=False)
    assert f"Total Discovered Tests: {len(paths)}\n" in done.stdout
