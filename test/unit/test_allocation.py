"""Parallel moves, and the checker that the other tests rely on."""

from itertools import product

import pytest

from harness import ROOT
from helpers import after
from kokan import api
from kokan.codegen import compiler
from kokan.codegen.frames import Frame
from kokan.codegen.machine.description import limit_registers, load_target
from kokan.codegen.options import Options
from kokan.codegen.regalloc.checker import BadAllocation
from kokan.codegen.regalloc.parallel_moves import sequence
from kokan.codegen.regalloc.plan import Move, Placed

SWITCH = load_target("switch")


def test_every_parallel_move_among_five_registers():
    *registers, spare = (SWITCH.registers[f"r{n}"] for n in range(6))
    for sources in product(registers, repeat=len(registers)):
        holds = {register: register for register in registers}
        for move in sequence(dict(zip(registers, sources, strict=True)), lambda _: spare):
            holds[move.target] = holds[move.source]
        assert tuple(holds[register] for register in registers) == sources


def exchange_operands(steps):
    for index, step in enumerate(steps):
        if isinstance(step, Placed) and len(set(step.args or ())) == 2:
            steps[index] = step._replace(args=step.args[::-1])


def drop_stores(steps):
    steps[:] = [s for s in steps if not (isinstance(s, Move) and s.target not in SWITCH.registers.values())]


def drop_loads(steps):
    steps[:] = [s for s in steps if not (isinstance(s, Move) and s.source not in SWITCH.registers.values())]


@pytest.mark.parametrize("allocator", ["block", "interval", "live-range", "colouring"])
@pytest.mark.parametrize("corrupt", [exchange_operands, drop_stores, drop_loads])
def test_the_checker_catches_a_corrupted_allocation(allocator, corrupt, monkeypatch):
    module, target = after("O2", api.load(ROOT / "examples/calls.kir")), limit_registers(SWITCH, 4)
    compiler.compile_module(module, target, Options(allocator, check=True))
    allocate = compiler.allocate

    def allocate_badly(*arguments):
        allocation = allocate(*arguments)
        for steps in (*allocation.blocks.values(), *allocation.edges.values()):
            corrupt(steps)
        return allocation

    monkeypatch.setattr(compiler, "allocate", allocate_badly)
    with pytest.raises(BadAllocation):
        compiler.compile_module(module, target, Options(allocator, check=True))


@pytest.mark.parametrize("lost", ["save", "restore"])
def test_the_checker_catches_a_lost_save_or_restore(lost, monkeypatch):
    module, sections_of = api.load(ROOT / "test/codegen/shrink-wrapping.kir"), Frame.sections

    def sections_badly(frame):
        sections = sections_of(frame)
        for lines in (section.lines for section in sections):
            kind = ("restore" if line.instr.dest else "save" for line in lines)
            lines[:] = [
                own for own, what in zip(lines, kind, strict=True) if not (own.purpose and what == lost)
            ]
        return sections

    compiler.compile_module(module, load_target("sun4"), Options(check=True))
    monkeypatch.setattr(Frame, "sections", sections_badly)
    with pytest.raises(BadAllocation, match="bad saves"):
        compiler.compile_module(module, load_target("sun4"), Options(check=True))
