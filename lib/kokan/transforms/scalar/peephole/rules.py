"""The rewrite rules: `pattern -> replacement if condition`. The tests prove each with a solver.

    a b c    any integers          i j k l  constants          MIN MAX   the signed extremes
    n m      narrow ones           w        a wide one         p q       conditions
    bits(a)  the width of a        ones(a)  the bits that may be set in a

A pattern matches integers only, and also with commutative operands exchanged.
Operations on constants cost nothing.
A cast goes to the type that is needed, or to that of a second operand, and vanishes if that is the
type it has; `it` is the result of the pattern's `trunc`.
No rule drops the mask on a shift count: `--unchecked` output relies on it.
"""

from __future__ import annotations

from typing import Final

_OPPOSITE: Final = {"eq": "ne", "slt": "sge", "sle": "sgt", "ult": "uge", "ule": "ugt"}
_OPPOSITE.update({second: first for first, second in _OPPOSITE.items()})
_EQUALITY: Final = ("eq", "ne")
_BITWISE: Final = ("and", "or", "xor")
_EXTENSIONS: Final = ("zext", "sext")
_POWER_OF_TWO: Final = "eq(ctpop(k), 1)"
_ONE_RUN_OF_BITS: Final = "eq(and(add(k, and(k, sub(0, k))), k), 0)"
_BOTH_IN_RANGE: Final = "ult(umax(k, j), bits(a))"

_IDENTITIES: Final = [
    *(f"{op}(a, 0) -> a" for op in ("add", "sub", "or", "xor", "shl", "lshr", "ashr", "rotl")),
    *(f"{op}(a, 1) -> a" for op in ("mul", "sdiv", "udiv")),
    *(f"{op}(a, 0) -> 0" for op in ("mul", "and")),
    *(f"{op}(0, a) -> 0" for op in ("shl", "lshr", "ashr")),
    *(f"{op}(a, 1) -> 0" for op in ("srem", "urem")),
    *(f"{op}(a, a) -> a" for op in ("and", "or", "smin", "smax", "umin", "umax")),
    *(f"{op}(a, a) -> 0" for op in ("sub", "xor", "srem", "urem")),
    "or(a, -1) -> -1",
    "srem(a, -1) -> 0",
    "and(a, k) -> a if eq(and(ones(a), k), ones(a))",
    "and(a, k) -> 0 if eq(and(ones(a), k), 0)",
    "lshr(a, k) -> 0 if eq(lshr(ones(a), k), 0)",
    "urem(a, k) -> a if ult(ones(a), k)",
]

_ARITHMETIC: Final = [
    "sub(a, k) -> add(a, sub(0, k))",
    "mul(a, -1) -> sub(0, a)",
    "sdiv(a, -1) -> sub(0, a)",
    *(f"{op}({op}(a, k), j) -> {op}(a, {op}(k, j))" for op in ("add", "mul", *_BITWISE)),
    "add(sub(k, a), j) -> sub(add(k, j), a)",
    "sub(k, add(a, j)) -> sub(sub(k, j), a)",
    "sub(k, sub(j, a)) -> add(a, sub(k, j))",
    "add(sub(a, b), b) -> a",
    "sub(add(a, b), b) -> a",
    "sub(a, sub(a, b)) -> b",
    "sub(a, add(a, b)) -> sub(0, b)",
    "sub(sub(a, b), a) -> sub(0, b)",
    "sub(sub(add(a, b), c), a) -> sub(b, c)",
    "sub(add(a, b), add(a, c)) -> sub(b, c)",
    "sub(0, sub(a, b)) -> sub(b, a)",
    "add(a, sub(0, b)) -> sub(a, b)",
    "sub(a, sub(0, b)) -> add(a, b)",
    "mul(sub(0, a), k) -> mul(a, sub(0, k))",
    "sub(0, mul(a, k)) -> mul(a, sub(0, k))",
    "add(xor(a, -1), k) -> sub(add(k, -1), a)",
    "add(mul(a, k), a) -> mul(a, add(k, 1))",
    "add(mul(add(a, -1), k), k) -> mul(a, k)",
    "sub(mul(a, k), a) -> mul(a, add(k, -1))",
    "add(shl(a, k), a) -> mul(a, add(shl(1, k), 1))",
    "sub(shl(a, k), a) -> mul(a, add(shl(1, k), -1))",
    "mul(shl(a, k), j) -> mul(a, shl(j, k))",
    "shl(mul(a, k), j) -> mul(a, shl(k, j))",
    *(f"{op}(mul(a, b), mul(a, c)) -> mul(a, {op}(b, c))" for op in ("add", "sub")),
    *(f"sub(a, mul({sign}div(a, b), b)) -> {sign}rem(a, b)" for sign in "su"),
    *(f"add(a, mul({sign}div(a, k), j)) -> {sign}rem(a, k) if eq(add(k, j), 0)" for sign in "su"),
    *(f"{op}(mul(sdiv(a, b), b), a) -> {op}(srem(a, b), 0)" for op in _EQUALITY),
    f"udiv(a, k) -> lshr(a, cttz(k)) if {_POWER_OF_TWO}",
    f"urem(a, k) -> and(a, add(k, -1)) if {_POWER_OF_TWO}",
    *(f"s{op}(a, k) -> u{op}(a, k) if sge(or(ones(a), k), 0)" for op in ("div", "rem")),
    *(f"{op}(srem(a, k), 0) -> {op}(and(a, add(k, -1)), 0) if {_POWER_OF_TWO}" for op in _EQUALITY),
]

