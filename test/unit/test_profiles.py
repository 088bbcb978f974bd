"""A profile guides inlining, speculation, layout and allocation."""

from random import Random

import pytest

import stress
from helpers import after, interpret, kokan, output_of, refusal
from kokan import api
from kokan.execution.engines import Invocation
from kokan.testing.random_programs import random_program

STEPS = " ".join(f"x = x * {n + 3} ^ x >> 3;" for n in range(60))
SOURCE = f"""
#include <stdio.h>
unsigned often(unsigned x) {{ {STEPS} return x; }}
unsigned never(unsigned x) {{ return x * x + (x >> 3) * (x >> 5) + (x >> 7); }}
int main(int argc, char **argv) {{
    unsigned sum = 4;
    for (int i = 0; i < 500; i++) {{
        if (argc > i + 7) {{ puts("rare"); sum += never(sum); }}
        else switch (sum % 7) {{
            case 0: sum += 3; break; case 1: sum ^= 9; break; case 2: sum *= 5 + i; break;
            case 3: sum -= i; break; case 5: sum += i; break; default: sum = often(sum + i);
        }}
    }}
    printf("%u\\n", sum);
}}
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("profile")
    (program := folder / "a.kir").write_bytes(output_of("import", input=SOURCE))
    return program, folder / "a.json", output_of("run", program, "--profile", folder / "a.json")


def test_inlining_follows_the_counts(files):
    program, profile, expected = files
    guessed = output_of("opt", "-O3", program)
    counted = output_of("opt", "-O3", "--profile", profile, program)
    assert [b"call i32 @often" in text for text in (guessed, counted)] == [True, False]
    assert [b"call i32 @never" in text for text in (guessed, counted)] == [False, True]
    assert output_of("run", input=counted) == expected
    assert output_of("opt", "-O3", "--profile", profile, "-j3", program) == counted


@pytest.mark.parametrize("passes", ["O0", "O3"])
def test_the_back_end_follows_the_counts(files, passes):
    program, profile, expected = files
    counted = output_of("opt", "-p", passes, *["--profile", profile] * (passes == "O3"), program)
    plain = api.parse(counted.decode())
    for function in plain.definitions():
        function.calls = None
    texts = output_of("llc", input=str(plain)), output_of("llc", "--profile", profile, input=counted)
    cycles = []
    for text in texts:
        done = kokan("sim", "--stats", "-", input=text)
        assert done.stdout == expected
        cycles.append(int(done.stderr.split()[-6].replace(b",", b"")))
    assert cycles[1] < cycles[0]


def test_llvm_gets_the_counts(files):
    program, profile, _ = files
    assert b"branch_weights" in output_of("llc", "--target", "llvm", "--profile", profile, program)


def test_a_profile_of_another_program_is_refused(files):
    other = output_of("import", input=SOURCE.replace("argc > i + 7", "argc > i + 7 && sum"))
    assert "@main" in refusal("opt", "-O3", "--profile", files[1], input=other)
    assert "another program" in refusal("llc", "--profile", files[1], input="define void @g() {\nret void\n}")


@pytest.mark.parametrize("seed", range(8))
def test_counts_change_no_output(seed, tmp_path):
    module = random_program(seed, 14, probes=6)
    before = interpret(module, profile=True)
    (path := tmp_path / "p.json").write_text(before.profile.to_json())
    optimised = api.parse(str(after(f"apply-profile<profile={path}>,O3", module)))
    assert " counts(" in str(optimised)
    for engine in Random(seed).sample(stress.machine_engines(), 2) + stress.real_engines()[seed % 4 :][:1]:
        assert engine.run(optimised, Invocation(capture=True, jit_level=0)).output == before.output, engine
