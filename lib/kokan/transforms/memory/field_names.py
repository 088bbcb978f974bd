"""C's names for bit fields are lost on import, so one record per word size holds them all."""

from __future__ import annotations

from typing import NamedTuple

from kokan.ir.module import Module
from kokan.ir.types import Field, Record, Type


class Bits(NamedTuple):
    shift: int
    width: int
    signed: bool = False

    @property
    def name(self) -> str:
        return f"{'s' if self.signed else 'u'}{self.width}_at{self.shift}"


def bits_of(field: Field) -> Bits:
    return Bits(field.start, field.width, field.signed)


def shared_field(module: Module, word: Type, bits: Bits) -> Field:
    """Records and fields are kept sorted, so that the module does not show which function asked first."""
    name = f"bits{word.bits}"
    while name in module.records and not (
        module.records[name].word is word and _is_ours(module.records[name])
    ):
        name += "_"
    if name not in module.records:
        module.records[name] = Record(name, word)
        for own in sorted(own for own, record in module.records.items() if _is_ours(record)):
            module.records[own] = module.records.pop(own)
    record = module.records[name]
    if bits.name not in record.fields:
        record.add_field(bits.name, bits.width, bits.signed, bits.shift)
        record.fields = {field.name: field for field in sorted(record.fields.values(), key=bits_of)}
    return record.fields[bits.name]


def _is_ours(record: Record) -> bool:
    return record.name.startswith("bits") and all(f.name == bits_of(f).name for f in record.fields.values())