_BITS: Final = [
    "xor(xor(a, b), b) -> a",
    "and(or(a, b), a) -> a",
    "or(and(a, b), a) -> a",
    "and(and(a, b), a) -> and(a, b)",
    "or(or(a, b), a) -> or(a, b)",
    "and(or(a, k), j) -> j if eq(and(k, j), j)",
    *(f"and({op}(a, b), k) -> and(a, k) if eq(and(ones(b), k), 0)" for op in ("or", "xor")),
    *(f"{op}(and(a, b), and(a, c)) -> and(a, {op}(b, c))" for op in ("or", "xor")),
    "and(xor(a, -1), xor(b, -1)) -> xor(or(a, b), -1)",
    "or(xor(a, -1), xor(b, -1)) -> xor(and(a, b), -1)",
    "or(and(a, b), and(xor(a, -1), c)) -> xor(and(xor(b, c), a), c)",
    *(
        f"{op}({op}(a, k), j) -> {op}(a, add(k, j)) if and({_BOTH_IN_RANGE}, ult(add(k, j), bits(a)))"
        for op in ("shl", "lshr", "ashr")
    ),
    "lshr(shl(a, k), k) -> and(a, lshr(-1, k))",
    "shl(lshr(a, k), k) -> and(a, shl(-1, k))",
    "shl(and(lshr(a, k), j), k) -> and(a, shl(j, k))",
    "or(and(a, k), j) -> or(a, j) if eq(or(k, j), -1)",
    "and(or(a, k), j) -> or(and(a, j), and(k, j))",
    "and(or(and(a, k), b), j) -> or(and(a, and(k, j)), b) if eq(and(ones(b), j), ones(b))",
    *(
        f"{shifted} -> and({moved}, {mask}) if and(ult(umax(k, l), bits(a)), {order})"
        for shifted, mask in (
            ("shl(and(lshr(a, k), j), l)", "shl(and(j, lshr(-1, k)), l)"),
            ("and(shl(lshr(a, k), l), j)", "and(j, shl(lshr(-1, k), l))"),
        )
        for moved, order in (("shl(a, sub(l, k))", "ugt(l, k)"), ("lshr(a, sub(k, l))", "ult(l, k)"))
    ),
    "and(shl(add(and(lshr(a, k), j), l), k), i) -> and(add(and(a, i), shl(l, k)), i) if eq(i, shl(j, k))",
    f"and(add(and(a, k), j), k) -> and(add(a, j), k) if and({_ONE_RUN_OF_BITS}, uge(cttz(j), cttz(k)))",
    *(
        f"{op}(and(lshr(a, k), j), l) -> {op}(and(a, shl(j, k)), shl(l, k)) if eq(lshr(shl(l, k), k), l)"
        for op in _EQUALITY
    ),
    "ashr(a, k) -> lshr(a, k) if sge(ones(a), 0)",
    *(
        f"{op}(shl(a, k), lshr(a, j)) -> rotl(a, k) if and({_BOTH_IN_RANGE}, eq(add(k, j), bits(a)))"
        for op in ("or", "xor", "add")
    ),
    "or(shl(a, b), lshr(a, sub(k, b))) -> rotl(a, b) if eq(k, bits(a))",
    "or(lshr(a, b), shl(a, sub(k, b))) -> rotl(a, sub(k, b)) if eq(k, bits(a))",
]

