"""An allocation as a graph of straight-line pieces, and which registers and homes are live in it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from kokan.analysis.control.cfg import Cfg, Edge
from kokan.analysis.dataflow.solver import Direction, gen_kill, solve
from kokan.codegen.code import MachineFunction, site_of
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.plan import Allocation, Move, Step
from kokan.codegen.weights import Weights
from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.values import Value
from kokan.support.graphs import Graph

Piece: TypeAlias = Block | Edge  # an edge is one only if it has a port


class _Bits(dict[Value | None, int]):
    """Gives each home a bit when it is first met."""

    def __missing__(self, place: Value | None) -> int:
        bit = self[place] = 1 << len(self)
        return bit


class AllocatedCode:
    """The registers that can be allocated have the lowest bits, in the order of `registers`."""

    def __init__(self, code: MachineFunction, allocation: Allocation) -> None:
        self.machine, self.allocation = code, allocation
        cfg, frequencies = code.analyses.get(Cfg), code.analyses.get(Weights)
        self.steps: dict[Piece, Sequence[Step]] = {}
        self.frequency: dict[Piece, float] = {}
        successors: dict[Piece, list[Piece]] = {}
        for block in cfg.order:
            self.steps[block], self.frequency[block] = allocation.blocks[block], frequencies.of_block[block]
            successors[block] = []
            for target in cfg.successors[block]:
                edge = block, target
                successors[block].append(edge if edge in allocation.edges else target)
                if edge in allocation.edges:
                    self.steps[edge], self.frequency[edge] = allocation.edges[edge], frequencies.of_edge[edge]
                    successors[edge] = [target]
        self.graph: Graph[Piece] = Graph(cfg.entry, successors)
        self.registers = [register for own in code.target.allocatable.values() for register in own]
        self.bit = _Bits({register: 1 << number for number, register in enumerate(self.registers)})
        self._clobbered: dict[frozenset[Register], int] = {}
        self.live_in: dict[Piece, int] = {}
        self.live_out: dict[Piece, int] = {}

    def solve_liveness(self) -> None:
        reads, writes = {}, {}
        for piece, steps in self.steps.items():
            reads[piece], writes[piece] = self._reads_and_writes(steps)
        self.live_in, self.live_out = solve(self.graph, Direction.BACKWARD, gen_kill(reads, writes))

    def effect(self, step: Step) -> tuple[int, int]:
        """The places that it reads, and those that it writes."""
        bit = self.bit
        if isinstance(step, Move):
            return bit[step.source], bit[step.target]
        if step.args is None:
            return 0, 0
        read, written = 0, bit[step.dest]
        for register in step.args:
            read |= bit[register]
        if step.instr.op is ops.CALL:
            clobbers = site_of(step.instr).clobbers
            if clobbers not in self._clobbered:
                self._clobbered[clobbers] = sum(bit[register] for register in clobbers)
            written |= self._clobbered[clobbers]
        return read, written

    def _reads_and_writes(self, steps: Sequence[Step]) -> tuple[int, int]:
        reads = writes = 0
        for step in steps:
            read, written = self.effect(step)
            reads |= read & ~writes
            writes |= written
        return reads, writes

    def remove_dead_moves(self) -> None:
        """Maruyama's steps 3 and 4: a load goes if nothing reads its register, and a store likewise."""
        for piece, steps in self.steps.items():
            if any(isinstance(step, Move) for step in steps):
                live, kept = self.live_out[piece], []
                for step in reversed(steps):
                    read, written = self.effect(step)
                    if live & written or not isinstance(step, Move) or step.target in self.machine.globals:
                        live = live & ~written | read
                        kept.append(step)
                self.steps[piece] = kept[::-1]

    def as_allocation(self) -> Allocation:
        allocation = self.allocation._replace(blocks={}, edges={})
        for piece, steps in self.steps.items():
            if isinstance(piece, Block):
                allocation.blocks[piece] = list(steps)
            elif steps:
                allocation.edges[piece] = [step for step in steps if isinstance(step, Move)]
        return allocation
