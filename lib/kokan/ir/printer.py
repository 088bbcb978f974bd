"""Modules as text. Parsing what is printed gives the same module."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from typing import Final

from kokan.ir import ops, semantics
from kokan.ir.module import LOWEST_PRIORITY, Block, Form, Function, Hook, Instr, Module, Style
from kokan.ir.ops import Kind, Op
from kokan.ir.signatures import Signature
from kokan.ir.types import I8, I64, Array, Layout, Record, Struct, Type
from kokan.ir.values import Global, Relocation, Symbol, Trait, Value, const_from_bits
from kokan.support.files import encode


def format_module(module: Module) -> str:
    variables = [variable for variable in module.globals.values() if not variable.alias_of]
    declarations = [f for f in module.functions.values() if not (f.blocks or f.alias_of)]
    aliases = [format_alias(symbol, symbol.alias_of) for symbol in module.symbols() if symbol.alias_of]
    paragraphs = [
        "\n".join(map(format_record, module.records.values())),
        "\n".join(map(format_global, variables)),
        "\n".join([*aliases, *map(format_hook, module.hooks)]),
        "\n".join(map(format_function, declarations)),
        *map(format_function, module.definitions()),
    ]
    # Tools refuse empty input, so even an empty module prints as something.
    return ("\n\n".join(filter(None, paragraphs)) or "; empty module") + "\n"


def format_record(record: Record) -> str:
    fields, previous = [], None
    for field in record.fields.values():
        place = f" at {field.start}" * (field.start != record.next_start(field.width, previous))
        fields.append(f"{field.name}: {'s' if field.signed else 'u'}{field.width}{place}")
        previous = field
    natural = Record.natural_word([field.width for field in record.fields.values()])
    word = f" {record.word}" * (record.word is not natural)
    return f"record {record}{word} {{ {', '.join(fields)} }}"


def format_string(data: bytes) -> str:
    plain = (chr(b) if 32 <= b < 127 and b not in b'"\\' else f"\\{b:02X}" for b in data)
    return f'"{"".join(plain)}"'


def format_traits(symbol: Symbol) -> str:
    return "".join(f"{trait.value} " for trait in Trait if trait in symbol.traits)


def _address(symbol: Symbol, addend: int) -> str:
    return f"{symbol} + {addend}" if addend else str(symbol)


def format_alias(symbol: Symbol, target: Relocation) -> str:
    return f"{symbol} = {format_traits(symbol)}alias {_address(*target)}"


def format_hook(hook: Hook) -> str:
    priority = f", {hook.priority}" if hook.priority != LOWEST_PRIORITY else ""
    return f"{hook.moment.value} {hook.function}{priority}"


def format_global(variable: Global) -> str:
    linkage = "internal " * variable.internal + "external " * variable.external + format_traits(variable)
    text = f"{variable} = {linkage}{'constant' if variable.constant else 'global'} {variable.layout}"
    initialiser = _Initialiser(variable)
    if not initialiser.is_zero(0, variable.layout.size):
        text += " " + initialiser.format(variable.layout, 0)
    return text + _alignment(variable.align, variable.layout)


def _alignment(align: int, layout: Layout) -> str:
    return f", align {align}" if align != layout.align else ""


class _Initialiser:
    """Reads a global's bytes back through its layout. Trailing zeros are left out."""

    def __init__(self, variable: Global) -> None:
        self.variable = variable
        self.relocated = sorted(variable.relocations)

    def _extent(self, offset: int, size: int) -> int:
        """How far into the range its last non-zero byte or address reaches."""
        extent = len(self.variable.data[offset : offset + size].rstrip(b"\0"))
        last = bisect_left(self.relocated, offset + size) - 1
        return max(extent, self.relocated[last] - offset + 1) if last >= 0 else extent

    def is_zero(self, offset: int, size: int) -> bool:
        return self._extent(offset, size) == 0

    def format(self, layout: Layout, offset: int) -> str:
        variable = self.variable
        if isinstance(layout, Type):
            if offset in variable.relocations:
                return _address(*variable.relocations[offset])
            bits = variable.initial_bits(offset, layout.size) & layout.mask
            return str(const_from_bits(layout, bits))
        extent = self._extent(offset, layout.size)
        if not extent:
            return "zeroinitializer"
        if isinstance(layout, Record):
            return self._record(layout, offset)
        if isinstance(layout, Struct):
            parts = []
            for member in layout.members:
                parts.append(self.format(member, offset))
                offset += member.size
            return "{" + ", ".join(parts) + "}"
        return self._array(layout, offset, extent)

    def _array(self, array: Array, offset: int, extent: int) -> str:
        if array.element is I8:
            return "c" + format_string(self.variable.data[offset : offset + extent])
        starts = range(offset, offset + extent, array.element.size)
        return "[" + ", ".join(self.format(array.element, start) for start in starts) + "]"

    def _record(self, record: Record, offset: int) -> str:
        parts = []
        for field in record.fields.values():
            word = self.variable.initial_bits(offset + field.offset, field.word.size)
            if value := semantics.extract_field(field, word, I64):
                parts.append(f"{field.name}: {I64.signed(value) if field.signed else value}")
        return "{" + ", ".join(parts) + "}"


