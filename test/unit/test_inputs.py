"""Every reader takes files as people save them, and answers damage with a positioned error."""

import json
import os
import re
from random import Random

import pytest

from harness import ROOT
from helpers import after, interpret, output_of
from kokan import api
from kokan.analysis.control.profile import read_profile
from kokan.codegen.machine.description import load_target
from kokan.execution.simulator.assembler import assemble
from kokan.pipeline.spec import parse_pipeline
from kokan.support.errors import SourceError
from kokan.support.files import read_source

CALLS = ROOT / "examples/calls.kir"
BRIL_JSON = {
    "functions": [
        {
            "name": "main",
            "args": [{"name": "n", "type": "int"}],
            "instrs": [
                {"op": "const", "dest": "half", "type": "float", "value": 0.5},
                {"label": "again"},
                {"op": "alloc", "dest": "p", "type": {"ptr": "int"}, "args": ["n"]},
                {"op": "call", "funcs": ["main"], "args": ["n"]},
                {"op": "jmp", "labels": ["again"]},
            ],
        }
    ]
}


def without_positions(module):
    return re.sub(r' source ".*"| !\d+:\d+', "", str(module))


def imported(path):
    return without_positions(api.load(path))


def assembled(path):
    return [len(routine.body) for routine in assemble(read_source(str(path))).routines]


def described(path):
    target = load_target(str(path))
    return sorted(target.registers), sum(map(len, target.templates.values()))


# By suffix: a valid text, what starts a comment, and the reader.
FORMATS = {
    "kir": (CALLS.read_text, ";", imported),
    "bril": ((ROOT / "test/importers/bril-phi.bril").read_text, "#", imported),
    "json": (lambda: json.dumps(BRIL_JSON, indent=2), None, imported),
    "ll": ((ROOT / "test/importers/typed-pointers.ll").read_text, ";", imported),
    "s": (lambda: api.compile(api.load(CALLS)), ";", assembled),
    "target.yaml": ((ROOT / "examples/targets/accumulator.yaml").read_text, "#", described),
    "pipeline.yaml": (
        (ROOT / "lib/kokan/pipeline/named/O2.yaml").read_text,
        "#",
        lambda path: [step.text for step in parse_pipeline(str(path))],
    ),
    "profile": (
        lambda: interpret(api.load(CALLS), "9", "1", profile=True).profile.to_json(),
        None,
        lambda path: read_profile(str(path)).to_json(),
    ),
}


def variants(text, comment, suffix):
    yield from (text.encode(encoding) for encoding in ("utf-8-sig", "utf-16"))
    yield from (text.replace("\n", ending).encode() for ending in ("\r\n", "\r"))
    yield b"\xfe\xff" + text.replace("\n", "\r\n").encode("utf-16-be")
    yield text.rstrip("\n").encode()
    yield re.sub(r"(?m)^(  )+", lambda indent: "\t" * (len(indent[0]) // 2), text).encode()
    for words, encoding in (("交換機の表示", "shift_jis"), ("café à côté", "latin-1")) if comment else ():
        yield f"{comment} {words}\n".encode(encoding) + text.encode()


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_way_of_saving_a_file_reads_alike(suffix, tmp_path):
    make_text, comment, read = FORMATS[suffix]
    (plain := tmp_path / f"plain.{suffix}").write_text(text := make_text())
    for number, data in enumerate(variants(text, comment, suffix)):
        (path := tmp_path / f"交換 {number}.{suffix}").write_bytes(data)
        assert read(path) == read(plain), number


def test_a_pipeline_under_the_c_locale_with_japanese_paths(tmp_path):
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    (source := tmp_path / "交換 機.bril").write_text("@main {\n c: char = const '交';\n print c;\n}", "utf-8")
    (target := tmp_path / "機 械.yaml").write_text("name: mine\nextends: switch\n")
    optimised = output_of("opt", "-O2", input=output_of("import", source, env=env), env=env)
    assembly = output_of("llc", "--target", target, input=optimised, env=env)
    assert output_of("sim", input=assembly, env=env) == "交\n".encode()


def mutated(text, random):
    tokens = re.findall(r"\w+|\s+|.", text)
    strange = [
        *"\0\"'\\[]{}<>(),:=%@!&*-.\n",
        "9" * 5000,
        "-1",
        "0",
        "1e999",
        "null",
        "true",
        "é",
        "[]",
        "i1",
    ]
    for _ in range(random.choice((1, 1, 2, 4))):
        at = random.randrange(len(tokens))
        edits = ([], [random.choice(tokens)], [random.choice(strange)], [tokens[at]] * 2)
        tokens[at : at + random.choice((1, 1, 1, 5))] = random.choice(edits)
    return "".join(tokens[: random.choice((None,) * 19 + (at,))])


@pytest.mark.parametrize("suffix", FORMATS)
def test_damaged_input_is_read_or_gets_a_positioned_error(suffix, tmp_path):
    make_text, _, read = FORMATS[suffix]
    text, refused = re.sub(r"(?m)^[;#].*\n", "", make_text()), 0
    for seed in range(int(os.environ.get("KOKAN_MUTATIONS", 120 if "target" in suffix else 400))):
        (path := tmp_path / f"{seed}.{suffix}").write_text(
            mutated(text, Random(seed)) + " ;"[: suffix == "kir"], "utf-8"
        )
        try:
            read(path)
        except SourceError as error:
            assert re.search(rf"{seed}\.{suffix}:\d+:\d+: error: ", str(error))
            refused += 1
        path.unlink()
    assert refused


SWITCH = (ROOT / "lib/kokan/codegen/targets/switch.yaml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("callee-address: r6", "callee-address: r66", "unknown register"),
        ("allocator: interval", "name: again", "duplicate"),
        ("stack-pointer: sp", "stack-pointer: !!python/object/apply:os.getpid []", ""),
        ('  - {asm: "fdiv.$T', '#  - {asm: "fdiv.$T', "fdiv"),
        ("pinnable: [r14, r13, r12, r11, r10, r9]", "reserved: [r1..r5, r7..r14]", "registers"),
    ],
)
def test_a_faulty_description_is_refused_with_its_line(old, new, complaint, tmp_path):
    assert old in SWITCH
    (path := tmp_path / "faulty.yaml").write_text(SWITCH.replace(old, new))
    with pytest.raises(SourceError) as refused:
        load_target(str(path))
    assert re.match(rf".*faulty\.yaml:\d+:\d+: error: .*{complaint}", str(refused.value))


def test_names_that_yaml_would_read_as_booleans(tmp_path):
    renamed = (
        SWITCH.replace("name: switch", "name: 360")
        .replace("sp]", "on]")
        .replace("pointer: sp", "pointer: on")
    )
    (path := tmp_path / "odd.yaml").write_text(renamed.replace("asm: jmp", "asm: no"))
    module = after("O2", api.load(CALLS))
    assembly = api.compile(module, str(path), regalloc="block")
    assert "(on)" in assembly
    assert api.execute(assembly, ["9", "1"]).output == api.execute(module, ["9", "1"]).output
