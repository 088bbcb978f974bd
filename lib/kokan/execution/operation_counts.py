"""Meters a module's operations and edges."""

from __future__ import annotations

from collections import Counter
from typing import Final

from kokan.analysis.control.profile import FunctionProfile, Profile, fingerprint
from kokan.execution.meter import Meter
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.module import Module
from kokan.transforms.utils.cfg_edit import split_edges

OPERATIONS: Final = ("computations", "loads", "stores", "branches", "jumps", "copies", "calls")

_CATEGORY: Final = {
    **{op: "computations" for op in ops.OPS.values() if op.computes},
    **dict.fromkeys((ops.LOAD, ops.LOAD_FIELD, ops.LOAD_VOLATILE, ops.LOAD_ATOMIC, ops.VA_ARG), "loads"),
    **dict.fromkeys((ops.STORE, ops.STORE_FIELD, ops.STORE_VOLATILE), "stores"),
    **dict.fromkeys((ops.STORE_ATOMIC, ops.ATOMIC_UPDATE, ops.COMPARE_EXCHANGE), "stores"),
    **dict.fromkeys((ops.BRANCH, ops.SWITCH), "branches"),
    ops.JUMP: "jumps",
    ops.COPY: "copies",
    ops.CALL: "calls",
}


def meter_operations(module: Module, meter: Meter) -> None:
    for function in module.definitions():
        for block in function.blocks:
            build = Builder(function)
            for stretch in _stretches(block):
                cost = Counter(_CATEGORY[instr.op] for instr in stretch if instr.op in _CATEGORY)
                meter.tick(build, function.name, cost, len(stretch))
                build.instrs += stretch
            block.instrs = build.instrs


def _stretches(block: Block) -> list[list[Instr]]:
    """A call ends a stretch, since it may never return."""
    stretches: list[list[Instr]] = [[]]
    for instr in block.instrs:
        stretches[-1].append(instr)
        if instr.op is ops.CALL:
            stretches.append([])
    return stretches


class EdgeMeter:
    """Make it before anything edits the module, and call `install` after `meter_operations`."""

    def __init__(self, module: Module) -> None:
        self._functions = {f: (f.name, fingerprint(f)) for f in module.definitions()}
        self._entries: dict[Function, int] = {}
        self._edges: dict[Function, dict[tuple[str, str], int]] = {}

    def install(self, meter: Meter) -> None:
        def counter_at(function: Function, block: Block) -> int:
            build = Builder(function)
            number = meter.tick(build, function.name, Counter(), 0)
            block.instrs[:0] = build.instrs
            return number

        for function in self._functions:
            edges = [(block, target) for block in function.blocks for target in block.successors()]
            self._entries[function] = counter_at(function, function.entry)
            self._edges[function] = {
                (source.name, target.name): counter_at(function, middle)
                for (source, target), middle in split_edges(function, edges).items()
            }

    def profile(self, readings: list[int]) -> Profile:
        profile = Profile({})
        for function, (name, shape) in self._functions.items():
            edges = {edge: readings[n] for edge, n in self._edges[function].items() if readings[n]}
            profile.functions[name] = FunctionProfile(shape, readings[self._entries[function]], edges)
        return profile
