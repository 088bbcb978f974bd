"""What the families of probes share.

A probe is a small function that is aimed at one kind of mistake, and returns a hash of all that it saw.
A family is a function that writes a probe's body and returns the arguments to call it with. Like the
rest of a random program, a probe ends, never traps, and does not let an address become a number.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from random import Random
from typing import Final, TypeAlias

from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.signatures import Signature
from kokan.ir.types import I32, I64, PTR, Layout, Type
from kokan.ir.values import Global, Value, Var, const

Calls: TypeAlias = list[list[Value]]  # the arguments of each
Family: TypeAlias = Callable[["Probe"], Calls]

LIBRARY: Final = {
    "_setjmp": Signature(I32, (PTR,)),
    "bsearch": Signature(PTR, (PTR, PTR, I64, I64, PTR)),
    "calloc": Signature(PTR, (I64, I64)),
    "free": Signature(None, (PTR,)),
    "longjmp": Signature(None, (PTR, I32)),
    "malloc": Signature(PTR, (I64,)),
    "memchr": Signature(PTR, (PTR, I32, I64)),
    "memcmp": Signature(I32, (PTR, PTR, I64)),
    "memcpy": Signature(PTR, (PTR, PTR, I64)),
    "memmove": Signature(PTR, (PTR, PTR, I64)),
    "memset": Signature(PTR, (PTR, I32, I64)),
    "qsort": Signature(None, (PTR, I64, I64, PTR)),
    "realloc": Signature(PTR, (PTR, I64)),
    "snprintf": Signature(I32, (PTR, I64, PTR), variadic=True),
    "strcmp": Signature(I32, (PTR, PTR)),
    "strcpy": Signature(PTR, (PTR, PTR)),
    "strlen": Signature(I64, (PTR,)),
    "vsnprintf": Signature(I32, (PTR, I64, PTR, PTR)),
}


def edge_value(random: Random, type: Type) -> int:
    """A signed number at or next to a place where the type wraps, as a signed or an unsigned one."""
    edge = random.choice((0, 0, type.mask >> 1, (type.mask >> 1) + 1))
    return type.signed((edge + random.choice((0, 0, 0, 1, -1, 2, -2, 5))) & type.mask)


class Probe:
    """Writes one function, in normal form and with structured control flow."""

    def __init__(self, random: Random, module: Module, name: str, result: Type = I64) -> None:
        self.random, self.module = random, module
        self.function = Function(name, Signature(result, ()), internal=self.chance(0.4))
        module.functions[name] = self.function
        self.build = Builder(self.function)
        self.build.enter(self.function.new_block("entry"))
        self.hash = self.variable("hash", const(I64, 0))

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def parameter(self, name: str, type: Type) -> Var:
        function = self.function
        function.params.append(function.new_var(name, type))
        function.signature = function.signature._replace(params=(*function.signature.params, type))
        return function.params[-1]

    def variable(self, name: str, first: Value) -> Var:
        return self.build.assign(self.function.new_var(name, first.type), ops.COPY, first)

    def add_global(self, name: str, layout: Layout, data: bytes, *, constant: bool = False) -> Global:
        name = f"{self.function.name}.{name}"
        self.module.globals[name] = Global(name, layout, data, constant=constant, internal=self.chance(0.7))
        return self.module.globals[name]

    def helper(self, name: str, result: Type) -> Probe:
        """Another function, for this one to call or to hand out."""
        return Probe(self.random, self.module, f"{self.function.name}.{name}", result)

    def call_library(self, name: str, *args: Value | int) -> Value:
        """A Python number stands for a constant. A function with no result gives zero."""
        signature = LIBRARY[name]
        callee = self.module.functions.setdefault(name, Function(name, signature))
        values = [const(signature.params[n], a) if isinstance(a, int) else a for n, a in enumerate(args)]
        return self.build.call(callee, *values).dest or const(I32, 0)

    def observe(self, value: Value) -> None:
        """Mixes an integer into the hash. The `xor` keeps passes from treating it as part of a sum."""
        build = self.build
        build.assign(self.hash, ops.XOR, build.binary(ops.MUL, self.hash, 1000003), build.resize(value, I64))

    def observe_words(self, address: Value, count: int) -> None:
        for index in range(count):
            self.observe(self.build.value(ops.LOAD, I64, self.build.offset(address, 8 * index)))

    @contextmanager
    def only_if(self, condition: Value) -> Iterator[None]:
        then, join = self.function.new_block("then"), self.function.new_block("join")
        self.build.branch(condition, then, join)
        self.build.enter(then)
        yield
        self.build.jump(join)
        self.build.enter(join)

    @contextmanager
    def repeat(self, trips: Value) -> Iterator[Var]:
        """Counts from zero. Half of these loops test at the bottom, and so run at least once."""
        build = self.build
        head, body, done = (self.function.new_block(hint) for hint in ("head", "body", "done"))
        counter = self.variable("i", const(trips.type, 0))
        build.jump(head if self.chance(0.5) else body)
        build.enter(body)
        yield counter
        build.assign(counter, ops.ADD, counter, const(trips.type, 1))
        build.jump(head)
        build.enter(head)
        build.branch(build.binary(ops.SLT, counter, trips), body, done)
        build.enter(done)
