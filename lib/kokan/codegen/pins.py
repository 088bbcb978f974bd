"""Gives the globals that a user pins their registers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from kokan.codegen.global_registers import ScalarGlobals
from kokan.codegen.machine.description import pin
from kokan.codegen.machine.target import Target
from kokan.ir.module import Module
from kokan.support.errors import KokanError, did_you_mean


def with_pins(target: Target, module: Module, scalars: ScalarGlobals, pins: Sequence[str]) -> Target:
    target = replace(target, pinned={n: r for n, r in target.pinned.items() if n in module.globals})
    for name, _, spelled in (request.removeprefix("@").partition("=") for request in pins):
        if name not in module.globals or name in target.pinned:
            fault = "it is pinned already" if name in target.pinned else "there is no such global"
            raise KokanError(
                f"cannot pin @{name}: {fault}{did_you_mean(name, module.globals.keys() - {name})}"
            )
        type = scalars.types.get(module.globals[name])
        usable = [r for r in target.pinnable if type is None or r.kind.is_float == type.is_float]
        usable.sort(key=lambda register: type is not None and register.kind is not target.class_for[type])
        register = target.registers.get(spelled) if spelled else next(iter(usable), None)
        try:
            if register is None:
                raise ValueError(f"{target.name} has no register {spelled or 'left to pin it to'}")
            target = pin(target, name, register)
        except ValueError as fault:
            raise KokanError(f"cannot pin @{name}: {fault}") from None
    for name, register in target.pinned.items():
        type = scalars.types.get(module.globals[name])
        if type is None:
            raise KokanError(f"cannot pin @{name}: it must be a scalar whose address is never taken")
        if type.is_float != register.kind.is_float:
            raise KokanError(f"cannot pin @{name}: {register} cannot hold an {type}")
    return target
