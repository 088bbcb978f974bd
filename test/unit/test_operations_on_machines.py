"""Each operation means on a machine what it does in the IR: on edge values, whatever the upper bits."""

from itertools import product
from random import Random

import pytest

from helpers import needs_qemu
from kokan import api
from kokan.codegen.compiler import compile_module
from kokan.codegen.division import multiplier
from kokan.codegen.machine.description import load_target
from kokan.codegen.options import Options
from kokan.execution.engines import Invocation
from kokan.ir import ops
from kokan.ir.ops import Kind
from kokan.testing.differential import Engine

BITS = {"i1": 1, "i8": 8, "i16": 16, "i32": 32, "i64": 64}
FLOATS = ("0.0", "-0.0", "1.5", "-2.5", "200.0", "-40000.0", "3e9", "1e19", "-1e30", "inf", "nan")


def edges(type):
    bits = BITS[type]
    numbers = (0, 1, -1, 2, 3, 9, 31, 33, 255, 2047, 2048, -2048, -2049, 65535, 2**31 - 1, 2**32 - 1)
    extremes = (1 << bits - 1, (1 << bits - 1) - 1, 0x123456789ABCDEF1)
    return sorted({number % (1 << bits) for number in (*numbers, *extremes)})


def spelled(type, number):
    return ("false", "true")[number] if type == "i1" else hex(number)


def program(type, values, lines):
    """Runs the lines for each pair %a, %b of the values. A narrow one is cut from a random word."""
    random, bits = Random(1), BITS.get(type, 64)
    words = values if type not in BITS else [hex(random.getrandbits(64) >> bits << bits | v) for v in values]
    word = "i64" if type in BITS else type
    narrow = f"copy {type} %{{}}" if word == type else f"trunc i64 %{{}} to {type}"
    return api.parse(f"""
@values = global [{len(words)} x {word}] [{", ".join(words)}]
define void @each({word} %x, {word} %y) {{
  %a = {narrow.format("x")}
  %b = {narrow.format("y")}
  {chr(10).join(lines)}
  ret void
}}
define void @main() {{
  br next
next:
  %row = udiv i64 %n, {len(words)}
  %column = urem i64 %n, {len(words)}
  %p = ptradd @values, %row, {4 if type == "f32" else 8}
  %q = ptradd @values, %column, {4 if type == "f32" else 8}
  %x = load {word}, ptr %p
  %y = load {word}, ptr %q
  call void @each({word} %x, {word} %y)
  %n = add i64 %n, 1
  %more = icmp ult i64 %n, {len(words) ** 2}
  br %more, next, done
done:
  ret void
}}""")


def shown(number, text, type):
    """A result is also extended both ways, which a wrong claim about its upper bits would spoil."""
    lines = [f"%r{number} = {text}", f"print {type} %r{number}"]
    for cast in ("zext", "sext") if type in BITS and type != "i64" else ():
        lines += [f"%w = {cast} {type} %r{number} to i64", "print i64 %w"]
    return lines


def branched(number, test):
    return [
        f"%c = {test}",
        f"br %c, yes{number}, no{number}",
        f"yes{number}:",
        f'print "{number}"',
        f"br no{number}",
        f"no{number}:",
    ]


def assert_agrees(module, target):
    run = Invocation(capture=True)
    expected = api.execute(module).output
    outcome = Engine("interval", load_target(target)).run(module, run)
    assert expected.count(b"\n") > 10
    assert outcome.output.split() == expected.split(), outcome.errors


def of_kind(*kinds):
    return [op for op in ops.OPS.values() if op.kind in kinds]


@needs_qemu
@pytest.mark.parametrize("type", BITS)
def test_integers(type):
    constants = [spelled(type, number) for number in edges(type)]
    pairs = [("%a", "%b"), *(("%a", k) for k in constants), *((k, "%b") for k in constants[::4])]
    texts = [(f"{op} {type} %a", type) for op in of_kind(Kind.INT_UNARY)]
    lines = [f"%d = or {type} %b, {spelled(type, 1)}"]
    for op, (a, b) in product(of_kind(Kind.INT_BINARY, Kind.INT_COMPARE), pairs):
        if op.compares:
            lines += branched(len(lines), f"{op} {type} {a}, {b}")
        if not (op.traps and b == constants[0]):
            texts.append(
                (f"{op} {type} {a}, {'%d' if op.traps and b == '%b' else b}", "i1" if op.compares else type)
            )
    texts += [
        (f"{op} {type} %a to {float}", float) for op in ("sitofp", "uitofp") for float in ("f32", "f64")
    ]
    lines += [line for number, text in enumerate(texts) for line in shown(number, *text)]
    assert_agrees(program(type, edges(type)[:: 1 + (type == "i64")], lines), "riscv64")


@needs_qemu
@pytest.mark.parametrize("type", ["f32", "f64"])
def test_floats(type):
    lines = []
    texts = [(f"{op} {type} %a", type) for op in of_kind(Kind.FLOAT_UNARY)]
    for op, b in product(of_kind(Kind.FLOAT_BINARY, Kind.FLOAT_COMPARE), ("%b", "0.0", "-0.0", "1.5")):
        texts.append((f"{op} {type} %a, {b}", "i1" if op.compares else type))
        lines += branched(len(lines), texts[-1][0]) if op.compares else []
    texts += [(f"{op} {type} %a to {integer}", integer) for op in ("fptosi", "fptoui") for integer in BITS]
    texts.append((f"select i1 %c, {type} %a, {type} %b", type))
    lines += [line for number, text in enumerate(texts) for line in shown(number, *text)]
    assert_agrees(program(type, FLOATS, lines), "riscv64")


@pytest.mark.parametrize("target", ["switch", pytest.param("riscv64", marks=needs_qemu)])
@pytest.mark.parametrize("type", ["i8", "i16", "i32", "i64"])
def test_division_by_constants(type, target):
    mask, random = (1 << BITS[type]) - 1, Random(type)
    divisors = {
        d & mask
        for d in (4, -8, 7, -7, 10, 19, 641, 1000, mask >> 1, (mask >> 1) + 2, random.getrandbits(40))
    }
    lines = [f"%small = lshr {type} %a, 3"]
    for op, dividend, divisor in product(
        ("sdiv", "udiv", "srem", "urem"), ("%a", "%small"), sorted(divisors - {0})
    ):
        lines += [f"%r = {op} {type} {dividend}, {hex(divisor)}", f"print {type} %r"]
    values = [
        0,
        6,
        mask,
        mask - 6,
        mask >> 1,
        (mask >> 1) + 1,
        mask - mask % 7 - 1,
        *(random.getrandbits(64) & mask for _ in range(3)),
    ]
    module = program(type, values, lines)
    usual, dividing = (
        str(compile_module(module, load_target(target), Options(disabled=names)))
        for names in ([], ["constant-division"])
    )
    assert usual != dividing
    assert_agrees(module, target)


def test_a_multiplier_is_exact_for_every_dividend():
    for divisor in range(3, 300):
        factor, shift = multiplier(divisor, 1023)
        assert all(x * factor >> shift == x // divisor for x in range(1024))
