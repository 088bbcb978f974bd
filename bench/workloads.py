"""Large synthetic functions for the compile-time benchmarks, as IR text."""

from __future__ import annotations

from random import Random

from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.parser import parse_module
from kokan.ir.values import Const, Value
from kokan.pipeline.manager import PassManager
from kokan.pipeline.spec import parse_pipeline
from kokan.support.files import Source

_VARIABLES = 24
_OPERATIONS = ("add", "sub", "mul", "xor", "and", "or")


class _Writer:
    def __init__(self) -> None:
        self.random = Random(1)
        self.lines = [f"define i64 @f({', '.join(f'i64 %v{n}' for n in range(_VARIABLES))}) {{", "entry:"]
        self.recent: list[str] = []
        self.instructions = 0

    def variable(self) -> str:
        return f"%v{self.random.randrange(_VARIABLES)}"

    def emit(self, *instructions: str) -> None:
        self.lines += [f"  {instruction}" for instruction in instructions]
        self.instructions += len(instructions)

    def compute(self, count: int) -> None:
        for _ in range(count):
            if self.recent and self.random.random() < 0.2:
                expression = self.random.choice(self.recent[-12:])
            else:
                a, b = self.random.sample(range(_VARIABLES), 2)
                expression = f"{self.random.choice(_OPERATIONS)} i64 %v{a}, %v{b}"
            self.recent.append(expression)
            self.emit(f"{self.variable()} = {expression}")

    def label(self, name: str) -> None:
        self.lines.append(f"{name}:")

    def finish(self) -> str:
        self.emit(*(f"%v0 = add i64 %v0, %v{n}" for n in range(1, _VARIABLES)), "ret i64 %v0")
        return "\n".join([*self.lines, "}", ""])


def diamonds_and_loops(size: int) -> str:
    """Five instructions a block, with a fifth of the expressions repeated."""
    writer, n = _Writer(), 0
    while writer.instructions < size:
        n += 1
        if writer.random.random() < 0.7:
            writer.compute(3)
            writer.emit(
                f"%c = icmp slt i64 {writer.variable()}, {writer.variable()}", f"br %c, left{n}, right{n}"
            )
            for arm in ("left", "right"):
                writer.label(f"{arm}{n}")
                writer.compute(4)
                writer.emit(f"br next{n}")
        else:
            writer.compute(3)
            writer.emit("%i = copy i64 0", f"br loop{n}")
            writer.label(f"loop{n}")
            writer.compute(2)
            writer.emit(
                "%i = add i64 %i, 1", f"%c = icmp slt i64 %i, {writer.variable()}", f"br %c, loop{n}, next{n}"
            )
        writer.label(f"next{n}")
    return writer.finish()


def long_chains(size: int) -> str:
    """Every value depends on the one before, so there are thousands of ranks, each with a redundancy."""
    writer, n = _Writer(), 0
    writer.emit("%x = copy i64 %v0")
    while writer.instructions < size:
        n += 1
        writer.emit(f"%c = icmp slt i64 %x, {writer.variable()}", f"br %c, left{n}, next{n}")
        writer.label(f"left{n}")
        writer.emit("%y = mul i64 %x, %v1", "%y = xor i64 %y, %v2", "%v3 = add i64 %v3, %y", f"br next{n}")
        writer.label(f"next{n}")
        writer.emit("%x = mul i64 %x, %v1", "%x = xor i64 %x, %v2", "%x = add i64 %x, %v4")
    writer.emit("%v0 = copy i64 %x")
    return writer.finish()


def loop_nest(depth: int) -> str:
    """Counted loops, one in another. Each has something to hoist, to reduce and to keep in a variable."""
    lines = ["@cell = global i64", "@table = global [64 x i64]", "define i64 @f(i64 %n, i64 %a, i64 %b) {"]
    lines += ["entry:", "%sum = copy i64 0"]
    for n in range(depth):
        lines += [f"%i{n} = copy i64 0", f"br head{n}", f"head{n}:"]
        lines += [f"%c = icmp slt i64 %i{n}, %n", f"br %c, body{n}, exit{n}", f"body{n}:"]
        lines += ["%t = mul i64 %a, %b", f"%u = mul i64 %i{n}, 24", "%t = add i64 %t, %u"]
        lines += ["%old = load i64, ptr @cell", "%t = add i64 %t, %old", "store i64 %t, ptr @cell"]
        lines += [f"%p = ptradd @table, %i{n}, 8", "%v = load i64, ptr %p", "%sum = add i64 %sum, %v"]
    for n in reversed(range(depth)):
        lines += [f"%i{n} = add i64 %i{n}, 1", f"br head{n}", f"exit{n}:"]
    return "\n".join([*lines, "ret i64 %sum", "}", ""])


def as_xdsl(size: int) -> str:
    """The same function in MLIR's arith and cf dialects, with block arguments for phis."""
    PassManager(module := parse_module(Source(diamonds_and_loops(size)))).run(parse_pipeline("copyprop"))
    function = module.functions["f"]

    def name(value: Value) -> str:
        return f"%k{value.bits}" if isinstance(value, Const) else str(value).replace(".", "_")

    def edge(source: Block, target: Block) -> str:
        values = [name(phi.incoming(source)) for phi in target.phis]
        return f"^{target}" + f"({', '.join(values)} : {', '.join(['i64'] * len(values))})" * bool(values)

    lines = [f"func.func @f({', '.join(f'{name(p)}: i64' for p in function.params)}) -> i64 {{"]
    lines += [f"%k{n} = arith.constant {n} : i64" for n in (0, 1)]
    for block in function.blocks:
        if block is not function.entry:
            lines.append(
                f"^{block}"
                + f"({', '.join(f'{name(p.result)}: i64' for p in block.phis)})" * bool(block.phis)
                + ":"
            )
        for instr in block.instrs:
            args = [*map(name, instr.args), *(edge(block, target) for target in instr.blocks)]
            operation = {
                ops.SLT: "arith.cmpi slt,",
                ops.JUMP: "cf.br",
                ops.BRANCH: "cf.cond_br",
                ops.RET: "func.return",
            }
            text = f"{operation.get(instr.op, f'arith.{instr.op}i')} {', '.join(args)}"
            text += "" if instr.blocks else " : i64"
            lines.append(f"{name(instr.dest)} = {text}" if instr.dest else text)
    return "\n".join([*lines, "}", ""])
