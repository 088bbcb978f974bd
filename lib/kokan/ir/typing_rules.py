"""What operands, result and attribute each operation takes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, Final

from kokan.ir import ops
from kokan.ir.atomics import MEANINGLESS, UPDATES, Atomic
from kokan.ir.instructions import Style
from kokan.ir.ops import Kind, Op
from kokan.ir.signatures import Signature
from kokan.ir.types import F32, F64, I1, I32, I64, PTR, Field, Type

_CASTS: Final[dict[Op, Callable[[Type, Type], bool]]] = {
    ops.TRUNC: lambda a, b: a.is_int and b.is_int and a.bits > b.bits,
    ops.ZEXT: lambda a, b: a.is_int and b.is_int and a.bits < b.bits,
    ops.SEXT: lambda a, b: a.is_int and b.is_int and a.bits < b.bits,
    ops.FPTOSI: lambda a, b: a.is_float and b.is_int,
    ops.FPTOUI: lambda a, b: a.is_float and b.is_int,
    ops.SITOFP: lambda a, b: a.is_int and b.is_float,
    ops.UITOFP: lambda a, b: a.is_int and b.is_float,
    ops.FPEXT: lambda a, b: a is F32 and b is F64,
    ops.FPTRUNC: lambda a, b: a is F64 and b is F32,
    ops.BITCAST: lambda a, b: {a, b} in ({I32, F32}, {I64, F64}),
    ops.PTRTOINT: lambda a, b: a is PTR and b is I64,
    ops.INTTOPTR: lambda a, b: a is I64 and b is PTR,
}


@cache
def type_fault(op: Op, result: Type | None, attr: Any, *args: Type) -> str | None:
    """Why an instruction of this shape is wrong, or None. Few shapes occur, hence the cache."""
    if op is ops.CALL:
        return _call_fault(attr, result, args)
    if isinstance(attr, Field) and (value := result or args[-1]).bits < attr.width:
        return f"{attr} has {attr.width} bits and does not fit in {value}"
    if isinstance(attr, Atomic) and attr.ordering in MEANINGLESS.get(op, ()):
        return f"{op} cannot be {attr.ordering.value}"
    if op is ops.SWITCH and len(set(attr)) < len(attr):
        return "a switch has two cases with the same value"
    if _well_typed(op, result, attr, args):
        return None
    if op.kind is Kind.CAST and args:
        return f"{op} cannot turn {args[0]} into {result}"
    return f"{op} cannot take ({', '.join(map(str, args))}) and give {result or 'nothing'}"


def _call_fault(signature: Signature, result: Type | None, args: tuple[Type, ...]) -> str | None:
    wanted, given = signature.params, args[1:]
    if args[:1] != (PTR,) or result not in (None, signature.result):
        return "a call needs a pointer to call, and gives the result of its signature"
    if wanted != (given[: len(wanted)] if signature.variadic else given):
        spelled = [", ".join(map(str, types)) for types in (wanted, given)]
        return f"the callee takes ({spelled[0]}{', ...' * signature.variadic}), not ({spelled[1]})"
    return None


def _can_update(attr: Atomic, type: Type) -> bool:
    kind = UPDATES[attr.update].kind
    return kind is Kind.OTHER or (type.is_float if kind is Kind.FLOAT_BINARY else type.is_int)


def _well_typed(op: Op, result: Type | None, attr: Any, args: tuple[Type, ...]) -> bool:
    match op.kind, args:
        case Kind.INT_BINARY, (a, b):
            return a is b is result and a.is_int
        case Kind.FLOAT_BINARY, (a, b):
            return a is b is result and a.is_float
        case Kind.INT_UNARY, (a,):
            return a is result and a.is_int
        case Kind.FLOAT_UNARY, (a,):
            return a is result and a.is_float
        case Kind.INT_COMPARE, (a, b):
            return a is b and not a.is_float and result is I1
        case Kind.FLOAT_COMPARE, (a, b):
            return a is b and a.is_float and result is I1
        case Kind.CAST, (a,):
            return result is not None and _CASTS[op](a, result)
    match op, args:
        case (ops.COPY, (_,)) | (ops.PHI, _):
            return result is not None and all(arg is result for arg in args)
        case ops.SELECT, (condition, a, b):
            return condition is I1 and a is b is result
        case ops.PTRADD, (base, index):
            return base is result is PTR and index is I64 and isinstance(attr, int)
        case ops.LOAD_ATOMIC, (address,):
            return address is PTR and result not in (None, I1) and isinstance(attr, Atomic)
        case ops.STORE_ATOMIC, (address, value):
            return address is PTR and result is None and value is not I1 and isinstance(attr, Atomic)
        case ops.ATOMIC_UPDATE, (address, value):
            return address is PTR and result is value and value is not I1 and _can_update(attr, value)
        case ops.COMPARE_EXCHANGE, (address, expected, new):
            return address is PTR and result is expected is new and not new.is_float and new is not I1
        case (ops.FENCE, ()) | (ops.BARRIER, _):
            return result is None
        case ops.LOAD | ops.LOAD_VOLATILE | ops.VA_ARG, (address,):
            return address is PTR and result is not None
        case ops.STORE | ops.STORE_VOLATILE, (address, _):
            return address is PTR and result is None
        case ops.LOAD_FIELD, (address,):
            return address is PTR and result is not None and result.is_int and attr is not None
        case ops.STORE_FIELD, (address, value):
            return address is PTR and result is None and value.is_int and attr is not None
        case (ops.ALLOCA, _) | (ops.STACKSAVE, _):
            return result is PTR and args == ((I64,) if op is ops.ALLOCA else ())
        case ops.STACKRESTORE | ops.VA_START, (mark,):
            return mark is PTR and result is None
        case ops.PRINT, _:
            styles = [item for item in attr if isinstance(item, Style)]
            return (
                result is None
                and len(styles) == len(args)
                and all(style is Style.PLAIN or arg is I32 for style, arg in zip(styles, args, strict=True))
            )
        case ops.READ, ():
            return result is not None and result is not PTR
        case ops.BRANCH | ops.SWITCH, (value,):
            return result is None and (value is I1 or (op is ops.SWITCH and value.is_int))
        case (ops.JUMP | ops.UNREACHABLE, ()) | (ops.RET, () | (_,)):
            return result is None
    return False
