"""Spells out field loads and stores as whole words, shifts and masks."""

from __future__ import annotations

from kokan.analysis.manager import Changed
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.types import Field, Type
from kokan.ir.values import Const, Value
from kokan.transforms.declare import Context, function_pass


@function_pass("lower-fields")
def lower_fields(function: Function, context: Context) -> Changed:
    lowered = expand_field_accesses(function)
    context.count("lowered", lowered)
    return Changed.INSTRUCTIONS.when(lowered)


def expand_field_accesses(function: Function) -> int:
    lowered = 0
    for block in function.blocks:
        build = Builder(function)
        for instr in block.instrs:
            field = instr.field_if_any
            if field is None:
                build.instrs.append(instr)
                continue
            lowered += 1
            build.like(instr)
            address = build.offset(instr.args[0], field.offset)
            word = build.value(ops.LOAD, field.word, address)
            if instr.dest is None:
                build.do(ops.STORE, address, insert(build, word, field, instr.args[1]))
            else:
                build.assign(instr.dest, ops.COPY, extract(build, word, field, instr.dest.type))
        block.instrs = build.instrs
    return lowered


def extract(build: Builder, word: Value, field: Field, type: Type) -> Value:
    above = field.word.bits - field.shift - field.width
    if field.signed:
        word = build.binary(ops.SHL, word, above) if above else word
        word = build.binary(ops.ASHR, word, above + field.shift) if above + field.shift else word
    else:
        word = build.binary(ops.LSHR, word, field.shift) if field.shift else word
        word = build.binary(ops.AND, word, field.mask >> field.shift) if above else word
    return build.resize(word, type, field.signed)


def insert(build: Builder, word: Value, field: Field, value: Value) -> Value:
    others = build.binary(ops.AND, word, ~field.mask)
    if isinstance(value, Const):
        bits = value.bits << field.shift & field.mask
        return build.binary(ops.OR, others, bits) if bits else others
    value = build.resize(value, field.word)
    value = build.binary(ops.SHL, value, field.shift) if field.shift else value
    return build.binary(ops.OR, others, build.binary(ops.AND, value, field.mask))
