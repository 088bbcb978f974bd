"""What the tests share."""

import os
import shutil
import subprocess
from random import Random

import pytest

from harness import tool
from kokan import api
from kokan.analysis.manager import ModuleAnalyses
from kokan.execution.engines import Invocation, run_module
from kokan.ir.clone import clone_module
from kokan.pipeline.manager import PassManager
from kokan.pipeline.spec import parse_pipeline
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks


def needs(variable, what):
    return pytest.mark.skipif(not os.environ.get(variable), reason=f"{variable} does not name {what}")


needs_bril = needs("KOKAN_BRIL", "a folder of Bril's tests")
needs_c_libraries = needs("KOKAN_C_LIBRARIES", "a folder with the csmith, stb and xxHash headers")
needs_corpus = needs("KOKAN_CORPUS", "a folder to download Lua and LZ4 into")
needs_qemu = pytest.mark.skipif(
    not (shutil.which("qemu-riscv64") and shutil.which("riscv64-linux-gnu-gcc")),
    reason="qemu-riscv64 and riscv64-linux-gnu-gcc are not both installed",
)


def kokan(name, *arguments, input=b"", **options):
    data = input.encode() if isinstance(input, str) else input
    command = [tool(f"kokan-{name}"), *map(str, arguments)]
    return subprocess.run(command, input=data, capture_output=True, timeout=300, **options)


def output_of(name, *arguments, **options):
    done = kokan(name, *arguments, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def refusal(name, *arguments, status=1, **options):
    done = kokan(name, *arguments, **options)
    message = done.stderr.decode()
    assert (done.returncode, done.stdout) == (status, b""), message
    assert "Traceback" not in message
    return message


def checked_run(pipeline, module):
    """The pass manager, once it has taken a copy of the module through the pipeline."""
    manager = PassManager(clone_module(module), verify_each=True, verify_analyses=True)
    manager.run(parse_pipeline(pipeline))
    return manager


def after(pipeline, module):
    return checked_run(pipeline, module).module


def interpret(module, *arguments, profile=False):
    invocation = Invocation(arguments, "interp", counting=True, capture=True, time_limit=60)
    return run_module(module, invocation, profile=profile)


def random_graph(seed, blocks=10, variables="abc"):
    """A function with any control flow at all, for analyses. It may never end."""
    random = Random(seed)
    count = random.randint(2, blocks)
    lines = ["define void @f(i1 %p, i32 %a) {", "entry:", "br b0"]
    for number in range(count):
        lines.append(f"b{number}:")
        for _ in range(random.choice((0, 0, 0, 1, 1, 2))):
            x, y = random.choices(variables, k=2)
            lines.append(f"%{random.choice(variables + 'tt')} = add i32 %{x}, %{y}")
        onward = [f"b{min(number + step, count)}" for step in (1, 1, 1, 2, 3)]
        near, far = random.choice(onward), random.choice([*onward, *[f"b{random.randrange(count)}"] * 3])
        lines.append(random.choices((f"br %p, {near}, {far}", f"br {far}", "ret void"), (14, 5, 1))[0])
    lines += [f"b{count}:", *(f"%{name} = copy i32 0" for name in variables), "ret void", "}"]
    module = api.parse("\n".join(lines))
    analyses = ModuleAnalyses(module).of(module.functions["f"])
    remove_unreachable_blocks(analyses)
    return analyses
