"""Runs a pipeline on several processes, with the result that one would give, byte for byte.

Each process parses, optimises and prints its own share of the functions, and runs the same pipeline.
They meet only where an analysis gathers something from every function. Then each gets all the parts,
and draws the same conclusions from them. The first process only carries the parts to and fro.
"""

from __future__ import annotations

from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import NamedTuple, TypeVar

from kokan.analysis.manager import ModuleAnalyses
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.module import Module, join_paragraphs
from kokan.ir.parser.declarations import ModuleParser
from kokan.ir.printer import format_function
from kokan.ir.verifier import verify_function
from kokan.pipeline.manager import Message, PassManager
from kokan.pipeline.meetings import Meetings, fields_of
from kokan.pipeline.spec import Step
from kokan.pipeline.statistics import Statistics
from kokan.support.errors import SourceError
from kokan.support.files import Source
from kokan.support.workers import WorkerFailed, workers

_Part = TypeVar("_Part")
_NO_MORE_MEETINGS = b""
_BYTES_PRINTED_FOR_A_LINE = 200  # of data, in the time that a line of code takes; the first process prints it


class Optimised(NamedTuple):
    text: str
    messages: list[Message]
    statistics: Statistics


class _Share(NamedTuple):
    heading: list[str]  # of the module; only the first process writes it
    bodies: list[tuple[int, str]]  # each with its place in the module
    messages: list[Message]
    statistics: Statistics


def optimise_in_parallel(
    source: Source, steps: Sequence[Step], processes: int, *, verify_each: bool, remarks: bool
) -> Optimised | None:
    """None if anything is wrong with the input or with a pass. One process then says what."""
    parser = ModuleParser(source)
    try:
        parser.parse_all_but_bodies()
        shares = _divide(parser.module, parser.lines_of_body, processes)

        def work(number: int, connection: Connection) -> None:
            manager = _Worker(parser, shares[number], connection, verify_each, remarks)
            manager.shows_progress = number == 0
            manager.run_steps(steps)
            if steps:
                manager.verify_result(steps[-1])
            manager.hand_in(with_heading=number == 0)

        with workers(len(shares), work) as connections:
            while (parts := [connection.recv_bytes() for connection in connections])[0] != _NO_MORE_MEETINGS:
                for number, connection in enumerate(connections):
                    connection.send(parts[:number] + parts[number + 1 :])
            return _put_together([connection.recv() for connection in connections])
    except (SourceError, WorkerFailed):
        return None


def _divide(module: Module, sizes: dict[Function, int], processes: int) -> list[set[Function]]:
    """The largest function goes first, and each goes to the process that has least."""
    shares: list[set[Function]] = [set() for _ in range(max(1, min(processes, len(sizes))))]
    loads = [0] * len(shares)
    loads[0] = sum(len(variable.data) for variable in module.globals.values()) // _BYTES_PRINTED_FOR_A_LINE
    for function in sorted(sizes, key=sizes.__getitem__, reverse=True):
        lightest = loads.index(min(loads))
        shares[lightest].add(function)
        loads[lightest] += sizes[function]
    return shares


def _put_together(shares: list[_Share]) -> Optimised:
    bodies = [text for _, text in sorted(body for share in shares for body in share.bodies)]
    statistics = Statistics()
    for share in shares:
        statistics.add(share.statistics)
    messages = [message for share in shares for message in share.messages]
    return Optimised(join_paragraphs([*shares[0].heading, *bodies]), messages, statistics)


class _SharedAnalyses(ModuleAnalyses):
    def __init__(self, module: Module, own: set[Function], meetings: Meetings) -> None:
        super().__init__(module)
        self.own, self.meetings = own, meetings

    def own_functions(self) -> list[Function]:
        return [function for function in self.module.definitions() if function in self.own]

    def share(self, facts: dict[Function, _Part]) -> dict[Function, _Part]:
        known = dict(facts)
        for part in self.meetings.exchange(facts):
            known.update(part)
        return {function: known[function] for function in self.module.functions.values() if function in known}

    def declare(self, function: Function) -> None:
        super().declare(function)
        self.meetings.introduce(function)

    def add_beside(self, new: Function, original: Function) -> None:
        super().add_beside(new, original)
        if original in self.own:
            self.own.add(new)
        else:
            new.params, new.blocks = original.params, original.blocks


class _Worker(PassManager):
    def __init__(
        self,
        parser: ModuleParser,
        own: set[Function],
        connection: Connection,
        verify_each: bool,
        remarks: bool,
    ) -> None:
        module = parser.module
        super().__init__(module, verify_each=verify_each, remarks=remarks)
        elsewhere = Block("elsewhere")  # so that the others still count as definitions
        elsewhere.instrs.append(Instr(ops.UNREACHABLE, None, []))
        for function in parser.lines_of_body:
            if function in own:
                parser.parse_body(function)
                verify_function(function, module)
            else:
                function.blocks = [elsewhere]
        self.meetings, self.connection = Meetings(module, connection), connection
        self.analyses = _SharedAnalyses(module, own, self.meetings)
        self.held_back: list[Message] = []

    def deliver(self, messages: list[Message]) -> None:
        self.held_back += messages

    def hand_in(self, with_heading: bool) -> None:
        module, own = self.module, set(self.analyses.own_functions())
        self.meetings.exchange(fields_of(module))  # which adds those that passes made in other processes
        bodies = [(n, format_function(f)) for n, f in enumerate(module.definitions()) if f in own]
        self.connection.send_bytes(_NO_MORE_MEETINGS)
        self.connection.send(
            _Share(module.heading() if with_heading else [], bodies, self.held_back, self.statistics)
        )