_CASTS: Final = [
    *(f"trunc({ext}(n)) -> {ext}(n)" for ext in _EXTENSIONS),
    *(f"{ext}({ext}(n)) -> {ext}(n)" for ext in _EXTENSIONS),
    "sext(zext(n)) -> zext(n)",
    "trunc(trunc(w)) -> trunc(w)",
    "sext(n) -> zext(n) if sge(ones(n), 0)",
    "zext(trunc(w)) -> zext(w) if eq(zext(trunc(ones(w), it), w), ones(w))",
    "zext(trunc(w)) -> and(zext(w), zext(or(ones(it), -1)))",
    "trunc(and(w, k)) -> trunc(w) if eq(trunc(k, it), -1)",
    "and(sext(n), k) -> zext(n) if eq(k, zext(or(ones(n), -1), k))",
    *(
        rule
        for op in ("add", "sub", "mul", *_BITWISE)
        for ext in _EXTENSIONS
        for rule in (
            f"trunc({op}({ext}(n), k)) -> {op}({ext}(n), trunc(k))",
            f"trunc({op}({ext}(n), w)) -> {op}({ext}(n), trunc(w))",
        )
    ),
    *(f"{op}({ext}(n), {ext}(m)) -> {ext}({op}(n, m))" for op in _BITWISE for ext in _EXTENSIONS),
    *(
        f"{op}(and({ext}(n), k), j) -> {op}(and(n, trunc(k, n)), trunc(j, n))"
        " if eq(zext(trunc(or(k, j), n), k), or(k, j))"
        for op in _EQUALITY
        for ext in _EXTENSIONS
    ),
    *(f"{op}(and(zext(n), k), 0) -> {op}(and(n, trunc(k, n)), 0)" for op in _EQUALITY),
    "and(zext(n), k) -> zext(and(n, trunc(k, n)))",
    "zext(lshr(zext(n), k)) -> lshr(zext(n), zext(k)) if ult(k, bits(k))",
    *(f"{op}(sext(n), sext(m)) -> {op}(n, m)" for op in _OPPOSITE),
    *(f"{op}(zext(n), zext(m)) -> {op.replace('s', 'u')}(n, m)" for op in _OPPOSITE),
    *(f"{op}(sext(n), k) -> {op}(n, trunc(k, n)) if eq(sext(trunc(k, n), k), k)" for op in _OPPOSITE),
    *(
        f"{op}(zext(n), k) -> {op.replace('s', 'u')}(n, trunc(k, n)) if eq(zext(trunc(k, n), k), k)"
        for op in _OPPOSITE
    ),
]

