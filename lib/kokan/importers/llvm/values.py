"""Operations on whole LLVM values, each of which is a list of Kokan values."""

from __future__ import annotations

from collections.abc import Container
from functools import partial, reduce

from kokan.importers.llvm.constants import Constant, Unfolded
from kokan.importers.llvm.integers import Integers, Limbs
from kokan.importers.llvm.linkage import external_function
from kokan.importers.llvm.platform import CPlatform
from kokan.importers.llvm.reader import (
    Aggregate,
    Int,
    LlvmType,
    Repeated,
    Unsupported,
    Vector,
    lane_type,
    lanes_of,
    member,
    parts,
    scalars,
)
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.module import Module
from kokan.ir.ops import Op
from kokan.ir.signatures import Signature
from kokan.ir.types import F32, F64, I32, I64, PTR, Type
from kokan.ir.values import Relocation, Value, const, const_from_bits


def name_for(math_function: str, type: Type) -> str:
    return f"{math_function}f" if type is F32 else math_function


def _as_one_word(type: LlvmType) -> Int | None:
    """A volatile vector that fits a register must not be torn into its lanes."""
    return Int(type.bits) if isinstance(type, Vector) and type.bits in (16, 32, 64) else None


class Values:
    def __init__(
        self,
        module: Module,
        function: Function,
        platform: CPlatform | None = None,
        defined: Container[Value] = (),
    ) -> None:
        self.module, self.platform, self.defined = module, platform or CPlatform(), defined
        self.build = Builder(function)

    def integers(self, type: LlvmType) -> Integers:
        parts(type)  # refuses a foreign type
        assert isinstance(type, Int)
        return Integers(self.build, self.module, type)

    def replaces_library(self, name: str) -> bool:
        """Whether a call of the library's function would run the module's own, which may be the caller."""
        present = self.module.symbol(name)
        if present is None or present.internal:
            return False
        return present in self.defined or present.alias_of is not None

    def library(self, name: str, result: Type | None, *args: Value) -> list[Value]:
        """Calls the C library."""
        extends = self.platform.target.convention.extends if self.platform.target else {}
        signature = Signature(result, tuple(arg.type for arg in args)).with_marks(
            extends.get(arg.type) for arg in args
        )
        callee = external_function(self.module, name, signature)
        dest = self.build.call(callee, *args, signature=signature).dest
        return [dest] if dest else []

    def math(self, name: str, result: Type, *args: Value) -> list[Value]:
        return self.library(name_for(name, args[0].type), result, *args)

    def constant(self, type: LlvmType, constant: Constant) -> list[Value]:
        if isinstance(constant, Relocation):
            address = self.build.offset(constant.symbol, constant.addend)
            return [address if type is PTR else self.build.to_bits(address)]
        if isinstance(constant, Unfolded):
            types = [Int(64) if inner is PTR else inner for inner, _ in constant.operands]
            args = [self.constant(t, c) for t, (_, c) in zip(types, constant.operands, strict=True)]
            if constant.op is ops.TRUNC:
                return self.cast(ops.TRUNC, types[0], args[0], type)
            result = self.integers(types[0]).binary(constant.op, *args)
            return [self.build.from_bits(result[0], PTR)] if type is PTR else result
        if isinstance(constant, int):
            return [const_from_bits(p, constant >> 64 * n & p.mask) for n, p in enumerate(parts(type))]
        if isinstance(type, Vector):
            return [part for lane in constant for part in self.constant(type.element, lane)]
        members = enumerate(constant)
        return [part for n, inner in members for part in self.constant(member(type, n)[1], inner)]

    def load(self, op: Op, type: LlvmType, address: Value) -> list[Value]:
        if op is ops.LOAD_VOLATILE and (word := _as_one_word(type)):
            return self.cast(ops.BITCAST, word, self.load(op, word, address), type)
        loaded: list[Value] = []
        for offset, scalar in scalars(type):
            at = self.build.offset(address, offset)
            if isinstance(scalar, Int):
                loaded += self.integers(scalar).load(op, at)
            else:
                loaded.append(self.build.value(op, scalar, at))
        return loaded

    def store(self, op: Op, type: LlvmType, address: Value, value: list[Value]) -> None:
        if op is ops.STORE_VOLATILE and (word := _as_one_word(type)):
            type, value = word, self.cast(ops.BITCAST, type, value, word)
        rest = iter(value)
        for offset, scalar in scalars(type):
            at = self.build.offset(address, offset)
            if isinstance(scalar, Int):
                self.integers(scalar).store(op, at, [next(rest) for _ in scalar.limbs])
            else:
                self.build.do(op, at, next(rest))

    def span(self, type: LlvmType, indices: list[int]) -> slice:
        """Which parts of an aggregate the member at that path is."""
        start = 0
        for index in indices:
            assert isinstance(type, Repeated | Aggregate)
            start += sum(len(parts(member(type, earlier)[1])) for earlier in range(index))
            type = member(type, index)[1]
        return slice(start, start + len(parts(type)))

    def cast(self, op: Op, source: LlvmType, value: list[Value], target: LlvmType) -> list[Value]:
        build, result = self.build, parts(target)
        if op is ops.BITCAST:
            return value if source == target else self._reinterpret(source, value, target)
        if isinstance(source, Vector):
            lanes = (
                self.cast(op, source.element, lane, lane_type(target)) for lane in lanes_of(source, value)
            )
            return [part for lane in lanes for part in lane]
        if isinstance(target, Int) and op is ops.PTRTOINT:
            return self.integers(Int(64)).resize([build.to_bits(value[0])], target.bits)
        if op is ops.INTTOPTR:
            return [build.from_bits(self.integers(source).resize(value, 64)[0], PTR)]
        if isinstance(source, Int) and isinstance(target, Int):
            return self.integers(source).resize(value, target.bits, op is ops.SEXT)
        if isinstance(source, Int):
            return [self._to_float(op, self.integers(source), value, result[0])]
        if isinstance(target, Int):
            return self._from_float(op, value[0], self.integers(target))
        return [build.value(op, result[0], value[0])]

    def _reinterpret(self, source: LlvmType, value: list[Value], target: LlvmType) -> list[Value]:
        """Each lane of the result is pieced together from those that have its bits."""
        old, new = lane_type(source), lane_type(target)
        if not (isinstance(old, Type | Int) and isinstance(new, Type | Int)):
            raise Unsupported("a bitcast of this type")
        lanes = [
            lane if isinstance(old, Int) else [self.build.to_bits(*lane)] for lane in lanes_of(source, value)
        ]
        olds, news = self.integers(Int(old.bits)), self.integers(Int(new.bits))
        result: list[Value] = []
        for start in range(0, len(lanes) * old.bits, new.bits):
            pieces = []
            for number in range(start // old.bits, (start + new.bits - 1) // old.bits + 1):
                distance = number * old.bits - start
                piece = olds.binary(ops.LSHR, lanes[number], -distance) if distance < 0 else lanes[number]
                piece = olds.resize(piece, new.bits)
                pieces.append(news.binary(ops.SHL, piece, distance) if distance > 0 else piece)
            bits = reduce(partial(news.binary, ops.OR), pieces)
            result += bits if isinstance(new, Int) else [self.build.from_bits(bits[0], new)]
        return result

    def _to_float(self, op: Op, integers: Integers, limbs: Limbs, type: Type) -> Value:
        build, signed = self.build, op is ops.SITOFP
        if integers.bits <= 64:
            return build.value(
                op, type, (limbs if integers.native else integers.resize(limbs, 64, signed))[0]
            )
        # Round the top 64 bits, with a sticky bit for the rest, and scale the result.
        size = integers.magnitude(limbs) if signed else limbs
        zeros = integers.count(ops.CTLZ, size)
        raised = integers.binary(ops.SHL, size, zeros)
        sticky = integers.compare(ops.NE, integers.binary(ops.SHL, raised, 64), 0)
        top = integers.binary(ops.LSHR, raised, integers.bits - 64)[0]
        rounded = build.value(ops.UITOFP, type, build.binary(ops.OR, top, build.resize(sticky, I64)))
        scale = build.binary(ops.SUB, const(I32, integers.bits - 64), build.resize(zeros[0], I32))
        (result,) = self.math("ldexp", type, rounded, scale)
        if not signed:
            return result
        return build.select(integers.compare(ops.SLT, limbs, 0), build.value(ops.FNEG, type, result), result)

    def _from_float(self, op: Op, value: Value, integers: Integers) -> Limbs:
        build = self.build
        if integers.bits <= 64:
            return integers.wrapped([build.value(op, integers.type.limbs[0], value)])
        if integers.bits > 128:
            raise Unsupported("conversion of a float to an integer wider than 128 bits")
        value = build.value(ops.FPEXT, F64, value) if value.type is F32 else value
        size = build.value(ops.FABS, F64, value)
        high = build.value(ops.FPTOUI, I64, build.binary(ops.FMUL, size, const(F64, 2.0**-64)))
        taken = build.binary(ops.FMUL, build.value(ops.UITOFP, F64, high), const(F64, 2.0**64))
        low = build.value(ops.FPTOUI, I64, build.binary(ops.FSUB, size, taken))
        return integers.negate_if(build.binary(ops.FOLT, value, const(F64, 0)), integers.wrapped([low, high]))
