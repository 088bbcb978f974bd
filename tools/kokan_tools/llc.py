"""kokan-llc"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import click

from kokan.codegen.options import TECHNIQUES, Options
from kokan.ir.module import Module
from kokan.ir.parser import parse_module
from kokan.ir.platforms import foreign_platform
from kokan.support.errors import UsageError
from kokan.support.files import write_output
from kokan.support.host import Libraries
from kokan.support.jobs import processes_for
from kokan_tools.common import (
    FILE,
    Choice,
    input_file,
    jobs_option,
    library_options,
    load_option,
    load_plugins,
    output_file,
    regalloc_option,
    tool,
)
from kokan_tools.reading import read_program, with_program

if TYPE_CHECKING:
    from kokan.support.toolchains import Platform

_LLVM_TARGETS = ("llvm", "object", "native")


@tool("kokan-llc", "kokan-llc program.kir --target sun4 --regalloc live-range -o program.s")
@input_file
@output_file
@click.option(
    "--target",
    default="switch",
    show_default=True,
    help="switch, sun4, sun3, riscv64, FILE.yaml, llvm, object or native.",
)
@load_option
@regalloc_option
@click.option(
    "--regalloc-for",
    multiple=True,
    metavar="FUNCTION,...=NAME",
    help="Another allocator for some functions. A name may have wildcards.",
)
@click.option("--registers", type=click.IntRange(1), help="Allocate only this many of each class.")
@click.option(
    "--pin", multiple=True, metavar="GLOBAL[=REG],...", help="Keep globals in registers throughout."
)
@click.option(
    "--disable", multiple=True, type=Choice(TECHNIQUES), help="Leave a technique out, to measure it."
)
@click.option("--check-allocation", is_flag=True, help="Prove the register allocation right.")
@click.option("--annotate", is_flag=True, help="Explain the interval allocator's choices in comments.")
@click.option("--pic", is_flag=True, help="For a real machine: code that can go into a shared library.")
@click.option("-O", "level", type=Choice("0123"), help="LLVM's level for object and native.  [default: 2]")
@click.option("--unchecked", is_flag=True, help="Leave out the guards that give LLVM Kokan's meaning.")
@click.option("--profile", type=FILE, help="Counts from kokan-run --profile, for layout and allocation.")
@click.option("-S", is_flag=True, hidden=True, expose_value=False)
@library_options
@jobs_option
def main(
    file: str,
    output: str,
    target: str,
    load: tuple[str, ...],
    regalloc: str | None,
    regalloc_for: tuple[str, ...],
    registers: int | None,
    pin: tuple[str, ...],
    disable: tuple[str, ...],
    check_allocation: bool,
    annotate: bool,
    pic: bool,
    level: str | None,
    unchecked: bool,
    profile: str | None,
    libraries: tuple[str, ...],
    library_folders: tuple[str, ...],
    jobs: int | None,
) -> None:
    """Compiles a program to assembly for a modelled CPU or a real machine, or through LLVM to native code."""
    load_plugins(load)
    if (libraries or library_folders) and target != "native":
        raise UsageError("-l and -L apply only to --target native; kokan-sim takes them too")
    if target in _LLVM_TARGETS:
        if regalloc or regalloc_for or registers or pin or disable or check_allocation or annotate:
            raise UsageError(f"the options of register allocation do not apply to --target {target}")
        if target == "object" and output == "-" and sys.stdout.isatty():
            raise UsageError("an object file is not for a terminal; name one with -o")
        return _through_llvm(
            _counted(read_program(file), profile),
            output,
            target,
            int(level or 2),
            unchecked,
            Libraries(libraries, library_folders),
        )
    if level or unchecked:
        raise UsageError("-O and --unchecked apply only to --target llvm, object and native")

    from kokan.codegen.machine.description import limit_registers, load_target
    from kokan.codegen.parallel import compile_to_assembly

    machine = limit_registers(load_target(target), registers) if registers else load_target(target)
    pins = [name.strip() for names in pin for name in names.split(",")]
    options = Options(
        regalloc,
        pins,
        disable,
        check_allocation,
        annotate,
        show_progress=True,
        allocator_for=regalloc_for,
        is_shared=pic,
    )
    module, processes = with_program(
        file, lambda own: (parse_module(own), processes_for(own.text, jobs)), target
    )
    return write_output(output, compile_to_assembly(_counted(module, profile), machine, options, processes))


def _counted(module: Module, profile: str | None) -> Module:
    if profile:
        from kokan.analysis.control.profile import read_profile
        from kokan.transforms.interprocedural.apply_profile import annotate

        annotate(module, module.definitions(), read_profile(profile))
    return module


def _platform(module: Module) -> Platform | None:
    if not foreign_platform(module):
        return None  # without the time that loading a description takes
    from kokan.codegen.machine.description import platform_for

    return platform_for(module)


def _through_llvm(
    module: Module, output: str, target: str, level: int, unchecked: bool, libraries: Libraries
) -> None:
    from kokan.native.llvm_text import to_llvm
    from kokan.runtime.start_up import require_main

    if target == "llvm":
        return write_output(output, to_llvm(module, checked=not unchecked, platform=_platform(module)))

    from kokan.native.objects import compile_object, link_executable

    if target == "native":
        require_main(module)
    code = compile_object(to_llvm(module, checked=not unchecked, cut_blocks=True), level)
    if target == "object":
        return write_output(output, code)
    return write_output(
        "a.out" if output == "-" else output, link_executable(code, libraries), executable=True
    )
