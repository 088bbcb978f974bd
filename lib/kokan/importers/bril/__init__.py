"""Imports Bril: the core language with floats, memory, characters, bit casts and SSA."""

from __future__ import annotations

from collections.abc import Sequence

from kokan.importers.bril.functions import Program, ir_type, translate_function
from kokan.importers.bril.syntax import BrilFunction, read_bril
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function, Names
from kokan.ir.module import Module
from kokan.ir.signatures import Signature
from kokan.support.faults import phase
from kokan.support.files import Source


def import_bril(sources: Sequence[Source]) -> Module:
    """A Bril program is whole, so everything but `main` is internal."""
    program = Program(Module(), {})
    names = Names()
    names.taken.update(("malloc", "free"))
    parsed = [(source, function) for source in sources for function in read_bril(source)]
    for source, bril in parsed:
        if bril.name in program.callees:
            raise source.error(*bril.position, f"@{bril.name} is defined twice")
        function = _declare(source, bril, names)
        program.callees[bril.name] = bril, function
        program.module.functions[function.name] = function
    for source, bril in parsed:
        with phase("importing", f"@{bril.name}"):
            translate_function(program, source, bril)
    if "main" in program.callees and program.callees["main"][0].result:
        _discard_result(program.module, program.callees["main"][1])
    return program.module


def _declare(source: Source, bril: BrilFunction, names: Names) -> Function:
    result = ir_type(bril.result, source, bril.position) if bril.result else None
    params = tuple(ir_type(type, source, bril.position) for _, type in bril.params)
    name = names.fresh("main.body" if bril.name == "main" and result else bril.name)
    function = Function(name, Signature(result, params), internal=name != "main")
    function.source, function.imported = source.name, True
    return function


def _discard_result(module: Module, body: Function) -> None:
    """What Bril's main returns is not an exit status."""
    main = module.functions["main"] = Function("main", body.signature._replace(result=None))
    main.params = [main.new_var(param.name, param.type) for param in body.params]
    main.param_styles = body.param_styles
    build = Builder(main)
    build.enter(main.new_block("entry"))
    build.call(body, *main.params)
    build.do(ops.RET)
