"""Real programs to Kokan IR."""

from __future__ import annotations

import os
from collections.abc import Sequence

from kokan.importers.c import COptions, compile_c
from kokan.ir.linker import link_modules
from kokan.ir.module import Module
from kokan.ir.parser import parse_module
from kokan.ir.platforms import require_platform
from kokan.ir.verifier import InvalidIR, verify_module
from kokan.support.errors import InternalError, KokanError, SourceError
from kokan.support.files import (
    STDIN_NAME,
    Source,
    decode,
    display_name,
    encode,
    read_bytes,
    source_from_bytes,
)
from kokan.support.formats import BITCODE_MARKS, Format, guess_format, is_rather_llvm, may_be_llvm, with_hint

_SUFFIXES = {
    **dict.fromkeys((".bril", ".json"), Format.BRIL),
    **dict.fromkeys((".ll", ".bc"), Format.LLVM),
    **dict.fromkeys((".c", ".h", ".i"), Format.C),
    ".kir": Format.IR,
}


def import_files(
    paths: Sequence[str], format: Format | None = None, c_options: COptions | None = None
) -> Module:
    """Links the files into one module. C and LLVM IR mix; Bril and Kokan IR each stand alone."""
    return import_data([(display_name(path), read_bytes(path)) for path in paths], format, c_options)


def import_if_llvm(name: str, data: bytes, target: str | None) -> Module | None:
    """For a file that might pass for Kokan IR too. None unless it looks more like LLVM's, and is valid."""
    try:
        return (
            import_data([(name, data)], Format.LLVM, COptions(target=target))
            if is_rather_llvm(name, decode(data))
            else None
        )
    except KokanError:
        return None


def import_instead(name: str, data: bytes, complaint: SourceError, target: str | None) -> Module:
    """For a file that was not valid Kokan IR. If it is in no other format either, the complaint stands."""
    text, by_suffix = decode(data), _SUFFIXES.get(os.path.splitext(name)[1].lower())
    by_content = guess_format(text)
    format = by_suffix if by_suffix not in (None, Format.IR) else by_content
    is_a_guess = format is Format.IR and by_suffix is None and may_be_llvm(text)
    if format in (None, Format.IR, Format.ASSEMBLY) and not is_a_guess:
        raise complaint
    try:
        return import_data([(name, data)], Format.LLVM if is_a_guess else format, COptions(target=target))
    except KokanError:
        if is_a_guess:
            raise complaint from None
        raise


def import_data(
    inputs: Sequence[tuple[str, bytes]], format: Format | None, c_options: COptions | None
) -> Module:
    """Each input has a name and its contents."""
    options = c_options or COptions()
    target = options.real_target()
    sources = [_source(name, data, format) for name, data in inputs]
    formats = [format or _detect(source) for source in sources]
    if formats == [Format.IR]:
        module = parse_module(sources[0])
    elif set(formats) == {Format.IR}:
        module = link_modules([(source.name, parse_module(source)) for source in sources])
    elif set(formats) == {Format.BRIL}:
        from kokan.importers.bril import import_bril

        module = import_bril(sources)
    elif set(formats) <= {Format.C, Format.LLVM}:
        from kokan.importers.llvm import import_llvm
        from kokan.importers.llvm.canonical import Unit

        units = []
        for (name, data), source, kind in zip(inputs, sources, formats, strict=True):
            if kind is Format.C:
                units.append(Unit(name, compile_c(name, data, options)))
            else:
                units.append(Unit(name, data if data.startswith(BITCODE_MARKS) else source))
        module = import_llvm(units, target)
    else:
        mixed = " with ".join(dict.fromkeys(kind.value for kind in formats))
        raise KokanError(f"cannot link {mixed}; give C and LLVM IR together, or Bril or Kokan IR alone")
    if target:
        require_platform(module, target.machine.platform.architecture, target.name, f"--target {target.name}")
    if formats != [Format.IR]:
        _verify_imported(module)
    return module


def _verify_imported(module: Module) -> None:
    try:
        verify_module(module)
    except InvalidIR as fault:
        raise InternalError(
            f"importing failed on {fault.function}: it gave invalid IR: {fault.reason}"
        ) from fault


def _source(name: str, data: bytes, format: Format | None) -> Source:
    """Build systems do compile empty C files."""
    if name != STDIN_NAME and (format is Format.C or name.endswith(".c")):
        return Source(decode(data), name)
    return source_from_bytes(data, name)


def _detect(source: Source) -> Format:
    format = _SUFFIXES.get(os.path.splitext(source.name)[1].lower()) or guess_format(source.text)
    if format is Format.IR and not source.name.endswith(".kir") and may_be_llvm(source.text):
        if import_if_llvm(source.name, encode(source.text), None):
            return Format.LLVM
        try:  # plain LLVM IR looks just like ours
            parse_module(source)
        except SourceError:
            return Format.LLVM
    if format is None or format is Format.ASSEMBLY:
        unknown = source.error(1, 1, "cannot tell the format; say --from bril, llvm or c")
        raise with_hint(unknown, source, Format.IR)
    return format
