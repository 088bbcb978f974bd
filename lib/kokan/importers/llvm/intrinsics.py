"""LLVM's intrinsics, as Kokan operations or calls of the C library."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Final, NamedTuple

from kokan.importers.llvm import blocks, float_code, overflow
from kokan.importers.llvm.integers import Integers, Limbs
from kokan.importers.llvm.reader import Int, LlvmType, Unsupported, parts
from kokan.importers.llvm.values import Values, name_for
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.ops import Op
from kokan.ir.signatures import Signature
from kokan.ir.types import F32, I1, I32, I64, PTR
from kokan.ir.values import FALSE, NULL, TRUE, Const, Value, const

# These tell an optimiser something and do nothing.
HINTS: Final = (
    "lifetime.", "dbg.", "assume", "experimental.noalias.", "prefetch", "donothing", "invariant.end",
    "var.annotation", "sideeffect", "fake.use", "pseudoprobe", "va_end",
)  # fmt: skip
_LIBM: Final = "pow sin cos tan asin acos atan atan2 sinh cosh tanh exp exp2 exp10 log log2 log10 ldexp"
_TRAP: Final = "kokan.trap"


class Call(NamedTuple):
    name: str
    values: Values
    type: LlvmType  # of the first argument
    args: list[list[Value]]
    result: LlvmType

    @property
    def integers(self) -> Integers:
        return self.values.integers(self.type)

    @property
    def scalars(self) -> list[Value]:
        return [arg[0] for arg in self.args]


def expand_intrinsic(call: Call) -> list[Value]:
    words = call.name.split(".")
    for length in range(len(words), 0, -1):
        name = ".".join(words[:length])
        if name in _INTEGER_AND_OTHER:
            return _INTEGER_AND_OTHER[name](call._replace(name=name))
        if name in _FLOAT:
            return [_FLOAT[name](call._replace(name=name))]
    raise Unsupported(f"the intrinsic llvm.{call.name}")


def _block_operation(call: Call) -> list[Value]:
    build = call.values.build
    target, source, size, is_volatile = call.scalars
    name, size = call.name.removesuffix(".inline"), build.resize(size, I64)
    if is_volatile is not FALSE:
        operation = blocks.volatile_fill if name == "memset" else blocks.volatile_move
        operation(call.values, target, source, size)
    elif call.name.endswith(".inline"):
        blocks.without_the_library(call.values, name, target, source, size)
    else:
        blocks.block_operation(call.values, name, target, source, size)
    return []


def _absolute(call: Call) -> Limbs:
    if call.integers.native:
        return [call.values.build.value(ops.ABS, call.args[0][0].type, call.args[0][0])]
    return call.integers.magnitude(call.args[0])


def _reverse(call: Call) -> Limbs:
    """Reverses the bytes of each whole limb, and then, for bitreverse, the bits of each byte."""
    build, limbs = call.values.build, call.args[0]
    whole = call.integers.of_width(sum(limb.type.bits for limb in limbs))
    result: Limbs = [build.value(ops.BSWAP, limb.type, limb) for limb in reversed(limbs)]
    if call.name == "bitreverse" and whole.bits > 1:
        for shift, byte in ((4, b"\x0f"), (2, b"\x33"), (1, b"\x55")):
            mask = int.from_bytes(byte * (whole.bits // 8), "little")
            high = whole.binary(ops.AND, whole.binary(ops.LSHR, result, shift), mask)
            low = whole.binary(ops.SHL, whole.binary(ops.AND, result, mask), shift)
            result = whole.binary(ops.OR, high, low)
    spare = whole.bits - call.integers.bits
    return whole.binary(ops.LSHR, result, spare) if spare else result


def _funnel_shift(call: Call) -> Limbs:
    ints, (high, low, amount), left = call.integers, call.args, call.name == "fshl"
    if ints.native and high == low:
        return ints.binary(ops.ROTL, high, amount if left else ints.binary(ops.SUB, ints.constant(0), amount))
    if isinstance(amount[0], Const) and len(amount) == 1:
        amount = ints.constant(amount[0].bits % ints.bits)
    elif ints.bits.bit_count() == 1:
        amount = ints.binary(ops.AND, amount, ints.bits - 1)
    else:
        amount = ints.binary(ops.UREM, amount, ints.bits)
    # The other half moves in two steps, since a shift by the whole width would be one by zero.
    rest = ints.binary(ops.SUB, ints.constant(ints.bits - 1), amount)
    if left:
        high = ints.binary(ops.SHL, high, amount)
        low = ints.binary(ops.LSHR, ints.binary(ops.LSHR, low, 1), rest)
    else:
        high = ints.binary(ops.SHL, ints.binary(ops.SHL, high, 1), rest)
        low = ints.binary(ops.LSHR, low, amount)
    return ints.binary(ops.OR, high, low)


def _with_overflow(call: Call) -> list[Value]:
    return overflow.with_overflow(call.integers, ops.OPS[call.name[1:4]], call.name[0] == "s", *call.args)


def _saturating(call: Call) -> Limbs:
    return overflow.saturating(call.integers, ops.OPS[call.name[1:4]], call.name[0] == "s", *call.args)


def _fixed_point_product(call: Call) -> Limbs:
    a, b, (scale,) = call.args
    assert isinstance(scale, Const)
    signed, saturates = call.name[0] == "s", call.name.endswith(".sat")
    return overflow.fixed_point_product(call.integers, signed, a, b, scale.bits, saturates)


def _three_way(call: Call) -> Limbs:
    orders = (ops.SGT, ops.SLT) if call.name == "scmp" else (ops.UGT, ops.ULT)
    result = call.values.integers(call.result)
    flags = (result.of_width(1).resize([call.integers.compare(op, *call.args)], result.bits) for op in orders)
    return result.binary(ops.SUB, *flags)


def _saturating_conversion(call: Call) -> Limbs:
    if not call.values.integers(call.result).native:
        raise Unsupported("a saturating conversion to an odd width")
    return call.values.cast(ops.OPS[call.name[:6]], call.type, call.args[0], call.result)


def _float_class(call: Call) -> list[Value]:
    """Each class is a range of bit patterns: NaNs of either sign, the others of one sign."""
    build, (value, wanted) = call.values.build, call.scalars
    assert isinstance(wanted, Const)
    bits = build.to_bits(value)
    sign, infinity = 1 << (value.type.bits - 1), const(value.type, math.inf).bits
    normal = const(value.type, 2.0**-126 if value.type is F32 else sys.float_info.min).bits
    quiet = infinity + normal // 2
    positive = [(0, 1), (1, normal), (normal, infinity), (infinity, infinity + 1)]
    negative = [(low + sign, end + sign) for low, end in reversed(positive)]
    result: Value = FALSE
    for index, (low, end) in enumerate([(infinity + 1, quiet), (quiet, sign), *negative, *positive]):
        if wanted.bits >> index & 1:
            tested = build.binary(ops.AND, bits, sign - 1) if index < 2 else bits
            inside = build.binary(ops.ULT, build.binary(ops.SUB, tested, low), end - low)
            result = build.binary(ops.OR, result, inside)
    return [result]


def _with_pointer_results(call: Call) -> list[Value]:
    """frexp, modf and sincos, which in C give some results through pointers."""
    values, types = call.values, parts(call.result)
    direct = call.name != "sincos"
    slots = [values.build.function.add_slot(call.name, type) for type in types[direct:]]
    name = name_for(call.name, types[0])
    returned = values.library(name, types[0] if direct else None, *call.args[0], *slots)
    return returned + [values.build.value(ops.LOAD, t, s) for t, s in zip(types[direct:], slots, strict=True)]


def _by_library(call: Call) -> Value:
    return call.values.math(call.name, call.scalars[0].type, *call.scalars)[0]


def _is_the_modules_own(call: Call) -> bool:
    return call.values.replaces_library(name_for(call.name, call.scalars[0].type))


def _rounded(call: Call) -> Value:
    if _is_the_modules_own(call):
        return float_code.ROUNDINGS[call.name](call.values.build, *call.scalars)
    return _by_library(call)


def _rounded_to_integer(call: Call) -> Limbs:
    build = call.values.build
    if _is_the_modules_own(call):
        whole = float_code.ROUNDINGS[call.name.lstrip("l")](build, *call.scalars)
        rounded: list[Value] = [build.value(ops.FPTOSI, I64, whole)]
    else:
        rounded = call.values.math(call.name, I64, *call.scalars)
    return call.values.cast(ops.TRUNC, Int(64), rounded, call.result)


def _extreme(name: str, beats: Op, call: Call) -> Value:
    """Which of two zeros wins is left to the library, if there is one."""
    if _is_the_modules_own(call._replace(name=name)):
        return float_code.extreme(call.values.build, beats, *call.scalars)
    return _by_library(call._replace(name=name))


def _fused_multiply_add(call: Call) -> Value:
    if call.values.build.function.name == name_for(call.name, call.scalars[0].type):
        raise Unsupported("a fused multiply-add within the library function that performs it")
    return _by_library(call)


def _trap(call: Call) -> list[Value]:
    values = call.values
    if not values.replaces_library("abort"):
        return values.library("abort", None)
    if _TRAP not in values.module.functions:  # a function, since `unreachable` would end the block
        values.module.add(trap := Function(_TRAP, Signature(None, ()), internal=True))
        Builder.define(trap).do(ops.UNREACHABLE, attr=b"reached a trap")
    values.build.call(values.module.functions[_TRAP])
    return []


def _masked_pointer(call: Call) -> list[Value]:
    build, (pointer, mask) = call.values.build, call.scalars
    bits = build.to_bits(pointer)
    distance = build.binary(ops.SUB, build.binary(ops.AND, bits, mask), bits)
    return [build.value(ops.PTRADD, PTR, pointer, distance, attr=1)]


def _load_relative(call: Call) -> list[Value]:
    """The target is another object than the table, so its address must come from an integer."""
    build, (table, offset) = call.values.build, call.scalars
    entry = build.value(ops.PTRADD, PTR, table, build.resize(offset, I64, True), attr=1)
    distance = build.resize(build.value(ops.LOAD, I32, entry), I64, True)
    return [build.from_bits(build.binary(ops.ADD, build.to_bits(table), distance), PTR)]


def _effect(op: Op, call: Call) -> list[Value]:
    call.values.build.do(op, *call.scalars)
    return []


def _copy_list(call: Call) -> list[Value]:
    return _block_operation(
        call._replace(
            name="memcpy", args=[*call.args, [const(I64, call.values.platform.list_bytes)], [FALSE]]
        )
    )


def _multiply_add(call: Call) -> Value:
    a, b, c = call.scalars
    return call.values.build.binary(ops.FADD, call.values.build.binary(ops.FMUL, a, b), c)


def _integer_power(call: Call) -> Value:
    base, exponent = call.scalars
    name = "__powisf2" if base.type is F32 else "__powidf2"  # in libgcc; `pow` would round differently
    return call.values.library(name, base.type, base, call.values.build.resize(exponent, I32, True))[0]


def _unknown_size(call: Call) -> Limbs:
    return call.values.integers(call.result).constant(0 if call.scalars[1] is TRUE else -1)


_FLOAT: Final[dict[str, Callable[[Call], Value]]] = {
    **dict.fromkeys(_LIBM.split(), _by_library),
    **dict.fromkeys(float_code.ROUNDINGS, _rounded),
    "copysign": lambda c: float_code.copy_sign(c.values.build, *c.scalars),
    "minnum": partial(_extreme, "fmin", ops.FOLT),
    "maxnum": partial(_extreme, "fmax", ops.FOGT),
    "minimumnum": lambda c: float_code.extreme_with_signed_zeros(c.values.build, ops.FOLT, *c.scalars),
    "maximumnum": lambda c: float_code.extreme_with_signed_zeros(c.values.build, ops.FOGT, *c.scalars),
    "minimum": lambda c: float_code.extreme_or_nan(c.values.build, ops.FOLT, *c.scalars),
    "maximum": lambda c: float_code.extreme_or_nan(c.values.build, ops.FOGT, *c.scalars),
    "canonicalize": lambda c: c.values.build.binary(ops.FMUL, c.scalars[0], const(c.scalars[0].type, 1)),
    "fma": _fused_multiply_add,
    "fabs": lambda c: c.values.build.value(ops.FABS, c.scalars[0].type, *c.scalars),
    "sqrt": lambda c: c.values.build.value(ops.FSQRT, c.scalars[0].type, *c.scalars),
    "fmuladd": _multiply_add,
    "powi": _integer_power,
}
_ARITHMETIC: Final = ("sadd", "uadd", "ssub", "usub")
_INTEGER_AND_OTHER: Final[dict[str, Callable[[Call], list[Value]]]] = {
    **dict.fromkeys((*blocks.BLOCK_FUNCTIONS, "memcpy.inline", "memset.inline"), _block_operation),
    **dict.fromkeys(("smin", "smax", "umin", "umax"), lambda c: c.integers.binary(ops.OPS[c.name], *c.args)),
    **dict.fromkeys(("ctpop", "ctlz", "cttz"), lambda c: c.integers.count(ops.OPS[c.name], c.args[0])),
    **dict.fromkeys(("bswap", "bitreverse"), _reverse),
    **dict.fromkeys(("fshl", "fshr"), _funnel_shift),
    **dict.fromkeys((f"{name}.with.overflow" for name in (*_ARITHMETIC, "smul", "umul")), _with_overflow),
    **dict.fromkeys((f"{name}.sat" for name in (*_ARITHMETIC, "sshl", "ushl")), _saturating),
    **dict.fromkeys(("smul.fix", "umul.fix", "smul.fix.sat", "umul.fix.sat"), _fixed_point_product),
    **dict.fromkeys(("scmp", "ucmp"), _three_way),
    **dict.fromkeys(("fptosi.sat", "fptoui.sat"), _saturating_conversion),
    **dict.fromkeys(("frexp", "modf", "sincos"), _with_pointer_results),
    **dict.fromkeys(("lround", "llround", "lrint", "llrint"), _rounded_to_integer),
    **dict.fromkeys(("expect", "threadlocal.address", "ssa.copy"), lambda c: c.args[0]),
    **dict.fromkeys(("trap", "debugtrap", "ubsantrap"), _trap),
    "abs": _absolute,
    "is.fpclass": _float_class,
    "is.constant": lambda c: [const(I1, 0)],
    "objectsize": _unknown_size,
    "invariant.start": lambda c: [NULL],
    "ptrmask": _masked_pointer,
    "load.relative": _load_relative,
    "stacksave": lambda c: [c.values.build.value(ops.STACKSAVE, PTR)],
    "stackrestore": partial(_effect, ops.STACKRESTORE),
    "va_start": partial(_effect, ops.VA_START),
    "va_copy": _copy_list,
}
