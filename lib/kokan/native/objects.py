"""LLVM text to an object file, and an object file to an executable."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from kokan.support.compilers import command_words, find_compiler, run_compiler
from kokan.support.errors import KokanError
from kokan.support.faults import phase
from kokan.support.host import NO_LIBRARIES, Libraries, require_supported_host
from kokan.support.scratch import temporary_folder
from kokan.support.toolchains import Platform

DEFAULT_LEVEL = 2


def target_machine(level: int, platform: Platform | None = None) -> Any:
    if platform:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        return llvm.Target.from_triple(platform.gcc).create_target_machine(
            features=platform.llvm_features,
            opt=level,
            reloc="pic",
            codemodel="small",
            abiname=platform.llvm_abi,
        )
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    target = llvm.Target.from_default_triple()
    return target.create_target_machine(opt=level, reloc="pic", codemodel="small")


def compile_object(text: str, level: int, *, rewrite: bool = True, platform: Platform | None = None) -> bytes:
    machine, module = _optimised(text, level, rewrite, platform)
    return bytes(machine.emit_object(module))


def compile_assembly(text: str, level: int) -> str:
    machine, module = _optimised(text, level, rewrite=True)
    return str(machine.emit_assembly(module))


@cache
def _avoid_known_faults() -> None:
    # LLVM 22 can make a loop's exit test read an increment that is poison on the last trip.
    llvm.set_option("kokan", "--disable-lftr")
    # It reorders and drops stores of two types to one cell, though a store may change memory's type.
    # Our own passes have used the types by now, and leave it next to nothing to gain from them.
    llvm.set_option("kokan", "--enable-tbaa=false")


def _optimised(text: str, level: int, rewrite: bool, platform: Platform | None = None) -> tuple[Any, Any]:
    """Unless `rewrite`, LLVM only promotes allocas: it then keeps every access and every call."""
    require_supported_host("making native code")
    # A target machine or a pass manager aborts the process when used twice, so none is kept.
    machine = target_machine(level, platform)
    with phase("handing the code to LLVM", "the module", "--target none"):
        module = llvm.parse_assembly(text, llvm.create_context())
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
    if level:
        _avoid_known_faults()
        tuning = llvm.create_pipeline_tuning_options(speed_level=level)
        tuning.loop_vectorization = tuning.slp_vectorization = level > 1
        builder = llvm.create_pass_builder(machine, tuning)
        if rewrite:
            passes = builder.getModulePassManager()
        else:
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
        passes.run(module, builder)
    return machine, module


def find_linker() -> list[str] | None:
    """The system's C compiler, which knows where the C library and its start-up code are."""
    candidates = (command_words(os.environ.get("CC", ""), "CC"), ["cc"], ["gcc"], ["clang"])
    return next(filter(None, map(find_compiler, candidates)), None)


def require_linker() -> list[str]:
    command = find_linker()
    if command is None:
        raise KokanError(
            "linking an executable needs a C compiler other than kokan-cc: install one as 'cc', "
            "or name it in CC; --target object needs none"
        )
    return command


def link_executable(object_code: bytes, libraries: Libraries = NO_LIBRARIES) -> bytes:
    command = require_linker()
    # So that the executable finds a library where the JIT would.
    run_paths = [f"-Wl,-rpath,{os.path.abspath(folder)}" for folder in libraries.folders]
    with temporary_folder() as folder:
        Path(folder, "program.o").write_bytes(object_code)
        program = Path(folder, "program")
        flags = [f"{program}.o", "-o", str(program), *libraries.linker_flags(), *run_paths, "-lm", "-pthread"]
        linked = run_compiler([*command, *flags], capture=True)
        if linked.returncode or not program.exists():
            raise KokanError(f"{command[0]} could not link:\n{linked.stderr.decode(errors='replace')}")
        return program.read_bytes()
