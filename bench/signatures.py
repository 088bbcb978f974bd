"""Writes C for a test of the calling convention: functions with random signatures, and their caller.

One text holds both halves. -DCALLEES selects the functions and -DCALLER the code that calls them, by
name unless -DBY_POINTER_ONLY, and through a table. The half with -DMAIN starts the program, which prints
each value that arrives wrong, and then the number of checks.
"""

from __future__ import annotations

import sys
from random import Random
from typing import Final, NamedTuple

_INTEGERS: Final = (
    "_Bool", "char", "signed char", "unsigned char", "short", "unsigned short", "int", "unsigned", "long",
    "unsigned long", "__int128",
)  # fmt: skip
_OTHER_SCALARS: Final = ("float", "float", "double", "double", "void *", "float _Complex", "double _Complex")
_PROMOTED: Final = {"float": "double", **dict.fromkeys(_INTEGERS[:6], "int")}
_PRELUDE: Final = """#include <stdarg.h>
#include <stdio.h>
extern int checks;
extern void (*const table[])(void);
void call_all(void (*const *table)(void), long zero);
#define CHECK(x) (checks++, (x) || printf("%s: %s\\n", __func__, #x))
"""


class CType(NamedTuple):
    name: str
    leaves: list[tuple[str, str]]  # the path to each scalar in it, and that scalar's type


class Value(NamedTuple):
    type: CType
    literals: list[str]  # one for each leaf

    def define(self, name: str) -> str:
        """`zero` keeps a compiler from folding the value, and so from tidying its upper bits."""
        leaves = zip(self.type.leaves, self.literals, strict=True)
        stores = (f"{name}{path} = {text}{' + zero' * (kind in _INTEGERS)};" for (path, kind), text in leaves)
        return f"{self.type.name} {name}; {' '.join(stores)}"

    def check(self, name: str) -> str:
        leaves = zip(self.type.leaves, self.literals, strict=True)
        return " ".join(f"CHECK({name}{path} == ({kind})({text}));" for (path, kind), text in leaves)


class _Writer:
    def __init__(self, seed: int) -> None:
        self.random = Random(seed)
        self.typedefs: list[str] = []

    def scalar(self) -> CType:
        name = self.random.choice((*_INTEGERS, *_OTHER_SCALARS))
        return CType(name, [("", name)])

    def aggregate(self, depth: int = 0) -> CType:
        random = self.random
        members, leaves = [], []
        is_union, uniform = random.random() < 0.1, random.choice((None, None, None, "float", "char"))
        for number in range(random.choice((1, 2, 2, 2, 3, 3, 4, 7))):
            member = self.aggregate(depth + 1) if random.random() < 0.1 and not depth else self.scalar()
            member = CType(uniform, [("", uniform)]) if uniform else member
            length = random.choice((0, 0, 0, 0, 2, 3))
            members.append(f"{member.name} m{number}{f'[{length}]' if length else ''};")
            for index in [f"[{n}]" for n in range(length)] or [""]:
                if not (is_union and number):
                    leaves += [(f".m{number}{index}{path}", kind) for path, kind in member.leaves]
        attribute = random.choices(("", "__attribute__((aligned(16)))"), (15, 1))[0]
        name = f"T{len(self.typedefs)}"
        self.typedefs.append(
            f"typedef {'union' if is_union else 'struct'} {attribute} {{ {' '.join(members)} }} {name};"
        )
        return CType(name, leaves)

    def value(self) -> Value:
        type = self.aggregate() if self.random.random() < 0.4 else self.scalar()
        return Value(type, [self._literal(kind) for _, kind in type.leaves])

    def _literal(self, kind: str) -> str:
        bits, number = self.random.getrandbits, self.random.randint(-999, 999) / 8
        if kind in _INTEGERS:
            wide = f"((unsigned __int128){bits(64)}UL << 64 | {bits(64)}UL)"
            return wide if kind == "__int128" else str(bits(1) * 510) if kind == "_Bool" else f"{bits(64)}UL"
        if kind == "void *":
            return f"(void *){bits(47)}UL"
        return f"({number} + {bits(8)}.5i)" if "Complex" in kind else str(number)

    def function(self, number: int) -> tuple[str, str, str]:
        """Its prototype, its body, and the code that calls it."""
        random, name = self.random, f"f{number}"
        fixed = [self.value() for _ in range(random.choice((0, 1, 2, 3, 5, 8, 14)))]
        tail = [self.value() for _ in range(random.choice((0, 0, 1, 4, 12)))]
        if tail:
            fixed.append(
                Value(CType("int", [("", "int")]), ["7"])
            )  # va_start wants a type that is not promoted
        result = self.value() if random.random() < 0.9 else None
        params = [f"{value.type.name} a{n}" for n, value in enumerate(fixed)] + ["..."] * bool(tail)
        prototype = f"{result.type.name if result else 'void'} {name}({', '.join(params) or 'void'})"
        body = [value.check(f"a{n}") for n, value in enumerate(fixed)]
        if tail:
            body.append(f"va_list rest; va_start(rest, a{len(fixed) - 1});")
            for n, value in enumerate(tail):
                passed_as = _PROMOTED.get(value.type.name, value.type.name)
                body.append(f"{passed_as} t{n} = va_arg(rest, {passed_as}); {value.check(f't{n}')}")
            body.append("va_end(rest);")
        if result:
            body.append(f"volatile long zero = 0; {result.define('result')} return result;")
        call = [value.define(f"a{n}") for n, value in enumerate(fixed + tail)]
        arguments = ", ".join(f"a{n}" for n in range(len(fixed + tail)))
        for callee in (f"((__typeof__({name}) *)table[{number}])", f"BY_NAME({name}, {number})"):
            if result:
                call.append(f"{{ {result.type.name} got = {callee}({arguments}); {result.check('got')} }}")
            else:
                call.append(f"{callee}({arguments});")
        return prototype, "\n  ".join(body), "\n  ".join(call)


def program(seed: int, count: int = 20) -> str:
    writer = _Writer(seed)
    functions = [writer.function(number) for number in range(count)]
    return "\n".join(
        [
            _PRELUDE,
            *writer.typedefs,
            *(f"{prototype};" for prototype, _, _ in functions),
            "#ifdef CALLEES",
            *(f"{prototype} {{\n  {body}\n}}" for prototype, body, _ in functions),
            f"void (*const table[])(void) = {{{', '.join(f'(void (*)(void))f{n}' for n in range(count))}}};",
            "#endif\n#ifdef CALLER\n#ifdef BY_POINTER_ONLY",
            "#define BY_NAME(f, n) ((__typeof__(f) *)table[n])\n#else\n#define BY_NAME(f, n) f\n#endif",
            "void call_all(void (*const *table)(void), long zero) {",
            *(f"  {{ {call} }}" for _, _, call in functions),
            "}\n#endif\n#ifdef MAIN",
            'int main(int argc, char **argv) { call_all(table, argc - 1); printf("%d checks\\n", checks); }',
            "#else\nint checks;\n#endif\n",
        ]
    )


if __name__ == "__main__":
    print(program(int(sys.argv[1]) if sys.argv[1:] else 0))