def format_function(function: Function) -> str:
    signature = function.signature
    result = format_traits(function) + signature.spell_result()
    if not function.blocks:
        return f"declare {result} {function}{signature.spell_params()}"
    params = []
    for index, param in enumerate(function.params):
        is_char = function.param_styles.get(index) is Style.CHAR
        params.append(f"{'char' if is_char else signature.spell_type(index, param.type)} {param}")
    listed = ", ".join(params + ["..."] * signature.variadic)
    heading = f"define {'internal ' * function.internal}{result} {function}({listed})"
    if function.form is Form.SSA:
        heading += " ssa"
    if function.imported:
        heading += f" source {format_string(encode(function.source))}"
    lines = [heading + " {"]
    lines += [f"  {s} = slot {s.layout}{_alignment(s.align, s.layout)}" for s in function.slots]
    lines += [format_block(block, function.imported) for block in function.blocks]
    return "\n".join(lines) + "\n}"


def format_block(block: Block, positions: bool = False) -> str:
    lines = [block.name + ":"]
    for instr in block.phis + block.instrs:
        if positions and instr.position:
            lines.append(f"{format_instr(instr):<44} !{instr.position[0]}:{instr.position[1]}")
        else:
            lines.append(format_instr(instr))
    return "\n  ".join(lines)


def format_instr(instr: Instr) -> str:
    operation = format_operation(instr)
    return operation if instr.dest is None else f"%{instr.dest.name} = {operation}"


def format_operation(instr: Instr) -> str:
    """The instruction without its destination."""
    return _FORMATS[instr.op](instr)


def _typed(value: Value) -> str:
    return f"{value.type.name} {value!r}"


def _styled(value: Value, style: Style) -> str:
    return _typed(value) if style is Style.PLAIN else f"{style.value} {value}"


def _unary(instr: Instr) -> str:
    return f"{instr.op.name} {_typed(instr.args[0])}"


def _binary(instr: Instr) -> str:
    a, b = instr.args
    return f"{instr.op.name} {a.type.name} {a!r}, {b!r}"


def _load(instr: Instr) -> str:
    return f"{instr.op.name} {instr.result.type.name}, ptr {instr.args[0]!r}"


def _store(instr: Instr) -> str:
    return f"{instr.op.name} {_typed(instr.args[1])}, ptr {instr.args[0]!r}"


def _phi(instr: Instr) -> str:
    edges = (f"[{arg!r}, {block.name}]" for arg, block in zip(instr.args, instr.blocks, strict=False))
    return f"phi {instr.result.type.name} {', '.join(edges)}"


def _ptradd(instr: Instr) -> str:
    scale = f", {instr.attr}" if instr.attr != 1 else ""
    return f"ptradd {instr.args[0]!r}, {instr.args[1]!r}{scale}"


