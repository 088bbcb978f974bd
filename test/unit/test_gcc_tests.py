"""A fixed tenth of GCC's execution tests, natively and on each real machine."""

import shutil

import pytest

import gcc_tests
from gcc_tests import FAILURES, Verdict
from helpers import needs
from kokan.driver.command_line import NATIVE
from kokan.transforms.scalar import sccp

needs_gcc_source = needs("KOKAN_GCC_SOURCE", "a folder with GCC's source archive")
GROUPS = 8


@needs_gcc_source
@pytest.mark.parametrize("group", range(GROUPS))
def test_a_tenth(group):
    machines = gcc_tests.machines() if shutil.which("qemu-riscv64") else [NATIVE]
    tests = gcc_tests.share_of(gcc_tests.all_tests(), 10)[group::GROUPS]
    gcc_tests.warm_up()
    results = [result for test in tests for result in gcc_tests.run_test(test, machines)]
    assert [result for result in results if result.verdict in FAILURES] == []
    assert len({result.test for result in results if result.verdict is Verdict.RIGHT}) > len(tests) / 2


@needs_gcc_source
def test_each_excuse_names_a_test():
    assert gcc_tests.excuses().keys() <= set(gcc_tests.all_tests())


@pytest.fixture
def verdicts_on(tmp_path, monkeypatch):
    monkeypatch.setattr(gcc_tests, "suite", lambda: tmp_path)
    monkeypatch.setattr(gcc_tests, "WORK", tmp_path)

    def verdicts(program):
        (tmp_path / "mine.c").write_text(program)
        return {result.verdict for result in gcc_tests.run_test("mine", [NATIVE])}

    return verdicts


@needs_gcc_source
@pytest.mark.parametrize(
    ("program", "verdicts"),
    [
        ("int main(void) { return 0; }", {Verdict.RIGHT}),
        ("int main(void) { return 1; }", set()),
        ("int main(void) {\n#ifndef __SSE2__\nreturn 1;\n#endif\n}", {Verdict.WRONG}),
        ("int __seg_fs *p; int main(int n, char **v) { return n > 5 ? *p : 0; }", {Verdict.REFUSED}),
    ],
)
def test_the_verdicts(verdicts_on, program, verdicts):
    assert verdicts_on(program) == verdicts


@needs_gcc_source
def test_a_fault_in_a_pass_is_a_crash(verdicts_on, monkeypatch):
    monkeypatch.setattr(sccp, "_Solver", None)
    assert verdicts_on("int main(void) { return 0; }") == {Verdict.CRASHED}
