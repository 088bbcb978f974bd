"""Seeded C programs in which threads take turns at an object. They have no races, and always print the same.

A program is a row of *scenarios*. In each, an owner makes an object and hands it to one or two other threads.
All of them use it for a few rounds, and the owner then prints a hash of all that each one saw.
"""

from __future__ import annotations

from random import Random
from string import Template
from textwrap import indent
from typing import Final, TypeVar

from kokan.testing.thread_idioms import BATONS, HOMES, JOIN, ROUTES

_Item = TypeVar("_Item")

_HEADERS: Final = ("pthread", "sched", "semaphore", "stdatomic", "stdint", "stdio", "stdlib")
_FIELDS: Final = {"a": "unsigned", "b": "unsigned long", "c": "unsigned char"}
_PLACES: Final = (*_FIELDS, "list[1]", "list[round]")
_MOST_ROUNDS: Final = 3


def threaded_program(seed: int) -> str:
    """Each baton has one scenario, and each home and each route at least one."""
    random, count = Random(seed), len(BATONS)
    idioms = zip(BATONS, _deal(random, list(HOMES), count), _deal(random, list(ROUTES), count), strict=True)
    parts = ["\n".join(f"#include <{header}.h>" for header in _HEADERS), "volatile int one = 1;"]
    main = ["setvbuf(stdout, 0, _IOLBF, 0);", "pthread_t owner;"]  # so the output shows where a hang is
    for number, (baton, home, route) in enumerate(idioms):
        parts.append(_Scenario(random, baton, home, route).text().replace("@", f"s{number}_"))
        if random.random() < 0.7:
            main.append(f"s{number}_owner(0);")
        else:
            main += [f"pthread_create(&owner, 0, s{number}_owner, 0);", "pthread_join(owner, 0);"]
    return "\n\n".join([*parts, _braced("int main(void)", main)]) + "\n"


def _deal(random: Random, items: list[_Item], count: int) -> list[_Item]:
    dealt = items + random.choices(items, k=count - len(items))
    random.shuffle(dealt)
    return dealt


def _braced(heading: str, lines: list[str]) -> str:
    body = indent("\n".join(line for line in lines if line), "    ")
    return f"{heading} {{\n{body}\n}}"


class _Scenario:
    def __init__(self, random: Random, baton: str, home: str, route: str) -> None:
        self.random, self.title = random, f"{baton}, {home}, {route}"
        self.baton, self.home, self.route = BATONS[baton], HOMES[home], ROUTES[route]
        self.threads, self.rounds = random.choice((2, 2, 3)), random.randint(2, _MOST_ROUNDS)
        self.counters = [f"@turn[{n}]" for n in range(self.threads)]
        if random.random() < 0.5:
            self.counters[1] = "p->turn[1]"
        if random.random() < 0.2:
            self.counters = [f"p->turn[{n}]" for n in range(self.threads)]
        self.places = random.sample(_PLACES, random.choice((1, 1, 2)))  # few, so that the threads meet
        # Data often flows only one way. That tempts a pass most, as it then seems that nobody interferes.
        self.workers_share_of_writes = random.choice((0.0, 0.0, 0.5, 1.0, 1.0))
        self.helpers: list[str] = []

    def text(self) -> str:
        counters = f"{self.baton.counter} turn[{self.threads}];"
        fields = [f"{type} {name};" for name, type in _FIELDS.items()]
        functions = [*(self._worker(me) for me in range(1, self.threads)), self._owner()]
        parts = [
            f"// {self.title}",
            _braced("struct @object", [*fields, f"unsigned list[{_MOST_ROUNDS}];", counters]) + ";",
            f"static {self.baton.counter} @turn[{self.threads}];",
            self.home.declare,
            self.route.declare,
            self._fill_in(self.baton.declare, 0),
        ]
        return "\n".join(part for part in (*parts, *self.helpers, *functions) if part)

    def _fill_in(self, fragment: str, me: int) -> str:
        following = (me + 1) % self.threads
        return Template(fragment).substitute(
            me=me,
            next=following,
            threads=self.threads,
            mine=self.counters[me],
            theirs=self.counters[following],
            wanted="round + 1" if me else "round",
        )

    def _worker(self, me: int) -> str:
        lines = ["unsigned long hash = 0;", f"struct @object *p = {self.route.fetch};"]
        lines += self._rounds(me, self._fill_in(self.baton.give, me))
        return _braced(f"static void *@worker{me}(void *argument)", [*lines, "return (void *)hash;"])

    def _owner(self) -> str:
        starts, joins = [], []
        for n in range(1, self.threads):
            starts.append(f"pthread_create(&threads[{n}], 0, @worker{n}, {self.route.argument});")
            joins.append(f"pthread_join(threads[{n}], &seen);\nhash = hash * 31 + (uintptr_t)seen;")
        lines = [
            "unsigned long hash = 0;",
            f"pthread_t threads[{self.threads}];",
            "void *seen;",
            self.home.make,
        ]
        lines.append("*p = (struct @object){1, 2, 3, {4, 5, 6}};")
        lines += [self.route.publish, self._fill_in(self.baton.set_up, 0)]
        if self.baton is JOIN:
            lines += self._rounds(0, "\n".join(f"{a}\n{b}" for a, b in zip(starts, joins, strict=True)))
        else:
            lines += [*starts, *self._rounds(0, self._fill_in(self.baton.give, 0)), *joins]
        for place in self.places:
            lines.append(f"hash = hash * 31 + p->{place.replace('round', '0')};")
        lines += [self.home.destroy, f'printf("{self.title}: %lu\\n", hash);', "return 0;"]
        return _braced("static void *@owner(void *unused)", lines)

    def _rounds(self, me: int, give: str) -> list[str]:
        """The first few are written out, and the rest are a loop."""
        share_of_writes = self.workers_share_of_writes if me else 1 - self.workers_share_of_writes

        def turn() -> list[str]:
            accesses = [self._access(share_of_writes) for _ in range(self.random.randint(1, 3))]
            return [self._fill_in(self.baton.take, me), *accesses, give]

        lines, written_out = ["unsigned round = 0;"], self.random.choice((0, 1, self.rounds, self.rounds))
        for _ in range(written_out):
            lines += [*turn(), "round++;"]
        if written_out < self.rounds:
            lines.append(_braced(f"for (; round < {self.rounds}; round++)", turn()))
        return lines

    def _access(self, share_of_writes: float) -> str:
        """One statement, which is sometimes in a function of its own."""
        random = self.random
        place, number = f"p->{random.choice(self.places)}", random.randint(1, 99)
        if not self.baton.keeps_order:
            statement = f"{place} += {number};"  # sums are the same in any order
        elif random.random() < share_of_writes:
            statement = f"{place} = {random.choice(('round', 'hash', '0'))} + {number};"
        else:
            statement = f"hash = hash * 31 + {place};"
        if random.random() < 0.8:
            return statement
        name, advice = f"@access{len(self.helpers)}", random.choice(("", "__attribute__((noinline)) "))
        heading = (
            f"{advice}static unsigned long {name}(struct @object *p, unsigned round, unsigned long hash)"
        )
        self.helpers.append(_braced(heading, [statement, "return hash;"]))
        return f"hash = {name}(p, round, hash);"
