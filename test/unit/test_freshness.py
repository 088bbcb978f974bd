"""A pass that changes more than it says is found out, and is the one that is blamed."""

import pytest

from harness import ROOT
from helpers import after, kokan, refusal
from kokan import api
from kokan.analysis.memory import origins
from kokan.api import Aliases, Cfg, Changed, Dominators, Form, Liveness, Loops, ops
from kokan.pipeline.blame import PassFailure
from kokan.pipeline.manager import PassManager
from kokan.pipeline.spec import Step, parse_pipeline
from kokan.transforms.declare import Pass

UNDERSTATED = ROOT / "test/pipeline/Inputs/understated_change.py"
SUM = ROOT / "examples/sum.c"
PROGRAM = """
@cell = internal global i32
@other = internal global i32
define i32 @f(i1 %p, i32 %n) ssa {
entry:
  %m = add i32 %n, 1
  br %p, loop, out
loop:
  store i32 %m, ptr @cell
  br %p, loop, out
out:
  %x = load i32, ptr @cell
  ret i32 %x
}
"""


def step(run, *, is_ours, whole_module=False):
    return Step(Pass("planted", "", run, Form.SSA, whole_module, is_ours), {}, "planted")


def outcome(planted, then="licm", *, verify_analyses, program=PROGRAM):
    """The failure or the warnings, as text."""
    manager, warnings = PassManager(api.parse(program), verify_analyses=verify_analyses), []
    manager.on_warning = warnings.append
    try:
        manager.run([*parse_pipeline("cse"), planted, *parse_pipeline(then)])
    except PassFailure as failure:
        assert failure.step is planted
        return f"error: {failure.message}"
    return "".join(f"warning: {text}" for text in warnings)


def skips_the_loop(function, context):
    function.entry.terminator.become(ops.JUMP, [], blocks=function.blocks[-1:])
    return Changed.INSTRUCTIONS


def changes_an_operand(function, context):
    function.entry.instrs[0].args[1] = api.const("i32", 2)
    return Changed.NOTHING


def uses_up_the_order(function, context):
    context.get(Cfg).order.pop()
    return Changed.NOTHING


def edits_a_loop(function, context):
    context.get(Loops).outer_first[0].latches.clear()
    return Changed.NOTHING


def asks_after_an_edit(function, context):
    skips_the_loop(function, context)
    context.get(Dominators)
    return Changed.CFG


def swaps_the_targets(function, context):
    context.get(Loops)
    function.entry.terminator.blocks = function.entry.terminator.blocks[::-1]
    return Changed.INSTRUCTIONS


def says_all(function, context):
    context.get(Liveness)
    changes_an_operand(function, context)
    context.changed(Changed.INSTRUCTIONS)
    context.get(Liveness)
    context.get(Loops)
    return Changed.INSTRUCTIONS


@pytest.mark.parametrize(("is_ours", "verify_analyses"), [(False, False), (False, True), (True, True)])
@pytest.mark.parametrize(
    ("run", "reason"),
    [
        (skips_the_loop, "it reported Changed.INSTRUCTIONS, but the graph has changed"),
        (uses_up_the_order, "the cached Cfg differs from a fresh one in its 'order'"),
        (edits_a_loop, "the cached Loops differs from a fresh one"),
    ],
)
def test_a_stale_analysis_of_the_graph_is_an_error(run, reason, is_ours, verify_analyses):
    said = outcome(step(run, is_ours=is_ours), verify_analyses=verify_analyses)
    assert said.startswith("error: the pass 'planted' failed on @f: ")
    assert reason in said


def test_a_pass_over_the_module_is_checked_too():
    planted = step(lambda m, c: skips_the_loop(m.functions["f"], c), is_ours=False, whole_module=True)
    assert "the graph has changed" in outcome(planted, verify_analyses=False)


def test_our_own_pass_may_not_hide_a_changed_instruction():
    said = outcome(step(changes_an_operand, is_ours=True), verify_analyses=True)
    assert said.startswith("error: ")
    assert "the instructions have changed; that needs Changed.INSTRUCTIONS" in said


@pytest.mark.parametrize(
    ("run", "then", "reason"),
    [
        (changes_an_operand, "licm", "the instructions have changed"),
        (skips_the_loop, "", "the graph has changed"),
        (asks_after_an_edit, "licm", "call context.changed first"),
    ],
)
def test_what_can_mislead_no_later_pass_is_only_a_warning(run, then, reason):
    said = outcome(step(run, is_ours=False), then, verify_analyses=False)
    assert said.startswith("warning: the pass 'planted', on @f: ")
    assert reason in said


