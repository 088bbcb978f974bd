"""Probes whose globals are read and changed by functions that no call names."""

from __future__ import annotations

from typing import Final

from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.types import I32, I64, PTR, Array
from kokan.ir.values import NULL, Global, Relocation, Value, const
from kokan.testing.random_probes import Calls, Probe, edge_value

_ELEMENTS: Final = 4


def _update(probe: Probe, cell: Value, operand: Value) -> Value:
    build, op = probe.build, probe.random.choice((ops.ADD, ops.ADD, ops.XOR, ops.SUB))
    updated = build.binary(op, build.value(ops.LOAD, I32, cell), operand)
    build.do(ops.STORE, cell, updated)
    return updated


def sort_and_search(probe: Probe) -> Calls:
    """The comparator orders by a key that the caller sets just before, and leaves a mark when it runs."""
    build, random = probe.build, probe.random
    new_key = probe.parameter("key", I32)
    key, mark = probe.add_global("key", I32, b""), probe.add_global("mark", I32, b"")
    comparator = _comparator(probe.helper("compare", I32), key, mark)
    layout = Array(_ELEMENTS, I32)
    array = (
        probe.function.add_slot("array", layout)
        if probe.chance(0.5)
        else probe.add_global("array", layout, b"")
    )
    numbers = [const(I32, number) for number in random.sample(range(-9, 9), _ELEMENTS)]
    for index, number in enumerate(numbers):
        build.do(ops.STORE, build.offset(array, 4 * index), number)
    build.do(ops.STORE, key, new_key)
    build.do(ops.STORE, mark, const(I32, 0))
    probe.call_library("qsort", array, _ELEMENTS, 4, comparator)
    probe.observe(build.value(ops.LOAD, I32, mark))
    if probe.chance(0.6):
        wanted = probe.function.add_slot("wanted", I32)
        build.do(ops.STORE, wanted, random.choice((*numbers, new_key)))
        found = probe.call_library("bsearch", wanted, array, _ELEMENTS, 4, comparator)
        with probe.only_if(build.binary(ops.NE, found, NULL)):
            _update(probe, found, const(I32, 100))
    build.do(ops.STORE, key, const(I32, 0))  # so that only the comparator can have read the key
    probe.observe_words(array, _ELEMENTS // 2)
    return [[const(I32, edge_value(random, I32))] for _ in range(2)]


def _comparator(helper: Probe, key: Global, mark: Global) -> Function:
    """How often it runs is up to the C library, so the mark does not count the calls."""
    build = helper.build
    pointers = [helper.parameter(name, PTR) for name in "ab"]
    flipped = build.value(ops.LOAD, I32, key)
    a, b = (build.binary(ops.XOR, build.value(ops.LOAD, I32, pointer), flipped) for pointer in pointers)
    build.do(ops.STORE, mark, build.binary(ops.OR, flipped, 1))
    above, below = (build.resize(build.binary(op, a, b), I32) for op in (ops.SGT, ops.SLT))
    build.do(ops.RET, build.binary(ops.SUB, above, below))
    return helper.function


def handler_table(probe: Probe) -> Calls:
    """A loop works on some globals, and calls handlers from a table that work on them too."""
    build, random = probe.build, probe.random
    trips = probe.parameter("trips", I64)
    cells = [probe.add_global(name, I32, random.randbytes(4)) for name in ("x", "y", "z")]
    handlers = [_handler(probe.helper(name, I32), cells) for name in ("even", "odd")]
    table = probe.add_global("table", Array(2, PTR), b"", constant=probe.chance(0.5))
    table.relocations = {8 * index: Relocation(handler) for index, handler in enumerate(handlers)}
    with probe.repeat(trips) as counter:
        cell = random.choice(cells)
        _update(probe, cell, build.resize(counter, I32))
        index = build.binary(ops.AND, counter, 1) if probe.chance(0.7) else const(I64, 1)
        entry = build.value(ops.PTRADD, PTR, table, index, attr=8)
        callee = build.value(ops.LOAD, PTR, entry)
        probe.observe(build.call(callee, random.choice(cells), signature=handlers[0].signature).result)
        probe.observe(build.value(ops.LOAD, I32, cell))
        if not table.constant:
            build.do(ops.STORE, entry, random.choice(handlers))
    for cell in cells:
        probe.observe(build.value(ops.LOAD, I32, cell))
    return [[const(I64, n)] for n in (1, 4)]


def _handler(helper: Probe, cells: list[Global]) -> Function:
    """It reads one cell and may change another. Either may be the one that it is given."""
    choices: list[Value] = [helper.parameter("given", PTR), *cells]
    result: Value = helper.build.value(ops.LOAD, I32, helper.random.choice(choices))
    if helper.chance(0.8):
        result = _update(helper, helper.random.choice(choices), helper.build.binary(ops.MUL, result, 3))
    helper.build.do(ops.RET, result)
    return helper.function
