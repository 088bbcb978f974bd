"""Writes a model's assembly text. docs/targets.md describes it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

from kokan.codegen.code import TAIL_CALL, CallSite, Encoding, encoding_of, site_of
from kokan.codegen.machine.instruction_set import PLACEHOLDER
from kokan.codegen.machine.target import Immediate, Leaf, Register, Target
from kokan.codegen.sections import Line, Section
from kokan.ir import ops
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, Instr, Style, format_string
from kokan.ir.module import Module
from kokan.ir.printer import format_global, format_hook, format_record
from kokan.ir.types import Field
from kokan.ir.values import Trait, const_from_bits
from kokan.support.files import encode


class ModelWriter(NamedTuple):
    module: Module
    target: Target

    def function(self, function: Function, sections: list[Section]) -> str:
        return format_machine_function(function, sections, self.target)

    def texts(self, function: Function, lines: list[Line]) -> list[str]:
        return [format_line(line._replace(variable=None), self.target) for line in lines]

    def whole(self, functions: Mapping[Function, str]) -> str:
        return write_assembly(self.module, self.target, functions)


def write_assembly(module: Module, target: Target, functions: Mapping[Function, str]) -> str:
    """`functions` has the text of each definition."""
    reference = target.reference if target.reference.isalnum() else format_string(encode(target.reference))
    lines = [f".target   {reference}"]
    if target.convention.link or target.convention.pushed_bytes:
        lines.append(f".return   {target.convention.link or 'stack'}")
    lines += [f".limit    {target.register_limit}"] if target.register_limit else []
    lines += [f".pin      @{name}, {register}" for name, register in target.pinned.items()]
    lines += [f".data     {format_record(record)}" for record in module.records.values()]
    lines += [f".data     {format_global(variable)}" for variable in module.globals.values()]
    lines += [f".data     {format_hook(hook)}" for hook in module.hooks]
    lines += [f".extern   {_heading(f)}" for f in module.functions.values() if not f.blocks]
    return "\n\n".join(["\n".join(lines), *(functions[function] for function in module.definitions())]) + "\n"


def format_machine_function(function: Function, sections: list[Section], target: Target) -> str:
    lines = [f".function {_heading(function)}"]
    chars = [str(index) for index, style in function.param_styles.items() if style is Style.CHAR]
    lines += [f".chars    {', '.join(chars)}"] if chars else []
    lines += _virtual_registers(sections)
    for section in sections:
        lines += [f"{section.label}:", *(f"    ; {note}" for note in section.notes)]
        lines += [format_line(line, target) for line in section.lines]
    return "\n".join(lines)


def _heading(function: Function) -> str:
    twice = "returns_twice " * (Trait.RETURNS_TWICE in function.traits)
    return f"{twice}{function.signature.spell_result()} {function}{function.signature.spell_params()}"


def _virtual_registers(sections: list[Section]) -> list[str]:
    by_class: dict[str, dict[str, None]] = {}
    for instr in (line.instr for section in sections for line in section.lines):
        for register in (instr.dest, *instr.args):
            if isinstance(register, Register) and register.virtual:
                by_class.setdefault(register.kind.name, {})[register.name] = None
    return [f".virtual  {kind}: {', '.join(names)}" for kind, names in by_class.items()]


def format_line(line: Line, target: Target) -> str:
    mnemonic, _, operands = _instruction(line.instr, target).partition(" ")
    text = f"    {mnemonic:<11} {operands}{f' !{line.purpose.value}' if line.purpose else ''}"
    named = line.variable is not None and not (
        line.instr.dest and repr(line.instr.dest) == repr(line.variable)
    )
    return f"{text:<52} ; {line.variable}" if named else text.rstrip()


def _instruction(instr: Instr, target: Target) -> str:
    if isinstance(instr.attr, Encoding):
        return format_encoded(instr, _constant, str)
    if instr.op is TAIL_CALL and target.tail_call:
        return f"{target.tail_call.mnemonic} {site_of(instr).callee}"
    if instr.op is ops.SWITCH and target.table_jump:
        return f"{target.table_jump.mnemonic} {', '.join(map(str, (*instr.args, *instr.blocks)))}"
    if isinstance(instr.attr, CallSite):
        return f"{target.call.mnemonic} {_call_operands(instr.attr)}"
    if instr.op is ops.COPY:
        return f".pass {instr.dest}, {instr.args[0]}"
    return f"{target.jump.mnemonic} {instr.blocks[0]}" if instr.blocks else target.ret.mnemonic


def _call_operands(site: CallSite) -> str:
    """A call that may leave the machine says its types, so that the simulator can pass them on."""
    callee, signature = site.callee, site.signature
    if isinstance(callee, Function) and (
        callee.blocks or (callee.signature == signature and not signature.variadic)
    ):
        return str(callee)
    params = signature.spell_params(site.types[len(signature.params) :])
    return f"{callee or site.registers[-1]} {params} -> {signature.spell_result()}"


def format_encoded(
    instr: Instr, constant: Callable[[Leaf, Immediate | Field], str], label: Callable[[Block], str]
) -> str:
    encoding = encoding_of(instr)
    template = encoding.template
    spelled = {leaf.name: repr(register) for leaf, register in zip(template.sources, instr.args, strict=True)}
    for leaf in template.leaves:
        if leaf.name in encoding.constants:
            spelled[leaf.name] = constant(leaf, encoding.constants[leaf.name])
        elif leaf.name not in spelled:
            spelled[leaf.name] = label(instr.blocks[0])
    if template.result is not None:
        spelled[template.result.name] = repr(instr.dest)
    return _as_format(template.syntax).format_map(spelled)


@cache
def _as_format(syntax: str) -> str:
    return PLACEHOLDER.sub(r"{\1}", syntax.replace("{", "{{").replace("}", "}}"))


def _constant(leaf: Leaf, value: Immediate | Field) -> str:
    if isinstance(value, Field):
        return f"{'s' if value.signed else 'u'}{value.width}:{value.shift}/{value.word.bits}"
    if value.origin is not None:
        return f"{value.origin}{value.number:+}" if value.number else str(value.origin)
    return str(
        const_from_bits(leaf.type, value.number & leaf.type.mask) if leaf.type.is_float else value.number
    )
