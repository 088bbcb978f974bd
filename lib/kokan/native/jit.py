"""Loads a module into this process as native code."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping

import llvmlite.binding as llvm

from kokan.native.llvm_text import write_linked
from kokan.native.objects import compile_object
from kokan.runtime.linking import Runtime

# Endless recursion must overflow the stack, and a large frame must not step over its guard page.
_ATTRIBUTES = '"disable-tail-calls"="true" "probe-stack"="inline-asm" '


class NativeProgram:
    """Calling it calls `main`. The code lives as long as this object."""

    def __init__(self, runtime: Runtime, imports: Mapping[str, int], level: int) -> None:
        text = write_linked(runtime, attributes=_ATTRIBUTES)
        library = llvm.JITLibraryBuilder().add_object_img(compile_object(text, level, rewrite=False))
        for name, address in imports.items():
            library.import_symbol(name, address)
        self._engine = llvm.create_lljit_compiler(use_jit_link=True)
        self._code = library.add_current_process().export_symbol("main").link(self._engine, "program")

    def __call__(self, argc: int, argv: int) -> int:
        main = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_void_p)(self._code["main"])
        return int(main(argc, argv))

    def close(self) -> None:
        self._code.close()
        self._engine.close()
