"""Uses what only the whole module shows: all the calls of an internal function, all the stores to a global.

A parameter that is always the same constant becomes that constant, and so does such a result. An
argument or a result that nobody uses becomes zero, which lets the code that computed it die.
Signatures stay as they are.
"""

from __future__ import annotations

from kokan.analysis.manager import Changed
from kokan.analysis.memory.effects import Summaries
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Instr
from kokan.ir.module import Module
from kokan.ir.signatures import ByValue, Results
from kokan.ir.values import Const, Global, Symbol, Value, const
from kokan.support.graphs import depth_first
from kokan.transforms.declare import ModuleContext, module_pass
from kokan.transforms.utils.edit import Replacements


@module_pass("whole-module", Form.SSA)
def whole_module(module: Module, context: ModuleContext) -> Changed:
    changed = drop_unreferenced(module)
    if changed:
        context.analyses.invalidate()
    summaries = context.analyses.get(Summaries)
    for variable in module.globals.values():
        if not variable.constant and not summaries.points_to.bits[variable] & summaries.written_somewhere:
            variable.constant = changed = True
    functions = module.definitions()
    used = {value for f in functions for value in context.of(f).get(DefUse).use_counts}
    calls: dict[Value, list[Instr]] = {}
    for instr in (instr for f in functions for instr in f.instructions() if instr.op is ops.CALL):
        calls.setdefault(instr.args[0], []).append(instr)
    constants = Replacements()
    for function in functions:
        if function not in summaries.points_to.exposed and function in calls:
            changed |= _specialise(function, calls[function], used, constants)
    for instr in (instr for f in functions for instr in f.instructions()) if constants else ():
        constants.rewrite(instr)
    return Changed.INSTRUCTIONS.when(changed or constants)


def drop_unreferenced(module: Module) -> bool:
    symbols = module.symbols()
    references: dict[Symbol | None, list[Symbol | None]] = {None: [hook.function for hook in module.hooks]}
    for symbol in symbols:
        if symbol.alias_of:
            references[symbol] = [symbol.alias_of.symbol]
        elif isinstance(symbol, Global):
            references[symbol] = [relocation.symbol for relocation in symbol.relocations.values()]
        elif isinstance(symbol, Function):
            references[symbol] = [a for i in symbol.instructions() for a in i.args if isinstance(a, Symbol)]
        if symbol.name == "main" or symbol.alias_of or (symbol.is_defined and not symbol.internal):
            references[None].append(symbol)
    kept = set(depth_first(None, references)[0])
    module.globals = {name: symbol for name, symbol in module.globals.items() if symbol in kept}
    module.functions = {name: symbol for name, symbol in module.functions.items() if symbol in kept}
    return len(kept) <= len(symbols)


def _only_constant(values: set[Value]) -> Value | None:
    return next(iter(values)) if len(values) == 1 and isinstance(next(iter(values)), Const | Symbol) else None


def _silence(instrs: list[Instr], index: int) -> bool:
    variable = [instr for instr in instrs if not isinstance(instr.args[index], Const | Symbol)]
    for instr in variable:
        instr.args[index] = const(instr.args[index].type, 0)
    return bool(variable)


def _specialise(function: Function, calls: list[Instr], used: set[Value], constants: Replacements) -> bool:
    changed = False
    for index, param in enumerate(function.params, 1):
        if isinstance(function.signature.mark(index - 1), ByValue | Results):
            continue  # the call itself goes through this pointer, and the callee may get another
        if param not in used:
            changed |= _silence(calls, index)
        elif value := _only_constant({call.args[index] for call in calls} - {param}):
            constants[param] = value
    returns = [b.terminator for b in function.blocks if b.terminator.op is ops.RET and b.terminator.args]
    results = [call.dest for call in calls if call.dest is not None and call.dest in used]
    if not results:
        changed |= _silence(returns, 0)
    elif value := _only_constant({ret.args[0] for ret in returns}):
        constants.update(dict.fromkeys(results, value))
    return changed
