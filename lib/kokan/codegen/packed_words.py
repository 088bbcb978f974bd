"""Keeps packed words in registers along a tree subgraph (Maruyama, section 1).

Several fields of one word then cost one load, and several updates in a row one store. A word is
forgotten when anything else may write it, and an update is stored before anything else may read it.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Final, NamedTuple

from kokan.analysis.control.tree_subgraphs import TreeSubgraphs
from kokan.analysis.manager import Analyses, Changed
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.locations import Location
from kokan.codegen.machine.target import EXTRACT, INSERT, Target
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.instructions import Block, Instr
from kokan.ir.types import I32, Field
from kokan.ir.values import Value
from kokan.transforms.memory.lower_fields import extract, insert

_WORDS_REMEMBERED: Final = 8


class _Word(NamedTuple):
    location: Location
    accesses: tuple[Instr, ...]  # on the path to here; the first one loads it
    value: Value
    last_store: Instr | None  # in this block, and not yet seen by anything


def keep_words_in_registers(analyses: Analyses, target: Target) -> None:
    function = analyses.function
    if not any(isinstance(instr.attr, Field) for instr in function.instructions()):
        return
    trees, walker = analyses.get(TreeSubgraphs), _Walker(analyses, target)
    at_exit: dict[Block | None, dict[Hashable, _Word]] = {None: {}}
    for block in (block for walk in trees.walks for block in walk):
        words = {key: w._replace(last_store=None) for key, w in at_exit[trees.parent.get(block)].items()}
        for instr in block.instrs:
            words = walker.visit(instr, words)
        at_exit[block] = words
    for block in function.blocks:
        expanded = (walker.expansions[i] if i in walker.shared else [i] for i in block.instrs)
        block.instrs = [
            instr
            for instrs in expanded
            for instr in instrs
            if walker.overwritten_by.get(instr) not in walker.shared
        ]
    analyses.invalidate(Changed.INSTRUCTIONS)


class _Walker:
    def __init__(self, analyses: Analyses, target: Target) -> None:
        self.function, self.aliases = analyses.function, analyses.get(Aliases)
        self.has_instructions = all((op, (I32,)) in target.templates for op in (EXTRACT, INSERT))
        self.expansions: dict[Instr, list[Instr]] = {}
        self.shared: set[Instr] = set()  # a lone field keeps its single instructions
        self.overwritten_by: dict[Instr, Instr] = {}

    def visit(self, instr: Instr, words: dict[Hashable, _Word]) -> dict[Hashable, _Word]:
        if instr.op.computes or not (words or isinstance(instr.attr, Field)):
            return words
        read, written = self.aliases.reads(instr), self.aliases.writes(instr)
        key, own = None, None
        if isinstance(field := instr.attr, Field):
            place = self.aliases.place(instr)
            start = place.start - field.shift
            location = place._replace(start=start, end=start + field.word.bits)
            key = location[1:]
            own = self._access(instr, location, words.pop(key, None))
            read, written = (location,), (location,) if written else ()
        kept = {
            other: word._replace(last_store=None) if any(map(word.location.overlaps, read)) else word
            for other, word in list(words.items())[-_WORDS_REMEMBERED:]
            if not any(map(word.location.overlaps, written))
        }
        return kept | {key: own} if own else kept

    def _access(self, instr: Instr, location: Location, word: _Word | None) -> _Word:
        field, build = instr.field, Builder(self.function)
        build.like(instr)
        self.expansions[instr] = build.instrs
        address = build.offset(instr.args[0], field.offset)
        if word is None:
            word = _Word(location, (), build.value(ops.LOAD, field.word, address), None)
        word = word._replace(accesses=(*word.accesses, instr))
        if word.accesses[0].attr is not field:
            self.shared.update(word.accesses)
            word = word._replace(accesses=word.accesses[:1])
        if instr.dest is not None:
            if self.has_instructions:
                build.assign(instr.dest, EXTRACT, word.value, attr=field)
            else:
                build.assign(instr.dest, ops.COPY, extract(build, word.value, field, instr.dest.type))
            return word
        if self.has_instructions:
            value: Value = build.value(INSERT, field.word, word.value, instr.args[1], attr=field)
        else:
            value = insert(build, word.value, field, instr.args[1])
        build.do(ops.STORE, address, value)
        if word.last_store is not None:
            self.overwritten_by[word.last_store] = instr
        return word._replace(value=value, last_store=build.instrs[-1])
