"""Takes each source as far as the request asks, and then has them linked."""

from __future__ import annotations

import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Final

from kokan.driver.command_line import NATIVE, Input, Request, Stage
from kokan.importers import import_files
from kokan.importers.c import preprocessor_command
from kokan.ir.module import Module
from kokan.native.llvm_text import to_llvm
from kokan.native.objects import compile_assembly, compile_object, require_linker
from kokan.pipeline.manager import PassManager
from kokan.pipeline.plugins import load_plugin
from kokan.pipeline.spec import parse_pipeline
from kokan.support.compilers import run_compiler
from kokan.support.errors import InternalError, KokanError, UsageError
from kokan.support.files import divert_prints, reserve_output, write_output
from kokan.support.formats import Format
from kokan.support.host import require_supported_host
from kokan.support.scratch import removing_if_cut_short, temporary_folder
from kokan.support.terminal import warn

if TYPE_CHECKING:
    from kokan.codegen.machine.target import Target

_X86_64: Final = b"\x3e\x00"  # in the header of an ELF file


def carry_out(request: Request) -> int:
    """Returns the exit status."""
    require_supported_host("compiling C")
    _protect_inputs(request)
    if request.stage is Stage.ASK_CLANG:
        return _ask_clang(request)
    _check(request)
    if request.load:
        divert_prints()
    for path in request.load:
        load_plugin(path)
    if request.stage is Stage.LINK:
        return _compile_and_link(request)
    for source in request.sources:
        output = request.output or _default_output(request, source)
        write_output(output, _compile(request, source, output))
    return 0


def _compile_and_link(request: Request) -> int:
    # The objects wait in memory: with no folder to clear away, a signal need not wait for LLVM.
    objects = {
        source: _compile(request, source, _default_output(request, source)) for source in request.sources
    }
    with temporary_folder() as folder:
        line = []
        for number, item in enumerate(request.link_line):
            if isinstance(item, Input):
                path = os.path.join(folder, f"{number}.{_default_output(request, item)}")
                write_output(path, objects[item])
                line.append(path)
            else:
                line.append(item)
        return _link(request, line, request.output or "a.out")


def _check(request: Request) -> None:
    if not (request.sources or (request.stage is Stage.LINK and request.link_line)):
        raise UsageError("no input files")
    if request.output and request.stage is not Stage.LINK and len(request.sources) > 1:
        raise UsageError(f"-o cannot name the output of {request.stage.value} for several files")
    if request.emit_llvm and (request.stage is not Stage.ASSEMBLY or request.target != NATIVE):
        raise UsageError("-emit-llvm goes with -S, for native code")
    if request.regalloc and request.target == NATIVE:
        raise UsageError("--regalloc needs one of Kokan's own targets, as in --target switch")


def _protect_inputs(request: Request) -> None:
    reserve_output(request.output or "-", "-o")
    files = [item.path if isinstance(item, Input) else item for item in request.link_line]
    if request.output and os.path.isfile(request.output):
        for file in filter(os.path.isfile, files):
            if os.path.samefile(file, request.output):
                raise UsageError(f"the output would replace the input {file}")


def _default_output(request: Request, source: Input) -> str:
    suffix = ".ll" if request.emit_llvm else ".s" if request.stage is Stage.ASSEMBLY else ".o"
    return Path(source.path).stem + suffix


def _show(request: Request, *commands: Sequence[str]) -> None:
    if request.verbose:
        print(" | ".join(map(shlex.join, commands)), file=sys.stderr, flush=True)


def _ask_clang(request: Request) -> int:
    command = [*preprocessor_command(request.c_options), *request.c_flags, *request.preprocessor_flags]
    for item in request.link_line:
        if isinstance(item, Input):
            command += ["-x", _language_to_ask_about(request, item), item.path]
        elif not item.startswith("-"):
            command += ["-x", "c", item]
    if request.output:
        command += ["-o", request.output]
    _show(request, command)
    with removing_if_cut_short(request.output or os.devnull):
        return int(run_compiler(command).returncode != 0)


