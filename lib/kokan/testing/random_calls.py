"""Probes for the calls that are not plain: variadic ones, and `setjmp` with `longjmp`."""

from __future__ import annotations

from typing import Final

from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.types import F64, I1, I8, I32, I64, PTR, VA_LIST, Array, Type
from kokan.ir.values import Global, Value, const
from kokan.testing.random_probes import Calls, Probe, edge_value

_JMP_BUF: Final = Array(64, I64)  # enough on every platform
_FORMATS: Final = {I32: b"%d ", I64: b"%ld ", F64: b"%.1f "}
_TEXT_WORDS: Final = 3


def variadic_call(probe: Probe) -> Calls:
    """The tail may outnumber the registers. The callee changes a cell through each pointer in it."""
    build, random = probe.build, probe.random
    number = probe.parameter("number", I64)
    cell = probe.function.add_slot("cell", I64) if probe.chance(0.5) else probe.add_global("cell", I64, b"")
    fixed, formats = random.choices((I32, F64), k=random.choice((1, 2, 8))), probe.chance(0.3)
    tail = random.choices((I32, I64, F64) if formats else (I32, I64, F64, PTR), k=random.choice((0, 3, 20)))
    callee = _variadic(probe.helper("callee", I64), fixed, tail, formats)
    arguments: list[Value] = []
    for position, type in enumerate(fixed + tail):
        value = build.binary(ops.ADD, number, position)
        if type is F64:
            arguments.append(build.value(ops.SITOFP, F64, build.resize(value, I8)))
        else:
            arguments.append(cell if type is PTR else build.resize(value, type))
    target: Value = callee
    if probe.chance(0.4):
        target = build.select(build.binary(ops.SLT, number, 0), callee, callee)
    build.do(ops.STORE, cell, number)
    probe.observe(build.call(target, *arguments, signature=callee.signature).result)
    probe.observe(build.value(ops.LOAD, I64, cell))
    return [[const(I64, edge_value(random, I64))]]


def _variadic(helper: Probe, fixed: list[Type], tail: list[Type], formats: bool) -> Function:
    build, function = helper.build, helper.function
    values: list[Value] = [helper.parameter("fixed", type) for type in fixed]
    function.signature = function.signature._replace(variadic=True)
    rest, again = function.add_slot("rest", VA_LIST), function.add_slot("again", VA_LIST)
    build.do(ops.VA_START, rest)
    helper.call_library("memcpy", again, rest, VA_LIST.size)
    values += [build.value(ops.VA_ARG, type, rest) for type in tail]
    for value in values:
        if value.type is PTR:
            build.do(ops.STORE, value, build.binary(ops.ADD, build.value(ops.LOAD, I64, value), helper.hash))
        else:
            helper.observe(build.to_bits(value))
    if formats:
        spelled = b"".join(_FORMATS[type] for type in tail)
        format = helper.add_global("format", Array(len(spelled) + 1, I8), spelled, constant=True)
        text = helper.add_global("text", Array(_TEXT_WORDS, I64), b"")
        helper.observe(helper.call_library("vsnprintf", text, text.layout.size, format, again))
        helper.observe_words(text, _TEXT_WORDS)
    build.do(ops.RET, helper.hash)
    return function


def non_local_jump(probe: Probe) -> Calls:
    """A loop changes memory and variables, and on some trip jumps back, once or a few times.

    Memory must then hold what was last stored, and the variables what they held at the `setjmp`.
    """
    build, random = probe.build, probe.random
    when = probe.parameter("when", I64)
    buffer = probe.add_global("buffer", _JMP_BUF, b"")
    cells: list[Value] = [probe.add_global("cell", I64, b""), probe.function.add_slot("local", I64)]
    cells.append(probe.call_library("malloc", 8))
    jumps = probe.function.add_slot("jumps", I64)
    for cell in (*cells, jumps):
        build.do(ops.STORE, cell, const(I64, 0))
    kept = [
        probe.variable("kept", build.binary(ops.MUL, when, 3 + n)) for n in range(random.choice((1, 3, 14)))
    ]
    leave = _jumper(probe, buffer)
    code = probe.call_library("_setjmp", buffer)
    seen = build.value(ops.LOAD, I64, jumps)
    for value in (code, *kept, *(build.value(ops.LOAD, I64, cell) for cell in cells)):
        probe.observe(value)
    with probe.only_if(build.binary(ops.SLT, seen, random.randint(1, 3))):
        build.do(ops.STORE, jumps, build.binary(ops.ADD, seen, 1))
        with probe.repeat(const(I64, 4)) as counter:
            for cell in random.sample(cells, 2):
                build.do(ops.STORE, cell, build.binary(ops.ADD, build.value(ops.LOAD, I64, cell), probe.hash))
            variable = random.choice(kept)
            build.assign(variable, ops.ADD, variable, counter)
            build.call(leave, build.binary(ops.EQ, counter, when))
        build.do(ops.STORE, random.choice(cells), random.choice(kept))
    probe.call_library("free", cells[-1])
    return [[const(I64, n)] for n in (0, 2, 9)]


def _jumper(probe: Probe, buffer: Global) -> Function:
    """A function that jumps if it is told to: by itself, or from within a call of `bsearch`."""
    helper, code = probe.helper("leave", I64), probe.random.choice((0, 1, 7))
    with helper.only_if(helper.parameter("now", I1)):
        if probe.chance(0.6):
            helper.call_library("longjmp", buffer, code)
        else:
            comparator = probe.helper("compare", I32)
            for name in "ab":
                comparator.parameter(name, PTR)
            comparator.call_library("longjmp", buffer, code)
            comparator.build.do(ops.RET, const(I32, 0))
            helper.call_library("bsearch", buffer, buffer, 1, 1, comparator.function)
    helper.build.do(ops.RET, helper.hash)
    return helper.function
