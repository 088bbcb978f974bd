"""One dataflow question about one point of a function, with the reason for the answer."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any, Final, NamedTuple

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.dataflow.demand import problems
from kokan.analysis.dataflow.demand.events import Events
from kokan.analysis.dataflow.demand.explanation import Explanation
from kokan.analysis.dataflow.demand.problems import Fact
from kokan.analysis.dataflow.demand.propagation import OUTSIDE
from kokan.analysis.dataflow.demand.routes import PlainRoutes, SparseRoutes, Views
from kokan.analysis.dataflow.solver import Direction
from kokan.analysis.manager import ModuleAnalyses
from kokan.analysis.values.expressions import key_of
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr, format_operation
from kokan.ir.module import Module
from kokan.ir.parser.bodies import BodyParser
from kokan.ir.parser.tokens import Cursor
from kokan.ir.values import Value
from kokan.support.errors import KokanError, SourceError, did_you_mean
from kokan.support.files import Source
from kokan.support.graphs import Graph
from kokan.transforms.declare import listed
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks

_INFIX: Final = {"+": "add", "-": "sub", "*": "mul", "/": "sdiv", "&": "and", "|": "or", "^": "xor"}


class _Wording(NamedTuple):
    claim: str
    support: str  # of an event that makes the fact hold
    refutation: str  # of one that makes it fail
    boundary: str  # of a path with no event


QUESTIONS: Final = {
    "available": _Wording("available", "supplied by", "killed by", "no computation since the entry"),
    "anticipated": _Wording("anticipated", "computed by", "killed by", "no computation before the end"),
    "live": _Wording("live", "overwritten by", "read by", ""),
    "assigned": _Wording("definitely assigned", "assigned by", "", "no assignment since the entry"),
    "reaches": _Wording("reaching", "overwritten by", "assigned by", ""),
}


class Answer(NamedTuple):
    question: str
    answer: bool
    reasons: list[dict[str, Any]]
    path: list[str]
    visited: list[str]
    skipped: list[str]

    def __str__(self) -> str:
        lines = [f"{'yes' if self.answer else 'no'}: {self.question}"]
        for reason in self.reasons:
            where = (
                f" '{reason['instruction']}' in {reason['block']} ({reason['position']})"
                if "block" in reason
                else ""
            )
            lines.append(f"  {reason['kind']}{where}")
        lines += [f"  along {' -> '.join(self.path)}"] if self.path else []
        return "\n".join([*lines, f"visited: {listed(self.visited)}", f"skipped: {listed(self.skipped)}", ""])


def answer(
    module: Module, name: str | None, point: str, kind: str, subject: str, *, sparse: bool = True
) -> Answer:
    function = _function(module, name)
    analyses = ModuleAnalyses(module).of(function)
    remove_unreachable_blocks(analyses)
    block, index = _point(function, point)
    events, views = Events(analyses), Views(analyses.get(Cfg))
    fact, shown = _fact(events, module, kind, subject)
    routes = SparseRoutes(views, shorter=True) if sparse else PlainRoutes(views)
    why = Explanation(routes, fact, events.places.before(block, index))
    wording, true = QUESTIONS[kind], why.holds != fact.negated
    if why.holds:
        reasons = [_reason(events, wording.support, reason.place) for reason in why.support]
        reasons = reasons or [{"kind": "no path meets anything that bears on it"}]
    else:
        reasons = [
            _reason(events, wording.refutation, why.refutation.place)
            if why.refutation
            else {"kind": wording.boundary}
        ]
    graph = views[fact.direction].graph
    real = set(function.blocks).__contains__
    inside = [block for block in why.path if block is not OUTSIDE]
    path = [] if why.holds else [*filter(real, _with_skipped_blocks(inside, graph))]
    skipped = _skipped(why, graph) - why.asked[fact].keys()
    return Answer(
        f"{shown} is {'' if true else 'not '}{wording.claim} at {block}:{index}",
        true,
        reasons,
        [b.name for b in (path if fact.direction is Direction.BACKWARD else reversed(path))],
        [b.name for b in filter(real, why.asked[fact])],
        [b.name for b in function.blocks if b in skipped],
    )


def _function(module: Module, name: str | None) -> Function:
    defined = {function.name: function for function in module.definitions()}
    name = name.removeprefix("@") if name else next(iter(defined)) if len(defined) == 1 else "main"
    if name not in defined:
        raise KokanError(
            f"no function @{name} is defined{did_you_mean(name, defined) or '; name one with --function'}"
        )
    return defined[name]


def _point(function: Function, text: str) -> tuple[Block, int]:
    """BLOCK, BLOCK:INDEX or BLOCK:end; or a line of the file that the positions refer to."""
    name, _, index = text.partition(":")
    blocks = {block.name: block for block in function.blocks}
    if name in blocks:
        count = len(blocks[name].instrs)
        if index in ("", "end"):
            return blocks[name], (count - 1) * bool(index)
        if index.isdecimal() and int(index) < count:
            return blocks[name], int(index)
        raise KokanError(f"the instructions of {name} are numbered from 0 to {count - 1}, not counting phis")
    for block in function.blocks:
        for number, instr in enumerate(block.instrs):
            if instr.position and str(instr.position.line) == text:
                return block, number
    raise KokanError(f"{function} has no reachable block or line '{name}'{did_you_mean(name, blocks)}")


def _fact(events: Events, module: Module, kind: str, subject: str) -> tuple[Fact, str]:
    function = events.function
    values: dict[str, Value] = {repr(v): v for v in (*function.params, *function.slots)}
    values.update({repr(instr.dest): instr.dest for instr in function.instructions() if instr.dest})
    if kind == "reaches":
        block, index = _point(function, subject)
        if block.instrs[index].dest is None:
            raise KokanError(f"'{block.instrs[index]}' assigns nothing")
        return problems.Reaches(events, block, index), f"'{block.instrs[index]}'"
    if kind in ("live", "assigned"):
        variable = _variable(subject, values)
        return (problems.Live if kind == "live" else problems.Assigned)(events, variable), str(variable)
    expression = _expression(subject, values, module, function)
    if not events.aliases.is_expression(expression):
        raise KokanError(f"'{subject}' is not a computation, a load or a pure call")
    problem = problems.Available if kind == "available" else problems.Anticipated
    return problem(events, expression, key_of(expression)), f"'{format_operation(expression)}'"


def _variable(text: str, values: dict[str, Value]) -> Value:
    name = "%" + text.removeprefix("%")
    if name not in values:
        raise KokanError(f"the function has no variable {name}{did_you_mean(name, values)}")
    return values[name]


def _expression(text: str, values: dict[str, Value], module: Module, function: Function) -> Instr:
    if infix := re.fullmatch(r"\s*(%?[\w.$]+)\s*([-+*/&|^])\s*(%?[\w.$]+)\s*", text):
        type = _variable(infix[1], values).type
        name = "f" * type.is_float + _INFIX[infix[2]].removeprefix("s" * (type.is_float and infix[2] == "/"))
        second = infix[3] if infix[3][0].isdigit() else _variable(infix[3], values)
        text = f"{name} {type} {_variable(infix[1], values)}, {second}"
    try:
        return BodyParser(Cursor(Source(text, "<expression>")), module, function, True).parse_operation(
            values
        )
    except SourceError as error:
        raise KokanError(f"cannot read the expression '{text}': {error.message}") from None


def _reason(events: Events, kind: str, place: int) -> dict[str, Any]:
    block, instr = events.places.block_at(place), events.places.instr_at(place)
    beside_phi = block.instrs[0] if place < events.places.before(block, 0) else block.terminator
    position = events.function.locate(instr or beside_phi)
    return {"kind": kind, "instruction": str(instr or "a phi"), "block": block.name, "position": position}


def _between(start: Block, end: Block, graph: Graph[Block]) -> dict[Block, Block]:
    """The blocks that a shortcut passes over, and its end, each with the next one towards the start."""
    towards: dict[Block, Block] = {}
    reached = [start]
    for block in reached:
        for source in graph.predecessors[block] if block is not end else ():
            if source not in towards:
                towards[source] = block
                reached.append(source)
    return towards


def _skipped(why: Explanation, graph: Graph[Block]) -> set[Block]:
    passed: set[Block] = set()
    for start, targets in why.targets.items():
        if start is not graph.entry and set(targets) != set(graph.predecessors[start]):
            passed |= _between(start, targets[0], graph).keys() - {start}
    return passed


def _with_skipped_blocks(path: list[Block], graph: Graph[Block]) -> list[Block]:
    whole = path[:1]
    for start, end in pairwise(path):
        towards = {end: start} if end in graph.predecessors[start] else _between(start, end, graph)
        stretch = [end]
        while (nearer := towards[stretch[-1]]) is not start:
            stretch.append(nearer)
        whole += reversed(stretch)
    return whole
