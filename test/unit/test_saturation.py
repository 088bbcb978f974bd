"""LLVM's saturating and fixed-point intrinsics, and `minimum` and `maximum`, against plain arithmetic."""

import math
from itertools import product

import pytest

from kokan import api


def results_of(folder, intrinsic, type, passed_as, cases, scale=None):
    """An odd width travels in a wider type."""
    narrow, widen = ("bitcast", "bitcast") if type == passed_as else ("trunc", "zext")
    scaled = "" if scale is None else f", i32 {scale}"
    (source := folder / "f.ll").write_text(
        f"define {passed_as} @f({passed_as} %x, {passed_as} %y) {{\n"
        f"  %a = {narrow} {passed_as} %x to {type}\n  %b = {narrow} {passed_as} %y to {type}\n"
        f"  %c = call {type} @llvm.{intrinsic}({type} %a, {type} %b{scaled})\n"
        f"  %r = {widen} {type} %c to {passed_as}\n  ret {passed_as} %r\n}}\n"
    )
    own, lines = passed_as.replace("double", "f64"), []
    for a, b in cases:
        lines += [
            f"%r = call {own} @f({own} {api.const(own, a)}, {own} {api.const(own, b)})",
            f"print {own} %r",
        ]
    main = "\n".join(["define void @main() {", *lines, "ret void", "}"])
    return api.execute(api.parse(f"{api.load(source)}\n{main}"), engine="interp").output.split()


OPERATIONS = {
    "add.sat": lambda a, b: a + b,
    "sub.sat": lambda a, b: a - b,
    "shl.sat": lambda a, b: a << b,
    "mul.fix": lambda a, b: a * b >> 3,
    "mul.fix.sat": lambda a, b: a * b >> 3,
}


@pytest.mark.parametrize("bits", [5, 8, 64])
@pytest.mark.parametrize("sign", "su")
@pytest.mark.parametrize("name", OPERATIONS)
def test_integers(name, sign, bits, tmp_path):
    least, most = (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if sign == "s" else (0, 2**bits - 1)
    numbers = [n for n in (least, least + 1, -9, -1, 0, 1, 8, 9, most // 2, most - 1, most) if n >= least]
    cases = list(product(numbers, [0, 1, 2, bits - 1] if name == "shl.sat" else numbers))
    expected = [OPERATIONS[name](a, b) for a, b in cases]
    if name.endswith(".sat"):
        expected = [min(max(number, least), most) for number in expected]
    printed = results_of(tmp_path, sign + name, f"i{bits}", "i64", cases, 3 if "fix" in name else None)
    assert [int(word) % 2**bits for word in printed] == [number % 2**bits for number in expected]


@pytest.mark.parametrize(("name", "choose"), [("minimum", min), ("maximum", max)])
def test_extremes_that_keep_a_nan(name, choose, tmp_path):
    cases = list(product([0.0, -0.0, 1.5, -2.0, math.inf, math.nan], repeat=2))
    expected = [
        math.nan if any(map(math.isnan, case)) else choose(case, key=lambda x: (x, math.copysign(1, x)))
        for case in cases
    ]
    printed = results_of(tmp_path, name, "double", "double", cases)
    assert [repr(float(word)) for word in printed] == list(map(repr, expected))
