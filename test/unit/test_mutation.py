"""The list of the mutation run keeps up with the source, and the run's verdicts can be trusted."""

import pytest

from harness import ROOT
from mutation import PACKAGE, Copy, Unusable, Verdict, Weakening, read_weakenings

WEAKENINGS = read_weakenings()


@pytest.mark.parametrize("file", sorted({weakening.file for weakening in WEAKENINGS}))
def test_each_weakening_applies_once_compiles_and_names_real_tests(file):
    source = (ROOT / PACKAGE / file).read_text("utf-8")
    own = [weakening for weakening in WEAKENINGS if weakening.file == file]
    assert len({weakening.name for weakening in own}) == len(own)
    for weakening in own:
        assert weakening.applied_to(source) != source, weakening
        assert all((ROOT / test).exists() for test in weakening.tests), weakening


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("c", "a", "occurs 0 times"),
        ("a", "b", "occurs 2 times"),
        ("a < b", "a <", "does not compile"),
        ("a < b", "a < limit", "undefined limit"),
    ],
)
def test_ill_made_weakening_is_refused(old, new, complaint):
    with pytest.raises(Unusable, match=complaint):
        Weakening("f.py", "ill made", old, new).applied_to("def f(a, b):\n    return a < b\n")


def test_verdicts(tmp_path):
    copy = Copy(tmp_path / "kokan")

    def verdict(added_line, equivalent=""):
        future = "from __future__ import annotations"
        tests = ["test/transforms/memory/dse/overwritten.kir"]
        weakening = Weakening(
            "transforms/memory/dse.py", "", future, f"{future}\n{added_line}", tests, equivalent
        )
        return copy.judge(weakening, whole_suite=False)[0]

    assert verdict("print('store i32 1,')") is Verdict.KILLED
    assert verdict("pass") is Verdict.SURVIVED
    assert verdict("pass", equivalent="It does nothing.") is Verdict.EQUIVALENT
    with pytest.raises(Unusable, match="cannot be imported"):
        verdict("raise ImportError")
