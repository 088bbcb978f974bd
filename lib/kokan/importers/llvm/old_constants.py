"""Turns the constant expressions that LLVM no longer reads, such as clang 14's `and (…)`, into instructions.

LLVM does that by itself for bitcode, but not for text. No line is added, so errors keep their places.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import count
from typing import Final

_GONE_BINARY: Final = "and|or|mul|shl|[la]shr|[usf]div|[usf]rem|fadd|fsub|fmul|[if]cmp"
_GONE: Final = re.compile(f"{_GONE_BINARY}|[zs]ext|fptrunc|fpext|fpto[us]i|[us]itofp|fneg|select")
_BINARY: Final = re.compile(f"{_GONE_BINARY}|add|sub|xor")
_OPCODE: Final = f"{_GONE.pattern}|add|sub|xor|trunc|bitcast|ptrtoint|inttoptr|getelementptr"
_FLAG: Final = "nsw|nuw|exact|inbounds|[suo]?(?:eq|ne|[lg][te])|ord|uno"
# A string, a comment, the start of an expression, a whole word, or any other character.
_PIECE: Final = re.compile(rf'"[^"]*"|;.*|(?P<opcode>{_OPCODE})(?P<flags>(?: (?:{_FLAG}))*) ?\(|[-@%\w.$]+|.')
_RESULT: Final = "%kokan.constant."
_LABEL_OR_NOTHING: Final = re.compile(r'\s*(("[^"]*"|[-\w.$]+):\s*)?(;.*)?')


def without_old_constants(text: str) -> str:
    lines, numbers = text.split("\n"), count()
    in_body, first_instruction = False, None
    for index, line in enumerate(lines):
        if line.startswith(("define ", "}")):
            in_body, first_instruction = line.startswith("define "), None
        elif in_body and not _LABEL_OR_NOTHING.fullmatch(line):
            first_instruction = first_instruction or index
            instructions, rest = _hoist(line, numbers)
            is_phi = " = phi " in line
            if (is_phi or "metadata " in line) and any(map(_may_trap, instructions)):
                continue  # it would run where it did not before, so it is left for LLVM to refuse
            lines[index] = rest
            place = first_instruction if is_phi else index  # nothing may come before a phi
            lines[place] = " ".join([*instructions, lines[place]])
    return "\n".join(lines)


def _may_trap(instruction: str) -> bool:
    divides = re.search(r" = [us](div|rem) ", instruction)
    return bool(divides) and not re.search(r", -?[1-9]\d*$", instruction)


def _hoist(line: str, numbers: Iterator[int]) -> tuple[list[str], str]:
    """The innermost first. An expression that holds a hoisted one is no constant either."""
    instructions: list[str] = []
    openers: list[re.Match[str]] = []
    texts = [""]  # of the line, and of each bracket that is open
    for piece in _PIECE.finditer(line):
        if piece["opcode"] or piece[0] == "(":
            openers.append(piece)
            texts.append("")
        elif piece[0] == ")" and openers:
            opener, operands = openers.pop(), texts.pop()
            opcode = opener["opcode"]
            if opcode and (_GONE.fullmatch(opcode) or _RESULT in operands):
                name = f"{_RESULT}{next(numbers)}"
                operands = _without_second_type(operands) if _BINARY.fullmatch(opcode) else operands
                instructions.append(f"{name} = {opcode}{opener['flags']} {operands}")
                texts[-1] += name
            else:
                texts[-1] += f"{opener[0]}{operands})"
        else:
            texts[-1] += piece[0]
    return ([], line) if openers else (instructions, texts[0])


def _without_second_type(operands: str) -> str:
    """An expression has `i64 %a, i64 7` where an instruction has `i64 %a, 7`."""
    outline = _outside_brackets(operands)
    second = re.search(r",\s*([^*]*\*+|\S+)\s", outline)  # a pointer's type ends in a star
    return f"{operands[: second.start()]}, {operands[second.end() :]}" if second else operands


def _outside_brackets(text: str) -> str:
    """With an underscore for each character that is inside."""
    shown, depth = "", 0
    for character in text:
        depth += character in "([{<"
        shown += "_" if depth else character
        depth -= character in ")]}>"
    return shown
