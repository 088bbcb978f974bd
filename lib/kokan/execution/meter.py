"""Counts by adding to the program: one counter for each stretch of straight-line code.

Both engines run the same counting code, so they cannot disagree. The counters are in memory that
is shared with the child process, so they survive a crash.
"""

from __future__ import annotations

import ctypes
import mmap
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from kokan.ir import ops
from kokan.ir.atomics import Atomic, Ordering
from kokan.ir.builder import Builder
from kokan.ir.types import I64, Array
from kokan.ir.values import Global, Value, const
from kokan.runtime import PREFIX
from kokan.runtime.linking import Runtime
from kokan.runtime.threads import may_start_threads


class Counts(NamedTuple):
    total: dict[str, int]
    functions: dict[str, dict[str, int]]  # those that ran

    def as_json(self) -> dict[str, object]:
        return {**self.total, "functions": self.functions}


class Meter:
    def __init__(self, runtime: Runtime, step_limit: int | None = None) -> None:
        self._runtime = runtime
        self._step_limit = step_limit
        self._shared = may_start_threads(runtime.module)
        self._symbol = Global(PREFIX + "counters", Array(0, I64), external=True)
        runtime.module.globals[self._symbol.name] = self._symbol
        self._costs: list[tuple[str, Counter[str]]] = []
        self._memory: mmap.mmap | None = None

    def tick(self, build: Builder, function: str, cost: Counter[str], steps: int) -> int:
        """Writes code that charges `cost` to the function each time it runs. Returns its number."""
        build.hint = "count"
        if self._step_limit is not None and steps:
            build.call(self._runtime.helper("step"), const(I64, steps), const(I64, self._step_limit))
        return self.charge(build, function, cost, const(I64, 1))

    def charge(self, build: Builder, function: str, cost: Counter[str], times: Value) -> int:
        address = build.offset(self._symbol, len(self._costs) * I64.size)
        if self._shared:
            build.value(ops.ATOMIC_UPDATE, I64, address, times, attr=Atomic(Ordering.RELAXED, "add"))
        else:
            build.do(ops.STORE, address, build.binary(ops.ADD, build.value(ops.LOAD, I64, address), times))
        self._costs.append((function, cost))
        return len(self._costs) - 1

    def allocate(self) -> dict[str, int]:
        """Makes the counters, and returns their name with their address."""
        self._memory = mmap.mmap(-1, (len(self._costs) + 1) * I64.size)
        return {self._symbol.name: ctypes.addressof(ctypes.c_char.from_buffer(self._memory))}

    def readings(self) -> list[int]:
        assert self._memory is not None
        return memoryview(self._memory[:]).cast("Q").tolist()

    def counts(self, names: Sequence[str]) -> Counts:
        counts = Counts(dict.fromkeys(names, 0), {})
        for (function, cost), times in zip(self._costs, self.readings(), strict=False):
            if times and cost:
                own = counts.functions.setdefault(function, dict.fromkeys(names, 0))
                for name, amount in cost.items():
                    own[name] += amount * times
                    counts.total[name] += amount * times
        return counts
