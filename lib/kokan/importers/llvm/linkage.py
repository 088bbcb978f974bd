"""Who can name a symbol, who may replace it, and which section it asks for."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Final

from kokan.importers.llvm.reader import Unsupported
from kokan.ir.functions import LOWEST_PRIORITY, Function, Moment, Names
from kokan.ir.module import Module
from kokan.ir.signatures import Signature
from kokan.ir.values import Trait

_LOCAL: Final = ("internal", "private")
_TRAITS: Final = {
    **dict.fromkeys(("weak", "weak_odr", "linkonce", "linkonce_odr"), Trait.WEAK),
    "thread_local": Trait.THREAD_LOCAL,
    "common": Trait.COMMON,
    "hidden": Trait.HIDDEN,
    "protected": Trait.PROTECTED,
}
COPY_OF_EXTERNAL: Final = "available_externally"
LINKAGE_WORDS: Final = (*_LOCAL, *_TRAITS, COPY_OF_EXTERNAL, "external", "appending")
WEAK_BUT_ALWAYS_DEFINED: Final = ("@__pthread_unwind_next",)  # which pthread_cleanup_push calls

_PLAIN_SECTION: Final = re.compile(r"\.(text|data|rodata|bss)(\..*)?|llvm\.metadata")
_HOOK_SECTION: Final = re.compile(r"\.(preinit|init|fini)_array(?:\.(\d{1,5}))?")


def is_local(words: Collection[str]) -> bool:
    return any(word in words for word in _LOCAL)


def traits_of(words: Collection[str]) -> frozenset[Trait]:
    return frozenset(_TRAITS[word] for word in words if word in _TRAITS)


def hooks_in_section(section: str | None) -> tuple[Moment, int] | None:
    """When the functions that a section lists are called. Refuses one that the linker treats specially."""
    if section is None or _PLAIN_SECTION.fullmatch(section):
        return None
    hooks = _HOOK_SECTION.fullmatch(section)
    if hooks is None:
        raise Unsupported(f'the section "{section}"')
    priority = 0 if hooks[1] == "preinit" else min(int(hooks[2] or LOWEST_PRIORITY), LOWEST_PRIORITY)
    return Moment.EXIT if hooks[1] == "fini" else Moment.START, priority


def unused_name(module: Module, hint: str) -> str:
    names = Names()
    names.taken.update(module.functions, module.globals)
    return names.fresh(hint)


def external_function(module: Module, name: str, signature: Signature) -> Function:
    """The function that a linker would find under that name. A private namesake steps aside."""
    present = module.symbol(name)
    if present is not None and present.internal:
        module.rename(present, unused_name(module, f"{name}.local"))
    elif present is not None and not isinstance(present, Function):
        raise Unsupported(f"a call of the library's {name} where a global variable has that name")
    return module.functions.setdefault(name, Function(name, signature))
