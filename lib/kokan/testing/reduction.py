"""Shrinks a program for as long as it shows the same fault."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Final, TypeAlias

from kokan.analysis.manager import ModuleAnalyses
from kokan.ir import ops
from kokan.ir.clone import clone_module
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr, Style
from kokan.ir.module import Module
from kokan.ir.types import PTR, Field
from kokan.ir.values import Const, Value, const
from kokan.ir.verifier import verify_module
from kokan.pipeline.manager import PassManager
from kokan.pipeline.spec import parse_pipeline
from kokan.support.errors import KokanError
from kokan.testing.differential import Comparison, Difference, Trial
from kokan.transforms.interprocedural.whole_module import drop_unreferenced
from kokan.transforms.utils.cfg_edit import (
    forget_predecessors,
    jump_instead,
    remove_unreachable_blocks,
    zero_unassigned_variables,
)

_TIDYING: Final = ("simplify-cfg", "dce", "copyprop", "sccp", "sroa")

# An edit changes one instruction of a block, and says whether it could.
_Edit: TypeAlias = Callable[[Function, Block, Instr], bool]


def shrink(trial: Trial, difference: Difference, seconds: float) -> tuple[Module, Difference]:
    """Starts from what the faulty pass or engine was given."""
    steps = difference.steps[-1:] if difference.culprit else ()
    module = clone_module(trial.module)
    PassManager(module).run(difference.steps[: len(difference.steps) - len(steps)])
    reducer = _Reducer(module, trial, difference._replace(steps=steps), time.monotonic() + seconds)
    reducer.run()
    return reducer.module, reducer.difference


def _size(module: Module) -> int:
    instrs = [instr for function in module.definitions() for instr in function.instructions()]
    return 4 * len(instrs) + sum(not isinstance(arg, Const) for instr in instrs for arg in instr.args)


class _Reducer:
    def __init__(self, module: Module, trial: Trial, difference: Difference, deadline: float) -> None:
        self.module, self.trial, self.difference, self.deadline = module, trial, difference, deadline
        self.is_run = isinstance(trial, Comparison)

    def run(self) -> None:
        if not self.is_run:
            self._drop_definitions()
        self._apply_in_chunks(_delete_call)  # the quickest way to be rid of whole functions
        size = _size(self.module) + 1
        while _size(self.module) < size:
            size = _size(self.module)
            for edit in (
                _stop_here,
                _take_first_way,
                _take_last_way,
                _delete,
                _print_operand,
                _forward_operand,
            ):
                for name in _TIDYING:
                    self._try(partial(_run_pass, name))
                self._apply_in_chunks(edit)

    def _drop_definitions(self) -> None:
        """Where nothing runs, a declaration will do for any function."""
        chunk = len(self.module.definitions())
        while chunk := chunk // 2:
            names = [function.name for function in self.module.definitions()]
            for start in range(0, len(names), chunk):
                if time.monotonic() < self.deadline:
                    self._try(partial(_declare_only, names[start : start + chunk]))

    def _apply_in_chunks(self, edit: _Edit) -> None:
        """Delta debugging: large runs of instructions first, from the end backwards."""
        chunk = 1 if edit in (_stop_here, _print_operand) else max(1, len(list(_sites(self.module))) // 2)
        while chunk:
            end = len(list(_sites(self.module)))
            while end > 0 and time.monotonic() < self.deadline:
                start = max(0, end - chunk)
                kept = self._try(partial(_edit_range, edit, start, end))
                if edit is _stop_here and not kept:
                    start -= end // 8
                end = min(start, len(list(_sites(self.module))))
            chunk //= 2

    def _try(self, change: Callable[[Module], object]) -> bool:
        candidate = clone_module(self.module)
        with suppress(KokanError):
            if change(candidate) is False or time.monotonic() > self.deadline:
                return False
            if self.is_run:
                _keep_only_main_public(candidate)
            _sweep(candidate)
            if _size(candidate) < _size(self.module):
                known = self.difference
                for found in self.trial.on(candidate).differences(known.steps, [known.engine], before=False):
                    if found.culprit is known.culprit and found.detail[:8] == known.detail[:8]:
                        self.module, self.difference = candidate, found
                        return True
        return False


def _sites(module: Module) -> Iterator[tuple[Function, Block, Instr]]:
    return ((f, block, instr) for f in module.definitions() for block in f.blocks for instr in block.instrs)


def _run_pass(name: str, module: Module) -> None:
    PassManager(module).run(parse_pipeline(name))


def _edit_range(edit: _Edit, start: int, end: int, module: Module) -> bool:
    return sum(edit(*site) for site in list(_sites(module))[start:end]) > 0


def _declare_only(names: list[str], module: Module) -> None:
    """The functions that stay become public, so that they need no caller."""
    named = set(module.named_outside_code())
    for function in module.definitions():
        function.internal = False
        if function.name in names and function not in named:
            function.blocks, function.slots, function.traits = [], [], frozenset()
        elif function.name in names:
            _stop_here(function, function.entry, function.entry.instrs[0])
            function.internal = True
    for variable in module.globals.values():
        variable.internal = not variable.external


def _keep_only_main_public(module: Module) -> None:
    for function in module.definitions():
        function.internal, function.traits = function.name != "main", frozenset()
    for variable in module.globals.values():
        variable.internal, variable.traits = not variable.external, frozenset()


def _sweep(module: Module) -> None:
    """Drops what the edit left unreachable or unnamed, and checks that the rest is valid."""
    for function in module.definitions():
        remove_unreachable_blocks(ModuleAnalyses(module).of(function))
        zero_unassigned_variables(function)
        used = {arg for instr in function.instructions() for arg in instr.args}
        function.slots = [slot for slot in function.slots if slot in used]
    drop_unreferenced(module)
    fields = {instr.attr.record for _, _, instr in _sites(module) if isinstance(instr.attr, Field)}
    slots = [slot for function in module.definitions() for slot in function.slots]
    layouts = " ".join(map(str, [s.layout for s in slots] + [g.layout for g in module.globals.values()]))
    module.records = {name: r for name, r in module.records.items() if r in fields or f"%{name}" in layouts}
    verify_module(module)


def _replace_uses(function: Function, old: Value, new: Value) -> None:
    for instr in function.instructions():
        instr.args = [new if arg is old else arg for arg in instr.args]


def _delete(function: Function, block: Block, instr: Instr) -> bool:
    if instr.op.terminates or (
        instr.dest is not None and instr.dest.type is PTR and _is_used(function, instr.dest)
    ):
        return False
    block.instrs.remove(instr)
    if instr.dest is not None and function.form is Form.SSA:
        _replace_uses(function, instr.dest, const(instr.dest.type, 1))
    return True


def _delete_call(function: Function, block: Block, instr: Instr) -> bool:
    return instr.op is ops.CALL and _delete(function, block, instr)


def _is_used(function: Function, value: Value) -> bool:
    return any(value in instr.args for instr in function.instructions())


def _forward_operand(function: Function, block: Block, instr: Instr) -> bool:
    same = [arg for arg in instr.args if instr.dest is not None and arg.type is instr.dest.type]
    if not same or instr.op is ops.COPY:
        return False
    instr.become(ops.COPY, same[:1])
    return True


def _print_operand(function: Function, block: Block, instr: Instr) -> bool:
    """Printing a value where it is made lets all the code that carried it to the output go."""
    if instr.dest is None or instr.dest.type is PTR:
        return False
    after = block.instrs[block.instrs.index(instr) + 1]
    block.instrs.insert(block.instrs.index(after), Instr(ops.PRINT, None, [instr.dest], (Style.PLAIN,)))
    return _stop_here(function, block, after)


def _stop_here(function: Function, block: Block, instr: Instr) -> bool:
    for successor in block.successors():
        forget_predecessors(successor, (block,))
    result = function.signature.result
    block.instrs[block.instrs.index(instr) :] = [Instr(ops.RET, None, [const(result, 0)] if result else [])]
    return True


def _take_first_way(function: Function, block: Block, instr: Instr) -> bool:
    return _go_straight(block, instr, 0)


def _take_last_way(function: Function, block: Block, instr: Instr) -> bool:
    return _go_straight(block, instr, -1)


def _go_straight(block: Block, instr: Instr, way: int) -> bool:
    if len(instr.blocks) > 1:
        jump_instead(block, instr.blocks[way])
        return True
    return False
