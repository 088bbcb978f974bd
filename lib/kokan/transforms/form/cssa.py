"""Conventional SSA form by method III of Sreedhar, Ju, Gillies and Santhanam.

Inserts a copy only where the resources of a phi interfere, or where an operand is not a variable.
Afterwards every phi congruence class can be given a single name.

resource: the result of a phi, at the top of its block, or an operand, at the end of its predecessor
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from kokan.analysis.dataflow.liveness import Liveness
from kokan.analysis.manager import Analyses, Changed
from kokan.analysis.values.phi_classes import PhiClasses
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr, copy
from kokan.ir.values import Value, Var
from kokan.support.bits import bit_set, members
from kokan.transforms.declare import Context, function_pass, listed, printer

_RESULT = -1


@function_pass("cssa", Form.SSA)
def cssa(function: Function, context: Context) -> Changed:
    copies = make_conventional(context.analyses)
    context.count("copies", len(copies))
    return Changed.INSTRUCTIONS.when(copies)


@printer("pcc", Form.SSA)
def show_classes(analyses: Analyses) -> Iterator[str]:
    """The phi congruence classes."""
    return ("{" + listed(group) + "}" for group in analyses.get(PhiClasses).classes)


def make_conventional(analyses: Analyses) -> list[Instr]:
    """Returns the copies that it inserted."""
    function = analyses.function
    if not any(block.phis for block in function.blocks):
        return []
    copies = _copy_constant_operands(function)
    analyses.invalidate(Changed.INSTRUCTIONS.when(copies))
    method = _MethodThree(analyses)
    for block in function.blocks:
        for phi in block.phis:
            method.eliminate_interference(phi, block)
    analyses.invalidate(Changed.INSTRUCTIONS.when(method.copies))
    return copies + method.copies


def _copy_constant_operands(function: Function) -> list[Instr]:
    copies = []
    for block in function.blocks:
        for phi in block.phis:
            for index, arg in enumerate(phi.args):
                if not isinstance(arg, Var):
                    fresh = phi.args[index] = function.new_var(phi.result.name, arg.type)
                    copies.append(copy(fresh, arg, phi.position))
                    phi.blocks[index].insert_before_terminator(copies[-1])
    return copies


class _Class:
    """A congruence class as it grows, with the classes that it interferes with."""

    __slots__ = ("bits", "neighbours", "variables")

    def __init__(self, variable: Value, bit: int) -> None:
        self.variables = [variable]
        self.bits = bit
        self.neighbours: set[_Class] = set()


class _Resource(NamedTuple):
    operand: int  # or _RESULT
    block: Block


_Groups: TypeAlias = dict[_Resource, list[_Resource]]  # each under its first member


class _MethodThree:
    """Interference matters only within a web, the variables that phis connect at the outset."""

    def __init__(self, analyses: Analyses) -> None:
        self.function = analyses.function
        webs = analyses.get(PhiClasses)
        self.web_of = dict(webs.leader)
        liveness = Liveness(analyses, self.web_of)
        self.variables: list[Value] = list(liveness.variables)
        self.variables += [v for v in self.web_of if v not in liveness.number]
        self.number = {variable: number for number, variable in enumerate(self.variables)}
        self.web_bits = {web[0]: bit_set(self.number[v] for v in web) for web in webs.classes}
        self.class_of = {v: _Class(v, 1 << number) for v, number in self.number.items()}
        self.live_in, self.live_out = liveness.live_in, liveness.live_out
        self.copies: list[Instr] = []
        self.phi_reads = Counter[tuple[Block, Value]]()  # how many phis take a variable from a block
        for block in self.function.blocks:
            for phi in block.phis:
                self.phi_reads.update(zip(phi.blocks, phi.args, strict=True))
            self._find_interference(block)

    def eliminate_interference(self, phi: Instr, block: Block) -> None:
        resources = [_Resource(_RESULT, block), *map(_Resource, range(len(phi.args)), phi.blocks)]
        copied: set[_Resource] = set()
        # One round nearly always settles it, but the paper's four cases do not prove that.
        while candidates := self._candidates(phi, self._alike(phi, resources, copied), copied):
            for resource in candidates:
                copied.add(resource)
                if resource.operand == _RESULT:
                    self._copy_result(phi, block)
                else:
                    self._copy_operand(phi, resource)
        for arg in phi.args:
            self._merge(self.class_of[phi.result], self.class_of[arg])

    def _find_interference(self, block: Block) -> None:
        number, live = self.number, self.live_out[block]
        for instr in reversed(block.instrs):
            if instr.dest in number:
                live = self._without(live, instr.result)
                self._interfere(instr.result, live)
            for arg in instr.args:
                if arg in number:
                    live |= 1 << number[arg]
        entering = self.function.params if block is self.function.entry else []
        at_top = [v for v in (*entering, *(phi.result for phi in block.phis)) if v in number]
        if at_top:
            live = self.live_in[block] = live | bit_set(number[v] for v in at_top)
            for variable in at_top:
                self._interfere(variable, self._without(live, variable))

    def _without(self, live: int, variable: Value) -> int:
        return live ^ (live & 1 << self.number[variable])

    def _interfere(self, variable: Value, live: int) -> None:
        own = self.class_of[variable]
        for number in members(live & self.web_bits[self.web_of[variable]]):
            other = self.class_of[self.variables[number]]
            own.neighbours.add(other)
            other.neighbours.add(own)

    def _class(self, phi: Instr, resource: _Resource) -> _Class:
        return self.class_of[phi.result if resource.operand == _RESULT else phi.args[resource.operand]]

    def _live_at(self, resource: _Resource) -> int:
        return (self.live_in if resource.operand == _RESULT else self.live_out)[resource.block]

    def _alike(self, phi: Instr, resources: list[_Resource], copied: set[_Resource]) -> _Groups:
        """Groups the resources that the four cases cannot tell apart, so that one can stand for the rest.

        The paper takes every pair. After a large switch, thousands of operands are the same few variables.
        """
        involved = 0
        for own in {self._class(phi, resource) for resource in resources}:
            involved |= own.bits
        groups: dict[tuple[_Class, int, bool], list[_Resource]] = {}
        for resource in resources:
            key = self._class(phi, resource), self._live_at(resource) & involved, resource in copied
            groups.setdefault(key, []).append(resource)
        return {group[0]: group for group in groups.values()}

    def _interfering_pairs(
        self, phi: Instr, resources: Iterable[_Resource]
    ) -> list[tuple[_Resource, _Resource]]:
        held: dict[_Class, list[_Resource]] = {}
        for resource in resources:
            held.setdefault(self._class(phi, resource), []).append(resource)
        pairs = [
            (a, b)
            for group, own in held.items()
            for other in group.neighbours & held.keys()
            for a in own
            for b in held[other]
            if a.operand < b.operand
        ]
        return sorted(pairs, key=lambda pair: (pair[0].operand, pair[1].operand))

    def _candidates(self, phi: Instr, groups: _Groups, copied: set[_Resource]) -> list[_Resource]:
        """The paper's four cases: copy a resource whose class is live where the other one is."""
        candidates: dict[_Resource, None] = {}
        unresolved, degree = [], Counter[_Resource]()
        for pair in self._interfering_pairs(phi, groups):
            open_ends = [resource for resource in pair if resource not in copied]
            intruders = [
                resource
                for resource, other in (pair, pair[::-1])
                if resource in open_ends and self._class(phi, resource).bits & self._live_at(other)
            ]
            candidates.update(dict.fromkeys(intruders))
            if not intruders:
                unresolved.append(open_ends)
                for resource, other in (pair, pair[::-1]):
                    degree[resource] += len(groups[other])
        for ends in unresolved:
            if not any(resource in candidates for resource in ends):
                candidates[max(ends, key=degree.__getitem__)] = None
        return [resource for first in candidates for resource in groups[first]]

    def _fresh(self, like: Value, name: str, live: int) -> Var:
        variable = self.function.new_var(name, like.type)
        self.number[variable] = len(self.variables)
        self.variables.append(variable)
        self.web_of[variable] = self.web_of[like]
        self.class_of[variable] = _Class(variable, 1 << self.number[variable])
        self.web_bits[self.web_of[like]] |= self.class_of[variable].bits
        self._interfere(variable, live)
        return variable

    def _copy_result(self, phi: Instr, block: Block) -> None:
        result = phi.result
        live = self._without(self.live_in[block], result)
        phi.dest = self._fresh(result, result.name, live)
        self.live_in[block] = live | 1 << self.number[phi.dest]
        self.copies.append(copy(result, phi.dest, phi.position))
        block.instrs.insert(0, self.copies[-1])

    def _copy_operand(self, phi: Instr, resource: _Resource) -> None:
        index, block = resource
        operand, live = phi.args[index], self.live_out[block]
        if self._needs_on_leaving(block, operand) == 1:
            live = self._without(live, operand)
        # The copy goes before the terminator, which may still read a member of the web.
        tested = bit_set(self.number[arg] for arg in block.terminator.args if arg in self.number)
        fresh = phi.args[index] = self._fresh(operand, phi.result.name, live | tested)
        self.live_out[block] = live | 1 << self.number[fresh]
        self.phi_reads[block, operand] -= 1
        self.phi_reads[block, fresh] += 1
        self.copies.append(copy(fresh, operand, phi.position))
        block.insert_before_terminator(self.copies[-1])

    def _needs_on_leaving(self, block: Block, variable: Value) -> int:
        """How many phis and successors want the variable at the end of the block."""
        needs = self.phi_reads[block, variable]
        for successor in block.successors():
            if all(phi.dest is not variable for phi in successor.phis):
                needs += self.live_in[successor] >> self.number[variable] & 1
        return needs

    def _merge(self, a: _Class, b: _Class) -> None:
        if a is b:
            return
        if len(a.variables) + len(a.neighbours) < len(b.variables) + len(b.neighbours):
            a, b = b, a
        a.variables += b.variables
        a.bits |= b.bits
        a.neighbours |= b.neighbours
        self.class_of.update(dict.fromkeys(b.variables, a))
        for neighbour in b.neighbours:
            neighbour.neighbours.remove(b)
            neighbour.neighbours.add(a)
