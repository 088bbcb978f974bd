"""Text to a verified module. docs/ir.md gives the syntax."""

from __future__ import annotations

from kokan.ir.module import Module
from kokan.ir.parser.declarations import ModuleParser
from kokan.ir.verifier import InvalidIR, verify_module
from kokan.support import limits
from kokan.support.errors import KokanError, SourceError
from kokan.support.files import Source, encode, read_source


def parse_module(source: Source) -> Module:
    """Raises SourceError for anything but valid IR."""
    try:
        return _parse_and_verify(source)
    except SourceError as error:
        from kokan.ir.parser.advice import with_advice
        from kokan.support.formats import Format, with_hint

        raise with_hint(with_advice(error), source, Format.IR) from None


def read_module(path: str) -> Module:
    return parse_module(read_source(path))


def readable(text: str, *, with_bodies: bool = False) -> str:
    """Gives back the text of a module if Kokan would read it. The verifier has seen to the bodies already,
    unless a user's code had a hand in them."""
    if len(encode(text)) > limits.INPUT_BYTES:
        raise KokanError(f"the IR would be over {limits.INPUT_BYTES >> 20} MiB, which no tool would read")
    parser = ModuleParser(Source(text, "<output>"))
    try:
        if with_bodies:
            parser.parse()
        else:
            parser.parse_all_but_bodies()
    except SourceError as error:
        shown = error.excerpt.strip()[:100]
        raise KokanError(f"the IR could not be read back: {error.message} (in '{shown}')") from None
    return text


def _parse_and_verify(source: Source) -> Module:
    module = ModuleParser(source).parse()
    try:
        verify_module(module)
    except InvalidIR as fault:
        # Imported code carries positions in its own source, but the fault is in this text.
        twin = ModuleParser(source, text_positions=True).parse().functions[fault.function.name]
        place = list(fault.function.instructions()).index(fault.instr) if fault.instr else 0
        line, column = list(twin.instructions())[place].position or (1, 1)
        raise source.error(line, column, fault.reason) from None
    return module
