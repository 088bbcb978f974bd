"""Loads a module into this process as native code."""

from __future__ import annotations

from collections.abc import Mapping

import llvmlite.binding as llvm

from kokan.native.llvm_function import Guards
from kokan.native.llvm_text import write_linked
from kokan.native.objects import compile_object
from kokan.runtime.linking import Runtime

# Endless recursion must overflow the stack, and a large frame must not step over its guard page.
_ATTRIBUTES = 'nounwind "disable-tail-calls"="true" "probe-stack"="inline-asm"'


class NativeCode:
    """The code lives until `close`."""

    def __init__(
        self, runtime: Runtime, imports: Mapping[str, int], level: int, guards: Guards = Guards.ALL
    ) -> None:
        text = write_linked(runtime, guards, _ATTRIBUTES)
        library = llvm.JITLibraryBuilder().add_object_img(compile_object(text, level, rewrite=False))
        for name, address in imports.items():
            library.import_symbol(name, address)
        for function in runtime.module.definitions():
            if not function.internal:
                library.export_symbol(function.name)
        self._engine = llvm.create_lljit_compiler(use_jit_link=True)
        self._code = library.add_current_process().link(self._engine, "program")

    def address(self, name: str) -> int:
        return int(self._code[name])

    def close(self) -> None:
        self._code.close()
        self._engine.close()