def _language_to_ask_about(request: Request, source: Input) -> str:
    """clang would print nothing for text that needs no preprocessing, so -E is told that it does."""
    if source.format is not Format.C:
        return "assembler-with-cpp"
    return source.language if "-fsyntax-only" in request.preprocessor_flags else "c"


def _dependency_flags(request: Request, source: Input) -> list[str]:
    """clang would name both the file and its rule after our temporary."""
    flags = list(request.preprocessor_flags)
    if "-MD" in flags or "-MMD" in flags:
        output = request.output or _default_output(request, source)
        flags += [] if "-MF" in flags else ["-MF", os.path.splitext(output)[0] + ".d"]
        flags += [] if "-MT" in flags or "-MQ" in flags else ["-MQ", output]
    return flags


def _compile(request: Request, source: Input, output: str) -> str | bytes:
    """Returns what belongs in the output, whose name is only for -v to show."""
    if source.format is Format.ASSEMBLY:
        return _assemble(request, source, output)
    steps = parse_pipeline(request.pipeline)
    loads = [word for path in request.load for word in ("--load", path)]
    front = [
        "kokan-import",
        source.path,
        *request.c_flags,
        *(["--clang", request.clang] if request.clang else []),
        *(["--target", request.target] if _real_target(request) else []),
    ]
    middle = [
        "kokan-opt",
        *loads,
        *(["-p", request.pipeline] if request.passes else [f"-{request.pipeline}"]),
    ]
    _show(request, front, *_back_end(request, middle, output))
    flags = [*request.c_flags, *_dependency_flags(request, source)]
    options = request.c_options._replace(flags=flags, language=source.language)
    module = import_files([source.path], source.format, options)
    manager = PassManager(module)
    manager.on_warning = warn
    manager.run(steps)
    try:
        if target := _real_target(request):
            return _compile_for(target, request, module, output)
        return _generate(request, module)
    except InternalError as fault:
        if fault.check_options:  # the back end met it in what the passes made
            fault.check_options = f"{shlex.join(middle[1:])} {fault.check_options}"
        raise


def _real_target(request: Request) -> Target | None:
    return request.c_options.real_target()


def _is_modelled(request: Request) -> bool:
    return request.target != NATIVE and _real_target(request) is None


def _system_compiler(request: Request) -> list[str]:
    """It assembles and links."""
    target = _real_target(request)
    return target.machine.platform.toolchain().command if target else require_linker()


def _compile_for(target: Target, request: Request, module: Module, output: str) -> str | bytes:
    from kokan.codegen.options import Options
    from kokan.codegen.parallel import compile_to_assembly

    toolchain = target.machine.platform.toolchain(module.platform)
    if toolchain.command != _system_compiler(request):
        raise KokanError(
            f"the module was imported for {module.platform}, which is not the C library that would be linked"
        )
    text = compile_to_assembly(module, target, Options(request.regalloc, is_shared=request.is_shared), 1)
    if request.stage is Stage.ASSEMBLY:
        return text
    with temporary_folder() as folder:
        source = os.path.join(folder, "code.s")
        write_output(source, text)
        return _object_from(
            [*toolchain.command, *request.assembler_flags, "-c", source], f"the code for {output}"
        )


def _object_from(assembler: list[str], subject: str) -> bytes:
    with temporary_folder() as folder:
        made = Path(folder, "code.o")
        if run_compiler([*assembler, "-o", str(made)]).returncode or not made.exists():
            raise KokanError(f"could not assemble {subject}")
        return made.read_bytes()


def _back_end(request: Request, middle: list[str], output: str) -> list[list[str]]:
    """The rest of the equivalent pipeline."""
    if _real_target(request) and request.stage is not Stage.ASSEMBLY:
        return [
            middle,
            _llc_command(request),
            [*_system_compiler(request), "-c", "-x", "assembler", "-", "-o", output],
        ]
    if request.target != NATIVE:
        if request.stage is not Stage.ASSEMBLY:
            return [[*middle, "-o", output]]
        return [middle, [*_llc_command(request), "-o", output]]
    if request.stage is not Stage.ASSEMBLY:
        return [middle, ["kokan-llc", "--target", "object", f"-O{request.level}", "-o", output]]
    to_text = ["kokan-llc", "--target", "llvm"]
    if request.emit_llvm:
        return [middle, [*to_text, "-o", output]]
    return [middle, to_text, ["clang", "-x", "ir", "-", "-S", "-fPIC", f"-O{request.level}", "-o", output]]