def _call(instr: Instr) -> str:
    callee, *arguments = instr.args
    signature: Signature = instr.attr
    fixed = signature.with_marks(signature.marks[: len(signature.params)]) if signature.marks else signature
    implied = callee.signature == fixed if isinstance(callee, Function) else not signature.variadic
    spelled = "" if implied else fixed.spell_params() + " "
    listed = ", ".join(f"{signature.spell_type(n, arg.type)} {arg!r}" for n, arg in enumerate(arguments))
    return f"call {signature.spell_result()} {spelled}{callee!r}({listed})"


def _with_operands(instr: Instr) -> str:
    name = f"{instr.op.name} {instr.attr.update}" if instr.op is ops.ATOMIC_UPDATE else instr.op.name
    return f"{name} {', '.join(map(_typed, instr.args))}".rstrip()


def _ordered(format: Callable[[Instr], str]) -> Callable[[Instr], str]:
    return lambda instr: f"{format(instr)} {instr.attr.ordering.value}"


def _print(instr: Instr) -> str:
    operands = iter(instr.args)
    items = (
        format_string(item) if isinstance(item, bytes) else _styled(next(operands), item)
        for item in instr.attr
    )
    return f"print {', '.join(items)}".rstrip()


def _switch(instr: Instr) -> str:
    value = instr.args[0]
    cases = (
        f"{const_from_bits(value.type, bits)}: {target.name}"
        for bits, target in zip(instr.attr, instr.blocks[1:], strict=False)
    )
    return f"switch {_typed(value)}, {instr.blocks[0].name} [{', '.join(cases)}]"


_BY_KIND: Final[dict[Kind, Callable[[Instr], str]]] = {
    Kind.INT_BINARY: _binary,
    Kind.FLOAT_BINARY: _binary,
    Kind.INT_COMPARE: _binary,
    Kind.FLOAT_COMPARE: _binary,
    Kind.INT_UNARY: _unary,
    Kind.FLOAT_UNARY: _unary,
    Kind.CAST: lambda i: f"{_unary(i)} to {i.result.type.name}",
}
_FORMATS: Final[dict[Op, Callable[[Instr], str]]] = {
    **{op: _BY_KIND[op.kind] for op in ops.OPS.values() if op.kind in _BY_KIND},
    ops.COPY: _unary,
    ops.PHI: _phi,
    ops.SELECT: lambda i: f"select {', '.join(map(_typed, i.args))}",
    ops.PTRADD: _ptradd,
    ops.LOAD: _load,
    ops.LOAD_VOLATILE: _load,
    ops.STORE: _store,
    ops.STORE_VOLATILE: _store,
    ops.LOAD_FIELD: lambda i: f"load.field {i.result.type} {i.args[0]}, {i.attr}",
    ops.STORE_FIELD: lambda i: f"store.field {_typed(i.args[1])}, {i.args[0]}, {i.attr}",
    ops.LOAD_ATOMIC: _ordered(_load),
    ops.STORE_ATOMIC: _ordered(_store),
    **dict.fromkeys((ops.ATOMIC_UPDATE, ops.COMPARE_EXCHANGE, ops.FENCE), _ordered(_with_operands)),
    ops.BARRIER: _with_operands,
    ops.VA_START: _unary,
    ops.VA_ARG: _load,
    ops.ALLOCA: _unary,
    ops.STACKSAVE: lambda i: "stacksave",
    ops.STACKRESTORE: _unary,
    ops.CALL: _call,
    ops.PRINT: _print,
    ops.READ: lambda i: f"read {i.result.type}",
    ops.JUMP: lambda i: f"br {i.blocks[0].name}",
    ops.BRANCH: lambda i: f"br {i.args[0]!r}, {i.blocks[0].name}, {i.blocks[1].name}",
    ops.SWITCH: _switch,
    ops.RET: lambda i: _unary(i) if i.args else "ret void",
    ops.UNREACHABLE: lambda i: f"unreachable {format_string(i.attr)}" if i.attr else "unreachable",
}
