"""Gives one name to variables that copies connect and that are never live together."""

from __future__ import annotations

from collections.abc import Iterator

from kokan.analysis.manager import Changed
from kokan.codegen.code import MachineFunction, encoding_of, is_constant, registers_of, template_of
from kokan.codegen.machine.target import Area, Immediate, RegisterClass
from kokan.codegen.regalloc.lifetimes import Lifetimes
from kokan.codegen.regalloc.occupancy import Occupancy
from kokan.codegen.weights import Weights
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.values import Value, Var
from kokan.support.graphs import UnionFind


def candidate_copies(code: MachineFunction) -> list[tuple[Value, Value]]:
    """The most frequent first. A global keeps its name, which is what ties it to its home."""
    if not code.uses("coalescing"):
        return []
    frequency, class_of = code.analyses.get(Weights).of_block, code.class_of
    return [
        (instr.result, instr.args[0])
        for block in sorted(code.function.blocks, key=lambda block: -frequency[block])
        for instr in block.instrs
        if instr.op is ops.COPY and class_of[instr.result] is class_of[instr.args[0]]
        if instr.dest not in code.globals and instr.args[0] not in code.globals
    ]


def coalesce(code: MachineFunction) -> None:
    copies = candidate_copies(code)
    spans = Lifetimes(code).spans if copies else {}
    merged: UnionFind[Value] = UnionFind()
    occupied: dict[Value, Occupancy[Value]] = {}
    for pair in copies:
        for variable in pair:
            if merged.find(variable) not in occupied:
                occupied.setdefault(variable, Occupancy()).add(variable, spans[variable])
        small, large = sorted(map(merged.find, pair), key=lambda root: len(occupied[root].starts))
        if small is not large and occupied[large].is_free(occupied[small].spans()):
            occupied[large].add(large, occupied.pop(small).spans())
            merged.merge(large, small)
    rename(code, merged)


def rename(code: MachineFunction, merged: UnionFind[Value]) -> None:
    """The copies stay, as copies of a variable to itself, for the checker to follow."""
    for instr in code.function.instructions():
        instr.args = [merged.find(arg) for arg in instr.args]
        if instr.dest is not None and isinstance(dest := merged.find(instr.dest), Var):
            instr.dest = dest
    code.arrives_in = {merged.find(param): register for param, register in code.arrives_in.items()}
    code.analyses.invalidate(Changed.INSTRUCTIONS)
    if code.uses("rematerialisation"):
        find_recipes(code)


def find_recipes(code: MachineFunction) -> None:
    """A variable that is only ever one constant, address or parameter from the stack need never be stored."""
    only: dict[Value, Instr | None] = dict.fromkeys((*code.arrives_in, *code.globals))
    for instr in code.function.instructions():
        if type(instr.dest) is Var and not (instr.op is ops.COPY and instr.args[0] is instr.dest):
            only[instr.dest] = None if instr.dest in only else instr
    code.recipes = {
        variable: instr
        for variable, instr in only.items()
        if instr and is_constant(instr, code.target)
        if not template_of(instr).loads or _loads_parameter(instr)
    }
    for variable, kind in _moves_into_classes(code):
        result = template_of(code.recipes[variable]).result if variable in code.recipes else None
        if result and kind not in result.kind.classes:
            del code.recipes[variable]  # it would be made straight in a register that cannot take it


def _loads_parameter(load: Instr) -> bool:
    """Nothing else can reach its place, so that keeps its value."""
    constants = encoding_of(load).constants.values()
    return any(isinstance(own, Immediate) and own.origin is Area.INCOMING for own in constants)


def _moves_into_classes(code: MachineFunction) -> Iterator[tuple[Value, RegisterClass]]:
    for instr in code.function.instructions():
        if instr.op is ops.COPY:
            yield instr.args[0], code.class_of[instr.result]
        elif instr.op is ops.CALL or instr.op is ops.RET:
            registers = registers_of(instr)
            yield from ((arg, register.kind) for arg, register in zip(instr.args, registers, strict=True))
