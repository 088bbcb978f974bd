"""Ten times the source costs at most fifteen times the work, for the shapes of bench/growth.py.

Work is the lines of Python that run. They are counted for each source file, since a search that is
quadratic stands out in its own file long before it does in the total. So the programs can be small.
"""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from growth import MOST_GROWTH, block, loops, ring, switch
from helpers import output_of
from kokan import api
from kokan.native.llvm_text import to_llvm

NEGLIGIBLE = 0.005  # of all the work; a file that does next to nothing at the small size may grow by more


def falling_through(count):
    """The sum is one web, with a span and a move for each case."""
    cases = "".join(f"case {3 * n}: sum += next(step + {n});\n" for n in range(count))
    return (
        f"int next(int); int f(int key, int step) {{ int sum = 0; switch (key) {{ {cases} }} return sum; }}"
    )


def interpreter(count):
    """Each case adds two phis that have an operand for every case."""
    cases = "".join(f"case {n}: {'ab'[n % 2]} += b * {n} + a; break;\n" for n in range(count))
    return f"int f(int *p, int a, int b) {{ for (;;) switch (*p++) {{ {cases} default: return a + b; }} }}"


def many_globals(count):
    declarations = "".join(f"int g{n};\n" for n in range(count))
    statements = "".join(f"g{n} = g{7 * n % count} + x;\n" for n in range(count))
    return f"{declarations}void f(int x) {{ {statements} }}"


def optimise(module):
    api.run_passes(module, "O3")


def lines_run(job, module, watched):
    """By file, in those whose paths have `watched` in them."""
    counts = Counter()

    def count(frame, _event, _argument):
        counts[frame.f_code.co_filename] += 1
        return count

    previous = sys.gettrace()
    sys.settrace(lambda frame, *_: count if watched in frame.f_code.co_filename else None)
    try:
        job(module)
    finally:
        sys.settrace(previous)
    return counts


@pytest.fixture
def imported(tmp_path):
    def load(source):
        (tmp_path / "shape.c").write_text(source)
        return api.load(tmp_path / "shape.c")

    return load


@pytest.fixture
def too_steep(imported):
    """The files whose work grows too fast when the jobs are done in turn, each with its two counts."""

    def find(shape, size, jobs, watched=str(Path(api.__file__).parent)):
        warm_up, small, large = (imported(shape(count)) for count in (4, size, 10 * size))
        found = []
        for job in jobs:
            job(warm_up)  # imports and caches would count as the small program's work
            before, after = lines_run(job, small, watched), lines_run(job, large, watched)
            for file, lines in after.items():
                if lines > MOST_GROWTH * before[file] + NEGLIGIBLE * after.total():
                    found.append((Path(file).name, before[file], lines))
        assert after, "no file was watched"
        return found

    return find


@pytest.mark.parametrize(("shape", "size"), [(loops, 6), (switch, 40)])
def test_no_file_of_the_optimiser_or_the_back_end_outgrows_the_source(too_steep, shape, size):
    assert too_steep(shape, size, [optimise, api.compile]) == []


@pytest.mark.parametrize(("shape", "size"), [(ring, 10), (block, 12), (many_globals, 30), (interpreter, 60)])
def test_no_file_of_the_optimiser_outgrows_the_source(too_steep, shape, size):
    assert too_steep(shape, size, [optimise]) == []


# A short block fits in the registers, and so is no measure for the rest of the allocator.
def test_a_load_does_not_search_all_the_homes_of_a_long_block(too_steep):
    assert too_steep(block, 50, [optimise, api.compile], watched="redundant_moves.py") == []


def test_a_large_web_is_not_searched_for_each_of_its_moves(too_steep):
    assert too_steep(falling_through, 100, [optimise, api.compile], watched="occupancy.py") == []


def test_llvm_is_given_a_long_block_in_pieces(tmp_path):
    steps = [f"%x{n + 1} = add i64 %x{n}, %trip" for n in range(4500)]
    lines = ["define void @main() ssa {", "entry:", "br long", "long:"]
    lines += ["%trip = phi i64 [1, entry], [%next, long]", "%x0 = phi i64 [0, entry], [%x4500, long]", *steps]
    lines += ["%next = add i64 %trip, 1", "%more = icmp slt i64 %trip, 3", "br %more, long, done"]
    text = "\n".join([*lines, "done:", "print i64 %x4500", "ret void", "}"])
    assert to_llvm(api.parse(text), cut_blocks=True).count("callbr") == 4
    assert "callbr" not in api.compile(api.parse(text), "llvm")
    for level in ("-O0", "-O2"):
        output_of("llc", "--target", "native", level, "-o", tmp_path / "long", input=text)
        assert subprocess.check_output([tmp_path / "long"]).split() == [b"%d" % (4500 * (1 + 2 + 3))]
