"""Has LLVM parse, upgrade, link and verify its input, and print it in today's spelling."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, NamedTuple

import llvmlite.binding as llvm

from kokan.importers.llvm.platform import CPlatform, platform_of
from kokan.ir.platforms import common_platform
from kokan.support import limits
from kokan.support.errors import KokanError, SourceError
from kokan.support.files import Source

if TYPE_CHECKING:
    from kokan.codegen.machine.target import Target

_DEEP_NEST = re.compile(r"[\[{(<](?:[^\[\]{}()<>]*+[\[{(<])" + f"{{{limits.NESTING + 1}}}")


class Unit(NamedTuple):
    """One module, as text or bitcode, and the file that the user knows it by."""

    name: str
    contents: Source | bytes


def canonical_text(units: Sequence[Unit], wanted: Target | None) -> tuple[str, CPlatform]:
    # A module must be closed before its context, which the garbage collector would not see to.
    with llvm.create_context() as context, ExitStack() as modules:
        linked, platforms = None, []
        for unit in units:
            module = _parse(unit, context)
            modules.callback(module.close)
            platforms.append((unit.name, platform_of(unit.name, module.triple, module.data_layout, wanted)))
            triple = common_platform([(name, own.triple) for name, own in platforms])
            # Triples that differ only in the vendor or a version would draw a warning.
            module.triple, module.data_layout = "", ""
            try:
                module.verify()
                if linked is None:
                    linked = module
                else:
                    linked.link_in(module)
            except RuntimeError as error:
                raise KokanError(f"{unit.name}: {str(error).strip()}") from None
        return str(linked), next(own for _, own in platforms if own.triple == triple)


def _parse(unit: Unit, context: Any) -> Any:
    source = unit.contents
    try:
        if isinstance(source, bytes):
            return llvm.parse_bitcode(source, context)
        _refuse_deep_nests(source)
        return _parse_text(_escape_undecoded(source.text), context)
    except RuntimeError as error:
        place = re.search(r"<string>:(\d+):(\d+): error: (.*)", str(error))
        if place and isinstance(source, Source):
            raise source.error(int(place[1]), int(place[2]), place[3]) from None
        raise KokanError(f"{unit.name}: {' '.join(str(error).split())}") from None
    except UnicodeError:
        raise SourceError("LLVM cannot read this file", unit.name, 1, 1) from None


def _parse_text(text: str, context: Any) -> Any:
    try:
        return llvm.parse_assembly(text, context)
    except RuntimeError as error:
        if "constexprs are no longer supported" not in str(error):
            raise
    from kokan.importers.llvm.old_constants import without_old_constants

    return llvm.parse_assembly(without_old_constants(text), context)


def _refuse_deep_nests(source: Source) -> None:
    """LLVM's parser recurses, and would crash."""
    if _DEEP_NEST.search(source.text):
        code = re.sub(r'"[^"]*"|;.*', lambda text: " " * len(text[0]), source.text)
        if nest := _DEEP_NEST.search(code):
            raise source.error_at_offset(nest.start(), f"nested deeper than the limit of {limits.NESTING}")


def _escape_undecoded(text: str) -> str:
    """An escape means the same byte in a string, and nothing in a comment."""
    return re.sub("[\0\udc80-\udcff]", lambda match: f"\\{ord(match[0]) & 0xFF:02X}", text)