def _llc_command(request: Request) -> list[str]:
    return [
        "kokan-llc",
        "--target",
        request.target,
        *(["--regalloc", request.regalloc] if request.regalloc else []),
        *(["--pic"] if request.is_shared and _real_target(request) else []),
    ]


def _generate(request: Request, module: Module) -> str | bytes:
    """Without an assembler. The stack is never executable."""
    unused = [flag for flag in request.assembler_flags if flag != "-Wa,--noexecstack"]
    if unused and "-w" not in request.c_flags:
        warn(f"{shlex.join(unused)} has no effect on C, which is compiled without an assembler", "kokan-cc")
    if request.target != NATIVE:
        from kokan.driver import modelled

        if request.stage is Stage.ASSEMBLY:
            return modelled.assembly(module, request.target, request.regalloc)
        return modelled.object_file(module, request.target, request.regalloc)
    text = to_llvm(module, cut_blocks=not request.emit_llvm, unwinds=request.unwinds)
    if request.stage is Stage.ASSEMBLY:
        return text if request.emit_llvm else compile_assembly(text, request.level)
    return compile_object(text, request.level)


def _assemble(request: Request, source: Input, output: str) -> bytes:
    if _is_modelled(request) or request.stage is Stage.ASSEMBLY:
        raise UsageError(f"{source.path} is assembly, which can only become a native object")
    # The system's compiler may not know clang's warnings and features, which assembly has no use for.
    plain = [flag for flag in request.c_flags if not flag.startswith(("-W", "-f")) or flag.startswith("-Wp,")]
    flags = [*plain, *request.assembler_flags, *_dependency_flags(request, source)]
    command = [*_system_compiler(request), *flags, "-c", "-x", source.language, source.path]
    _show(request, [*command, "-o", output])
    return _object_from(command, source.path)


def _refuse_other_machines(request: Request, line: list[str]) -> None:
    """The linker would only say that the format is wrong."""
    for path in (word for word in line if word.endswith(".o") and os.path.isfile(word)):
        with open(path, "rb") as file:
            header = file.read(20)
        if header.startswith(b"\x7fELF") and (header[18:] == _X86_64) != (request.target == NATIVE):
            raise KokanError(f"{path} is for another machine; give the same --target at every step")


def _link(request: Request, line: list[str], output: str) -> int:
    if _is_modelled(request):
        from kokan.driver import modelled

        files = [word for word in line if not word.startswith("-")]
        _show(request, ["kokan-import", "--from", "kir", *files], _llc_command(request), ["kokan-sim"])
        write_output(output, modelled.executable(line, request.target, request.regalloc), executable=True)
        return 0
    _refuse_other_machines(request, line)
    # Operations such as a remainder of floats become calls, so the mathematics is linked if needed.
    standard = not {"-nostdlib", "-nodefaultlibs", "-r"} & set(line)
    as_needed = (
        ["-lm"] if _real_target(request) else ["-Wl,--push-state,--as-needed", "-lm", "-Wl,--pop-state"]
    )
    mathematics = as_needed if standard else []
    threads = [flag for flag in request.c_flags if flag == "-pthread" or flag.startswith("--sysroot=")]
    command = [*_system_compiler(request), *line, *threads, *mathematics, "-o", output]
    if request.verbose:  # CMake reads the linker's own command line for the system's library folders
        plan = os.fsdecode(run_compiler([*command, "-###"], capture=True).stderr)
        _show(request, command)
        print(
            *(row for row in plan.splitlines() if row.startswith(" ")), sep="\n", file=sys.stderr, flush=True
        )
    with removing_if_cut_short(output):
        return int(run_compiler(command).returncode != 0)
