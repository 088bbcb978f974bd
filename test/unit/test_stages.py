"""What the pass manager keeps, and what it does not do twice."""

import pytest

from kokan import api
from kokan.analysis.memory import effects
from kokan.pipeline.manager import PassManager
from kokan.pipeline.spec import parse_pipeline
from kokan.testing.random_programs import random_program

REDUNDANT = """
define i32 @f(i32 %a) ssa {
  %x = add i32 %a, 0
  ret i32 %x
}
"""


def rounds_of_gvn(pipeline):
    manager = PassManager(api.parse(REDUNDANT))
    manager.run(parse_pipeline(pipeline))
    return manager.statistics.counters["gvn"]["rounds"]


def test_a_pass_skips_a_function_in_which_it_found_nothing_and_which_has_not_changed():
    plain = "gvn<simplify=false>"
    assert rounds_of_gvn(f"{plain},dce,{plain}") == 1
    assert rounds_of_gvn(f"{plain},peephole,{plain}") == 2
    assert rounds_of_gvn(f"{plain},summarise,{plain}") == 2
    assert rounds_of_gvn(f"{plain},gvn,gvn,gvn") == 3


def test_a_printer_is_never_skipped(capsys):
    PassManager(api.parse(REDUNDANT)).run(parse_pipeline("print<loops>,print<loops>"))
    assert capsys.readouterr().err.count("loops of @f") == 2


@pytest.mark.parametrize(
    ("pipeline", "builds"),
    [
        ("O2", 1),
        ("sccp,dce<calls=false>", 0),
        ("cse,licm,dse", 1),
        ("cse,sroa,cse", 2),
        ("cse,summarise,dse", 2),
    ],
)
def test_summaries_are_built_only_where_the_pipeline_says(pipeline, builds, monkeypatch):
    built, build = [], effects.Summaries.__init__
    monkeypatch.setattr(effects.Summaries, "__init__", lambda *own: built.append(build(*own)))
    PassManager(random_program(1)).run(parse_pipeline(pipeline))
    assert len(built) == builds


def test_watching_each_step_does_not_change_the_result():
    unwatched, watched = random_program(2), random_program(2)
    PassManager(unwatched).run(parse_pipeline("O2"))
    PassManager(watched, after_step=lambda *_: None).run(parse_pipeline("O2"))
    assert str(watched) == str(unwatched) != str(random_program(2))
