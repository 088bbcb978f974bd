"""Meets the machine's demands on operands, so that an allocator sees only variables with one class each."""

from __future__ import annotations

from collections import defaultdict

from kokan.analysis.manager import Changed
from kokan.codegen.code import Encoding, MachineFunction, registers_of, site_of, template_of
from kokan.codegen.machine.target import Register, RegisterClass
from kokan.codegen.selection.frame_code import FrameCode, frame_code_of
from kokan.codegen.weights import Weights
from kokan.ir import ops
from kokan.ir.instructions import Instr, copy
from kokan.ir.values import Value, Var
from kokan.support.graphs import strong_components

Demand = tuple[Value, tuple[RegisterClass, ...]]
_Ballot = dict[RegisterClass, float]
_INCUMBENCY = 1e-6  # settles ties


def meet_constraints(code: MachineFunction, *, by_use: bool = True) -> None:
    """Unless `by_use`, a variable's class follows from its type alone."""
    _tie_operands(code)
    _choose_classes(code, by_use)
    frame_code = frame_code_of(code.target)
    for block in code.function.blocks:
        fitted = [new for instr in block.instrs for new in _fit_classes(code, instr)]
        block.instrs = [_as_move(code, frame_code, instr) for instr in fitted]
    code.analyses.invalidate(Changed.INSTRUCTIONS)


def _tie_operands(code: MachineFunction) -> None:
    """`d = op a, b` becomes `d = copy a; d = op d, b` on a two-address machine."""
    for block in code.function.blocks:
        output = []
        for instr in block.instrs:
            tied = template_of(instr).tied if isinstance(instr.attr, Encoding) else None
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
    if isinstance(instr.attr, Encoding):
        template = instr.attr.template
        operands = zip((*instr.args, instr.dest), [*template.sources, template.result], strict=True)
        return [(value, leaf.kind.classes) for value, leaf in operands if value and leaf]
    demands: list[Demand] = [(v, (r.kind,)) for v, r in zip(instr.args, registers_of(instr), strict=False)]
    if instr.op is ops.CALL and instr.dest and (result := site_of(instr).result):
        demands.append((instr.dest, (result.kind,)))
    return demands


def _choose_classes(code: MachineFunction, by_use: bool) -> None:
    """Gives each variable the class that leaves the fewest moves between classes (CESP, section 6)."""
    target, class_of = code.target, code.class_of
    operands = (v for instr in code.function.instructions() for v in (*instr.args, instr.dest) if v)
    for value in dict.fromkeys((*code.arrives_in, *operands)):
        class_of[value] = value.kind if isinstance(value, Register) else target.class_for[value.type]
    if not by_use or len(target.classes) <= 2:
        return
    frequency = code.analyses.get(Weights).of_block
    votes: dict[Value, _Ballot] = defaultdict(lambda: defaultdict(float))
    partners: dict[Value, list[tuple[Value, float]]] = defaultdict(list)
    for value, register in code.arrives_in.items():
        votes[value][register.kind] += 1
    for block in code.function.blocks:
        for instr in block.instrs:
            if instr.op is ops.COPY:
                partners[instr.result].append((instr.args[0], frequency[block]))
                partners[instr.args[0]].append((instr.result, frequency[block]))
            for value, classes in _demands(instr):
                for kind in classes:
                    votes[value][kind] += frequency[block]

    def elect(group: list[Value]) -> None:
        """The group's uses vote, and so do the variables outside it that it is copied to or from."""
        ballot: _Ballot = defaultdict(float, {class_of[group[0]]: _INCUMBENCY})
        members = set(group)
        for value in group:
            copies = [(class_of[other], weight) for other, weight in partners[value] if other not in members]
            for kind, weight in (*votes[value].items(), *copies):
                ballot[kind] += weight
        class_of.update(dict.fromkeys(group, max(ballot, key=ballot.__getitem__)))

    variables = [value for value in class_of if not isinstance(value, Register)]
    copied = {v: [other for other, _ in partners[v] if not isinstance(other, Register)] for v in variables}
    for group in strong_components(copied, copied):
        elect(group)
    for variable in variables:  # one may still do better apart from its copies
        elect([variable])


def _fit_classes(code: MachineFunction, instr: Instr) -> list[Instr]:
    """An operand in the wrong class goes through a temporary of the right one."""
    if not isinstance(instr.attr, Encoding):
        return [instr]
    before, after = [], []
    for index, (value, classes) in enumerate(_demands(instr)):
        if code.class_of[value] not in classes:
            assert isinstance(value, Var)
            tied = template_of(instr).tied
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