_COMPARISONS: Final = [
    *(f"{op}(a, a) -> {int('e' in op and op != 'ne')}" for op in _OPPOSITE),
    *(f"xor({op}(a, b), 1) -> {opposite}(a, b)" for op, opposite in _OPPOSITE.items()),
    "ne(p, 0) -> p",
    "eq(p, 1) -> p",
    "eq(p, 0) -> xor(p, 1)",
    "ne(p, 1) -> xor(p, 1)",
    "sle(a, MAX) -> 1",
    "sge(a, MIN) -> 1",
    "ule(a, -1) -> 1",
    "uge(a, 0) -> 1",
    "sle(a, k) -> slt(a, add(k, 1)) if ne(k, MAX)",
    "sge(a, k) -> sgt(a, add(k, -1)) if ne(k, MIN)",
    "ule(a, k) -> ult(a, add(k, 1)) if ne(k, -1)",
    "uge(a, k) -> ugt(a, add(k, -1)) if ne(k, 0)",
    "ult(a, 0) -> 0",
    "eq(and(a, k), 0) -> ult(a, sub(0, k)) if eq(ctpop(sub(0, k)), 1)",
    "ne(and(a, k), 0) -> ugt(a, xor(k, -1)) if eq(ctpop(sub(0, k)), 1)",
    "eq(and(a, k), k) -> ugt(a, add(k, -1)) if eq(ctpop(sub(0, k)), 1)",
    "ne(and(a, k), k) -> ult(a, k) if eq(ctpop(sub(0, k)), 1)",
    "eq(lshr(a, k), 0) -> ult(a, shl(1, k))",
    "ne(lshr(a, k), 0) -> uge(a, shl(1, k))",
    "ugt(a, 0) -> ne(a, 0)",
    "ult(a, 1) -> eq(a, 0)",
    "ult(a, k) -> 1 if ult(ones(a), k)",
    "ugt(a, k) -> 0 if ule(ones(a), k)",
    "slt(a, k) -> 0 if and(sge(ones(a), 0), sle(k, 0))",
    "slt(a, k) -> 1 if and(sge(ones(a), 0), slt(ones(a), k))",
    "sgt(a, k) -> 1 if and(sge(ones(a), 0), slt(k, 0))",
    "sgt(a, k) -> 0 if and(sge(ones(a), 0), sle(ones(a), k))",
    *(f"{op}(a, k) -> {int(op == 'ne')} if ne(and(ones(a), k), k)" for op in _EQUALITY),
    *(
        rule
        for op in _EQUALITY
        for rule in (
            f"{op}(sub(a, b), 0) -> {op}(a, b)",
            f"{op}(xor(a, b), 0) -> {op}(a, b)",
            f"{op}(add(a, k), j) -> {op}(a, sub(j, k))",
            f"{op}(sub(k, a), j) -> {op}(a, sub(k, j))",
            f"{op}(xor(a, k), j) -> {op}(a, xor(j, k))",
            f"{op}(add(a, b), add(a, c)) -> {op}(b, c)",
        )
    ),
    "and(sgt(a, k), slt(a, j)) -> ult(add(a, xor(k, -1)), add(j, xor(k, -1))) if slt(k, j)",
    "or(slt(a, k), sgt(a, j)) -> ugt(sub(a, k), sub(j, k)) if sle(k, j)",
    *(f"or({sign}{way}t(a, b), eq(a, b)) -> {sign}{way}e(a, b)" for sign in "su" for way in "lg"),
    "or(slt(a, b), sgt(a, b)) -> ne(a, b)",
    "and(eq(a, 0), eq(b, 0)) -> eq(or(a, b), 0)",
    "or(ne(a, 0), ne(b, 0)) -> ne(or(a, b), 0)",
]

_SELECTIONS: Final = [
    "select(p, a, a) -> a",
    *(f"{op}(select(p, a, b), select(p, b, a)) -> {op}(a, b)" for op in ("add", "mul", *_BITWISE)),
    *(
        f"{op}({sign}min(a, b), {sign}max(a, b)) -> {op}(a, b)"
        for op in ("add", "mul", *_BITWISE)
        for sign in "su"
    ),
    "select(p, 1, 0) -> zext(p)",
    "select(p, -1, 0) -> sext(p)",
    "select(p, 0, 1) -> zext(xor(p, 1))",
    "select(xor(p, 1), a, b) -> select(p, b, a)",
    "select(eq(a, b), a, b) -> b",
    "select(ne(a, b), a, b) -> a",
    *(
        rule
        for sign in "su"
        for order, first, second in (("l", "min", "max"), ("g", "max", "min"))
        for op in (f"{sign}{order}t", f"{sign}{order}e")
        for rule in (
            f"select({op}(a, b), a, b) -> {sign}{first}(a, b)",
            f"select({op}(a, b), b, a) -> {sign}{second}(a, b)",
        )
    ),
    *(f"{op}(select(p, k, j), k) -> {'p' if op == 'eq' else 'xor(p, 1)'} if ne(k, j)" for op in _EQUALITY),
    *(f"{op}(select(p, k, j), j) -> {'p' if op == 'ne' else 'xor(p, 1)'} if ne(k, j)" for op in _EQUALITY),
    "select(slt(a, 0), sub(0, a), a) -> abs(a)",
    "select(sgt(a, 0), a, sub(0, a)) -> abs(a)",
    "select(sgt(a, -1), a, sub(0, a)) -> abs(a)",
]

RULES: Final = [*_IDENTITIES, *_ARITHMETIC, *_BITS, *_CASTS, *_COMPARISONS, *_SELECTIONS]