@pytest.mark.parametrize("verify_analyses", [False, True])
@pytest.mark.parametrize("run", [says_all, swaps_the_targets])
def test_an_honest_pass_hears_nothing(run, verify_analyses):
    assert outcome(step(run, is_ours=False), verify_analyses=verify_analyses) == ""


ACCESSES = """
@cell = internal global i32
@other = internal global i32
declare void @unknown(ptr)
define internal i32 @f(ptr %p) ssa {
entry:
  store i32 1, ptr @cell
  call void @unknown(ptr null)
  %x = load volatile i32, ptr @cell
  ret i32 %x
}
define i32 @main() ssa {
  %own = slot i32
entry:
  %x = call i32 @f(ptr %own)
  ret i32 %x
}
"""


@pytest.mark.parametrize(("is_ours", "flag"), [(True, True), (False, True), (False, False)])
@pytest.mark.parametrize(
    ("number", "operand", "missed"),
    [
        (0, "@other", "it writes @other"),
        (0, "%p", "it writes through %p"),
        (1, "@other", "@other escapes"),
        (2, "@other", "it reads @other"),
        (2, "%p", "it reads through %p"),
    ],
)
def test_summaries_that_miss_an_access_are_found(number, operand, missed, is_ours, flag):
    def redirects_it(function, context):
        if function.name == "f":
            instr = function.entry.instrs[number]
            address = function.params[0] if operand == "%p" else context.module.globals["other"]
            instr.args[1 if instr.op is ops.CALL else 0] = address
            context.changed(Changed.INSTRUCTIONS)
            context.get(Aliases)
        return Changed.INSTRUCTIONS

    said = outcome(step(redirects_it, is_ours=is_ours), verify_analyses=flag, program=ACCESSES)
    assert said.startswith("error" if is_ours else "warning")
    assert f"do not say that {missed}" in said


def test_a_pass_may_ask_about_one_function_while_another_is_in_pieces():
    def rebuilds_main(module, context):
        callee, main = module.functions["f"], module.functions["main"]
        callee.entry.instrs.insert(0, api.Instr(ops.STORE, None, [callee.params[0], api.const("i32", 0)]))
        old, main.entry.instrs = main.entry.instrs, []
        context.of(callee).changed(Changed.INSTRUCTIONS)
        context.of(callee).get(Aliases)
        main.entry.instrs = old
        return Changed.INSTRUCTIONS

    planted = step(rebuilds_main, is_ours=False, whole_module=True)
    assert outcome(planted, verify_analyses=False, program=ACCESSES) == ""


def test_a_block_that_a_pass_has_cut_off_still_has_successors():
    def lists_them(function, context):
        skips_the_loop(function, context)
        context.changed(Changed.CFG)
        assert len(context.get(Cfg).successors[function.blocks[1]]) == 2
        return Changed.CFG

    assert outcome(step(lists_them, is_ours=False), verify_analyses=True) == ""


def test_summaries_that_lose_a_pointer_in_an_integer_are_found(monkeypatch):
    module = api.load(ROOT / "test/transforms/interprocedural/inline/pointer-carried-in-an-integer.c")
    after("O3", module)
    monkeypatch.setattr(origins, "Converted", lambda _: origins.Elsewhere.UNKNOWN)
    with pytest.raises(PassFailure, match=r"'inline' failed on @f: .* may point into @[XY]"):
        after("O3", module)


def test_the_tools_name_the_pass_that_understates():
    options = ("--load", UNDERSTATED, "-p", "twice,licm")
    assert "the pass 'twice' failed on @sum" in refusal("opt", SUM, *options)
    compiled = kokan("cc", SUM, "--load", UNDERSTATED, "--passes", "twice", "-S", "-o", "-")
    assert compiled.stderr.startswith(b"warning: the pass 'twice', on @sum")
    checked = kokan("check", SUM, *options, "--shrink", "0")
    assert checked.returncode == 1
    assert checked.stderr.startswith(b"kokan-check: the pass 'twice' is at fault")


def test_verifying_the_analyses_changes_no_output():
    source = ROOT / "examples/c/parser.c"
    plain, verified = (kokan("opt", source, "-O3", *flags) for flags in ((), ("--verify-analyses",)))
    assert (verified.returncode, verified.stderr) == (0, b"")
    assert verified.stdout == plain.stdout
