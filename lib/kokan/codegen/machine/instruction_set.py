"""Reads the operands, addressing modes, instructions and expansions of a description."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Final

from kokan.codegen.machine.patterns import SIMULATED, PatternReader, result_type
from kokan.codegen.machine.target import (
    Expansion,
    Leaf,
    OperandKind,
    Pattern,
    Reach,
    RegisterClass,
    Shape,
    Template,
)
from kokan.support import limits
from kokan.support.errors import did_you_mean
from kokan.support.yaml_nodes import Node

PLACEHOLDER: Final = re.compile(r"\$([a-z]\w*)")
_FAMILY_VARIABLE: Final = re.compile(r"\$([A-Z]+)")
_ANY_NUMBER: Final = range(-(1 << 63), 1 << 63)


class InstructionSet:
    def __init__(self, sections: dict[str, Node], classes: dict[str, RegisterClass], inherited: int) -> None:
        """An instruction takes the place of one among the first `inherited` that is spelled like it."""
        self._is_real = "assembler" in sections  # then nothing has to read its assembly back
        self.operands: dict[str, OperandKind] = {}
        for names, node in sections["operands"].mapping().items():
            for name in names.split():
                if name in self.operands or not PLACEHOLDER.fullmatch("$" + name):
                    raise node.error(f"the operand '{name}' needs a lower-case name of its own")
                self.operands[name] = _operand_kind(node, classes)
        self.reader = PatternReader(self.operands)
        self.modes = {
            name: [mode.fields(["asm", "pattern"], ["cost"]) for mode in node.sequence()]
            for name, node in (sections["modes"].mapping() if "modes" in sections else {}).items()
        }
        self.templates: dict[Shape, list[Template]] = {}
        self.expansions: dict[Shape, list[Expansion]] = {}
        self._spelled: dict[tuple[object, ...], Template] = {}
        self._replaceable: set[Template] = set()
        self._members = 0
        for count, node in enumerate(sections["instructions"].sequence(), 1):
            self._instruction(node)
            if count == inherited:
                self._replaceable.update(self._spelled.values())
        for node in sections["expansions"].sequence() if "expansions" in sections else ():
            self._expansion(node)

    def _family(self, entry: dict[str, Node], spelled: str, meant: str) -> Iterator[tuple[str, str]]:
        """Each member's two texts. In `for`, a mapping gives a name in the pattern its spelling."""
        choices: dict[str, list[tuple[str, str]]] = {}
        for name, node in (entry["for"].mapping() if "for" in entry else {}).items():
            items = [node] if isinstance(node.value, dict) else node.sequence()
            choices[name] = [pair for item in items for pair in _names_and_spellings(item)]
        self._members += prod(map(len, choices.values()))
        if self._members > limits.INSTRUCTION_FORMS:
            raise entry[meant].error(f"the description has more than {limits.INSTRUCTION_FORMS} instructions")
        texts = {
            spelled: _with_definitions(self._text_of(entry[spelled]), entry.get("where")),
            meant: entry[meant].text(),
        }
        for key, text in texts.items():
            for name in _FAMILY_VARIABLE.findall(text):
                if name not in choices:
                    raise entry[key].error(f"${name} is not listed under 'for'")
        for member in product(*choices.values()):
            chosen = dict(zip(choices, member, strict=True))
            yield _substitute(texts[spelled], chosen, 1), _substitute(texts[meant], chosen, 0)

    def _text_of(self, node: Node) -> str:
        """On a real machine, a list is a sequence of instructions."""
        if self._is_real and isinstance(node.value, list):
            return "; ".join(line.text() for line in node.sequence())
        return node.text()

    def _instruction(self, node: Node) -> None:
        entry = node.fields(["asm", "pattern"], ["for", "cost", "latency"])
        cost = cycles(entry, "cost", 1)
        latency = cycles(entry, "latency", cost)
        for syntax, text in self._family(entry, "asm", "pattern"):
            mode = next((name for name in PLACEHOLDER.findall(syntax) if name in self.modes), None)
            if mode is None:
                self._add(entry, syntax, text, cost, latency)
            for way in self.modes[mode] if mode else ():
                extra = cycles(way, "cost", 0)
                in_mode = re.sub(rf"\b{mode}\b", way["pattern"].text().replace("\\", "?"), text)
                self._add(
                    entry,
                    syntax.replace(f"${mode}", way["asm"].text()),
                    in_mode,
                    cost + extra,
                    latency + extra,
                )

    def _add(self, entry: dict[str, Node], syntax: str, text: str, cost: int, latency: int) -> None:
        try:
            template = Template(" ".join(syntax.split()), *self.reader.instruction(text), cost, latency)
        except ValueError as fault:
            raise entry["pattern"].error(str(fault)) from None
        named = PLACEHOLDER.findall(syntax)
        wanted = {leaf.name for leaf in (*template.leaves, template.result) if leaf}
        is_readable = re.match(r"[\w.]+( |$)", template.syntax) and not re.search("[;!]", syntax)
        if set(named) != wanted or not (is_readable or self._is_real):
            listed = ", ".join(f"${name}" for name in sorted(wanted))
            raise entry["asm"].error(
                f"'{syntax}' must be a mnemonic and then exactly these operands: {listed}"
            )
        spelling: tuple[object, ...] = (PLACEHOLDER.sub("$", template.syntax), *map(self.operands.get, named))
        if self._is_real:
            spelling += (template.pattern,)  # so one spelling may serve several patterns
        elif not all(op in SIMULATED for op in template.pattern.operations()):
            raise entry["pattern"].error("only a real machine can have this operation")
        if earlier := self._spelled.get(spelling):
            if earlier not in self._replaceable:
                raise entry["asm"].error(f"two instructions are both written '{syntax}'")
            self.templates[earlier.shape].remove(earlier)
        self._spelled[spelling] = template
        self.templates.setdefault(template.shape, []).append(template)

    def _expansion(self, node: Node) -> None:
        entry = node.fields(["pattern", "into"], ["for", "where"])
        for into, text in self._family(entry, "into", "pattern"):
            try:
                pattern = self.reader.pattern(text)
                type = result_type(pattern.op, pattern.types)
                expansion = Expansion(pattern, self.reader.replacement(into, type, any_width=self._is_real))
                if type is None and getattr(expansion.into, "op", None) is not pattern.op:
                    raise ValueError("a store expands into a store, and a branch into a branch")
            except ValueError as fault:
                raise node.error(str(fault)) from None
            used = expansion.into.leaves() if isinstance(expansion.into, Pattern) else [expansion.into]
            known = {leaf.name for leaf in pattern.leaves()}
            if any(isinstance(leaf, Leaf) and leaf.name not in known for leaf in used):
                raise entry["into"].error("an expansion can use only the operands of its pattern")
            self.expansions.setdefault((pattern.op, pattern.types), []).append(expansion)


