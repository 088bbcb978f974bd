"""What the importer spells out for an operation on floats gives what the C library gives."""

import ctypes
import ctypes.util
import math
from itertools import product

import pytest

from kokan import api

LIBM = ctypes.CDLL(ctypes.util.find_library("m") or "libm.so.6")
SIZES = [0.0, 1e-40, 0.25, 0.49999997, 0.5 - 2.0**-54, 0.5, 1.0, 1.5, 2.5, 2.75, math.inf]
SIZES += [2.0**bits + step for bits in (22, 23, 24, 51, 52, 53, 62) for step in (-1, -0.5, 0, 1)] + [1e30]
NUMBERS = [sign * size for size in SIZES for sign in (1, -1)] + [math.nan]
C_TYPES = {"float": ctypes.c_float, "double": ctypes.c_double, "i64": ctypes.c_int64}


def by_kokan(folder, function, intrinsic, result, type, cases):
    """The module defines the library's function by its intrinsic."""
    params = ", ".join(f"{type} %x{n}" for n in range(len(cases[0])))
    source = folder / "library.ll"
    source.write_text(
        f"define {result} @{function}({params}) {{\n"
        f"  %r = call {result} @llvm.{intrinsic}({params})\n  ret {result} %r\n}}\n"
    )
    library = api.load(source)
    assert not any(instr.op is api.ops.CALL for instr in library.functions[function].instructions())
    own, shown = ({"float": "f32", "double": "f64"}.get(name, name) for name in (type, result))
    lines = []
    for case in cases:
        arguments = ", ".join(f"{own} {api.const(own, number)}" for number in case)
        lines += [f"%r = call {shown} @{function}({arguments})", f"print {shown} %r"]
    main = "\n".join(["define void @main() {", *lines, "ret void", "}"])
    printed = api.execute(api.parse(f"{library}\n{main}"), engine="interp").output.split()
    return [repr(int(word) if result == "i64" else C_TYPES[type](float(word)).value) for word in printed]


def by_library(function, result, type, cases):
    called = ctypes.CFUNCTYPE(C_TYPES[result], *[C_TYPES[type]] * len(cases[0]))((function, LIBM))
    return [repr(called(*case)) for case in cases]


def for_type(function, type):
    return f"{function}f" if type == "float" else function


@pytest.mark.parametrize("type", ["float", "double"])
@pytest.mark.parametrize("name", ["floor", "ceil", "trunc", "round", "rint", "nearbyint", "roundeven"])
def test_rounding(name, type, tmp_path):
    function, cases = for_type(name, type), [(number,) for number in NUMBERS]
    assert by_kokan(tmp_path, function, name, type, type, cases) == by_library(function, type, type, cases)


@pytest.mark.parametrize("type", ["float", "double"])
@pytest.mark.parametrize("name", ["lrint", "llrint", "lround", "llround"])
def test_rounding_to_an_integer(name, type, tmp_path):
    function, cases = for_type(name, type), [(number,) for number in NUMBERS if abs(number) < 2.0**63]
    assert by_kokan(tmp_path, function, name, "i64", type, cases) == by_library(function, "i64", type, cases)


@pytest.mark.parametrize("type", ["float", "double"])
@pytest.mark.parametrize(("name", "intrinsic"), [("copysign",) * 2, ("fmin", "minnum"), ("fmax", "maxnum")])
def test_two_operands(name, intrinsic, type, tmp_path):
    cases = list(product([0.0, -0.0, 1.5, -2.0, math.inf, -math.inf, math.nan], repeat=2))
    if name != "copysign":  # C leaves the order of the zeros open
        cases = [case for case in cases if case != (0, 0)]
    function = for_type(name, type)
    ours = by_kokan(tmp_path, function, intrinsic, type, type, cases)
    assert ours == by_library(function, type, type, cases)


@pytest.mark.parametrize(("intrinsic", "expected"), [("minimumnum", "-0.0"), ("maximumnum", "0.0")])
def test_the_newer_extremes_order_the_zeros(intrinsic, expected, tmp_path):
    cases = [(0.0, -0.0), (-0.0, 0.0), (math.nan, 2.0)]
    assert by_kokan(tmp_path, "f", intrinsic, "double", "double", cases) == [expected, expected, "2.0"]
