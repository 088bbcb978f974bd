"""Meets the machine's demands on operands, so that an allocator sees only variables with one class each."""

from __future__ import annotations

from kokan.analysis.frequency import Frequencies
from kokan.analysis.manager import Changed
from kokan.codegen.code import CallSite, Encoding, MachineFunction
from kokan.codegen.machine.target import Register, RegisterClass
from kokan.codegen.selection.frame_code import FrameCode
from kokan.ir import ops
from kokan.ir.module import Instr, copy
from kokan.ir.values import Value, Var
from kokan.support.graphs import UnionFind

Demand = tuple[Value, tuple[RegisterClass, ...]]


def meet_constraints(code: MachineFunction, *, by_use: bool = True) -> None:
    """Unless `by_use`, a variable's class follows from its type alone."""
    _tie_operands(code)
    _choose_classes(code, by_use)
    frame_code = FrameCode(code.target)
    for block in code.function.blocks:
        fitted = [new for instr in block.instrs for new in _fit_classes(code, instr)]
        block.instrs = [_as_move(code, frame_code, instr) for instr in fitted]
    code.analyses.invalidate(Changed.INSTRUCTIONS)


def _tie_operands(code: MachineFunction) -> None:
    """`d = op a, b` becomes `d = copy a; d = op d, b` on a two-address machine."""
    for block in code.function.blocks:
        output = []
        for instr in block.instrs:
            tied = instr.attr.template.tied if isinstance(instr.attr, Encoding) else None
            if tied is None or instr.args[tied] is instr.dest:
                output.append(instr)
                continue
            dest = instr.result
            work = code.function.new_var(dest.name, dest.type) if dest in instr.args else dest
            output += [copy(work, instr.args[tied], instr.position), instr]
            instr.dest = instr.args[tied] = work
            if work is not dest:
                output.append(copy(dest, work, instr.position))
        block.instrs = output


def _demands(instr: Instr) -> list[Demand]:
    """The classes that each source, and then the result, can be in at no cost."""
    attr = instr.attr
    if isinstance(attr, Encoding):
        leaves = [*attr.template.sources, attr.template.result]
        operands = zip((*instr.args, instr.dest), leaves, strict=True)
        return [(value, leaf.kind.classes) for value, leaf in operands if value and leaf]
    registers = (
        (*attr.registers, attr.result) if isinstance(attr, CallSite) else attr if instr.op is ops.RET else ()
    )
    return [(v, (r.kind,)) for v, r in zip((*instr.args, instr.dest), registers, strict=False) if v and r]


def _choose_classes(code: MachineFunction, by_use: bool) -> None:
    """A variable, with its copies, takes the class that its most frequent uses need (CESP, section 6)."""
    target, frequency = code.target, code.analyses.get(Frequencies).of_block
    related: UnionFind[Value] = UnionFind()
    votes: dict[Value, dict[RegisterClass, float]] = {v: {r.kind: 1.0} for v, r in code.arrives_in.items()}
    for block in code.function.blocks if by_use and len(target.classes) > 2 else ():
        for instr in block.instrs:
            if instr.op is ops.COPY:
                related.merge(instr.result, instr.args[0])
            for value, classes in _demands(instr):
                if len(classes) == 1:
                    own = votes.setdefault(value, {})
                    own[classes[0]] = own.get(classes[0], 0) + frequency[block]
    pooled: dict[Value, dict[RegisterClass, float]] = {}
    for value, own in votes.items():
        pool = pooled.setdefault(related.find(value), {})
        pool.update({kind: pool.get(kind, 0) + weight for kind, weight in own.items()})
    operands = (v for instr in code.function.instructions() for v in (*instr.args, instr.dest) if v)
    for value in dict.fromkeys((*code.arrives_in, *operands)):
        ballot = (votes.get(value) or pooled.get(related.find(value))) if by_use else None
        chosen = max(ballot, key=ballot.__getitem__) if ballot else target.class_for[value.type]
        code.class_of[value] = value.kind if isinstance(value, Register) else chosen


def _fit_classes(code: MachineFunction, instr: Instr) -> list[Instr]:
    """An operand in the wrong class goes through a temporary of the right one."""
    if not isinstance(instr.attr, Encoding):
        return [instr]
    before, after = [], []
    for index, (value, classes) in enumerate(_demands(instr)):
        if code.class_of[value] not in classes:
            assert isinstance(value, Var)
            tied = instr.attr.template.tied
            if index == len(instr.args) and tied is not None:
                stand_in = instr.args[tied]
                assert isinstance(stand_in, Var)
            else:
                stand_in = code.function.new_var(value.name, value.type)
                code.class_of[stand_in] = classes[0]
            if index < len(instr.args):
                before.append(copy(stand_in, value, instr.position))
                instr.args[index] = stand_in
            else:
                after.append(copy(value, stand_in, instr.position))
                instr.dest = stand_in
    return [*before, instr, *after]


def _as_move(code: MachineFunction, frame_code: FrameCode, instr: Instr) -> Instr:
    """No allocator can remove a copy to or from a pinned register, so it becomes an instruction."""
    if instr.op is not ops.COPY:
        return instr
    dest, source = instr.result, instr.args[0]
    if not (isinstance(dest, Register) or isinstance(source, Register)):
        return instr
    assert isinstance(source, Var)
    move = frame_code.move(dest, source, (code.class_of[dest], code.class_of[source]))
    assert move is not None
    return move