def cycles(entry: dict[str, Node], key: str, default: int) -> int:
    value = entry[key].integer() if key in entry else default
    if not 0 <= value <= 1_000_000:
        raise entry[key].error(f"the {key} must be from 0 to 1000000 cycles")
    return value


def _with_definitions(text: str, where: Node | None) -> str:
    """Each may use those before it. What is written out twice is still computed once."""
    for name, node in reversed(where.mapping().items()) if where else ():
        text = node.text().join(re.split(rf"(?<![\w.$]){re.escape(name)}(?![\w.(])", text))
        if where and len(text) > limits.YAML_BYTES:
            raise where.error("these definitions grow too long")
    return text


def _names_and_spellings(item: Node) -> list[tuple[str, str]]:
    if isinstance(item.value, dict):
        return [(name, spelling.text()) for name, spelling in item.value.items()]
    return [(item.text(), item.text())]


def _substitute(text: str, chosen: dict[str, tuple[str, str]], which: int) -> str:
    return _FAMILY_VARIABLE.sub(lambda match: chosen[match[1]][which], text)


def _range(node: Node, step: int = 1) -> range:
    ends = [end.integer() for end in node.sequence()]
    if len(ends) != 2:
        raise node.error("a number needs 'values', or a 'range' of two ends")
    return range(ends[0], ends[1] + 1, step)


def _operand_kind(node: Node, classes: dict[str, RegisterClass]) -> OperandKind:
    if isinstance(node.value, dict):
        entry = node.fields([], ["range", "values", "symbols", "step", "except"])
        symbols = "symbols" in entry and entry["symbols"].boolean()
        if "values" in entry:
            return OperandKind(
                numbers=frozenset(n.integer() for n in entry["values"].sequence()), symbols=symbols
            )
        step = entry["step"].integer() if "step" in entry else 1
        if "range" not in entry or step < 1:
            raise node.error("a number needs 'values', or a 'range' of two ends and a positive 'step'")
        excluded = _range(entry["except"]) if "except" in entry else range(0)
        is_plain = step > 1 or bool(excluded)
        return OperandKind(
            numbers=_range(entry["range"], step), symbols=symbols, excluded=excluded, is_plain=is_plain
        )
    plain = {
        "constant": OperandKind(numbers=_ANY_NUMBER, symbols=True),
        "number": OperandKind(numbers=_ANY_NUMBER, is_plain=True),
        "pooled": OperandKind(numbers=_ANY_NUMBER, is_plain=True, is_pooled=True),
        **{reach.value: OperandKind(numbers=frozenset(), symbols=True, reach=reach) for reach in Reach},
        "field": OperandKind(is_field=True),
        "label": OperandKind(),
    }
    if isinstance(node.value, str) and node.value in plain:
        return plain[node.value]
    names = [node] if isinstance(node.value, str) else node.sequence()
    for name in names or [node]:
        if name.text() not in classes:
            raise name.error(
                f"unknown register class '{name.text()}'{did_you_mean(name.text(), [*classes, *plain])}"
            )
    return OperandKind(classes=tuple(classes[name.text()] for name in names))
