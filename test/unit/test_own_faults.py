"""A fault inside Kokan names its pass or phase and the function, and can be reduced as the message says."""

import os
import shlex

import pytest

from helpers import kokan, output_of, refusal

# Python runs this at start-up, so each tool has the fault as if it were in Kokan's source.
PLANTED = """
import importlib
from kokan.ir import ops
module = importlib.import_module("kokan.{module}")
owner = {owner}
original = getattr(owner, "{name}")
def faulty(*args, **options):
    function = {function}
    if {when}:
        {fault}
    return original(*args, **options)
setattr(owner, "{name}", faulty)
"""
HAS_XOR = "any(instr.op is ops.XOR for instr in function.instructions())"
LIBRARY = """
int first(int a) { return a + 1; }
int second(int a, int b, int *p) { *p += a * 7; if (a > b) p[1] = b; return (a ^ b) + p[2]; }
int third(int a) { return first(a) - 2; }
"""


@pytest.fixture
def source(tmp_path):
    (tmp_path / "library.c").write_text(LIBRARY)
    return tmp_path / "library.c"


def planting(folder, module, name, function, fault="raise KeyError('planted')", owner="module", when=HAS_XOR):
    text = PLANTED.format(module=module, owner=owner, name=name, function=function, fault=fault, when=when)
    (folder / "sitecustomize.py").write_text(text)
    paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return {"env": os.environ | {"PYTHONPATH": os.pathsep.join(paths)}, "cwd": folder}


def reduced_as_advised(message, source, options):
    command = shlex.split(message.partition("pipe its IR into: kokan-check ")[2])
    checked = kokan("check", *command, input=output_of("import", source), **options)
    assert checked.returncode == 1, checked.stderr
    return (source.parent / "reduced.kir").read_text()


def test_invalid_ir_is_never_written_and_its_maker_is_named(source):
    retype = "next(i for i in function.instructions() if i.op is ops.XOR).op = ops.FADD"
    options = planting(source.parent, "transforms.scalar.sink", "rejoin_empty_edges", "args[0]", retype)
    for tool, flags in (("opt", ["-o", "out.kir"]), ("cc", ["-c", "-o", "out.kir"])):
        message = refusal(tool, source, "-O2", *flags, **options)
        assert "the pass 'sink' failed on @second: it left invalid IR: fadd cannot take" in message
        assert not (source.parent / "out.kir").exists()
    reduced = reduced_as_advised(message, source, options)
    assert "xor" in reduced
    assert "mul" not in reduced
    assert "@third" not in reduced


def test_a_fault_in_the_back_end(source):
    options = planting(source.parent, "codegen.compiler", "select", "args[0].function")
    message = refusal("cc", source, "-O2", "-S", "--target", "sun4", **options)
    assert "instruction selection failed on @second: KeyError: 'planted'" in message
    reduced = reduced_as_advised(message, source, options)
    assert "xor" in reduced
    assert "mul" not in reduced


def test_a_fault_on_the_way_to_llvm(source):
    owner = "module.FunctionWriter"
    options = planting(source.parent, "native.llvm_function", "write", "args[0].function", owner=owner)
    message = refusal("llc", source, "--target", "llvm", **options)
    assert "writing LLVM IR failed on @second" in message
    assert "xor" in reduced_as_advised(message, source, options)


def test_a_fault_in_the_importer(source):
    owner, when = "module.FunctionTranslator", "function.name == 'third'"
    function = "args[0].function"
    options = planting(
        source.parent, "importers.llvm.functions", "translate", function, owner=owner, when=when
    )
    message = refusal("import", source, **options)
    assert "importing failed on @third: KeyError: 'planted'\nThis is a fault in Kokan. To reduce" in message


def test_what_cannot_run_and_shows_no_fault_is_still_refused(source):
    assert "main" in refusal("check", source, "-O2", "--target", "none")


def test_a_name_that_the_text_cannot_spell_is_never_written(source):
    (source.parent / "rename.py").write_text(
        "from kokan.api import Changed, function_pass\n"
        "@function_pass('rename')\n"
        "def rename(function, context):\n"
        "    function.params[0].name = 'two words'\n"
        "    return Changed.INSTRUCTIONS\n"
    )
    message = refusal("opt", source, "--load", source.parent / "rename.py", "-p", "rename")
    assert "the IR could not be read back" in message
