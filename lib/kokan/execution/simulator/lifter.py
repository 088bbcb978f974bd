"""Lifts machine code to Kokan IR, by reading each instruction's pattern as its meaning."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Final

from kokan.analysis.control.second_returns import may_return_twice
from kokan.codegen.code import TAIL_CALL, CallSite, Encoding, encoding_of, site_of, template_of
from kokan.codegen.machine.patterns import operand_types, result_type
from kokan.codegen.machine.target import (
    EXTRACT,
    INSERT,
    STACK_ALIGNMENT,
    Immediate,
    Leaf,
    Operand,
    Pattern,
    Register,
)
from kokan.execution.meter import Meter
from kokan.execution.simulator.assembler import Program, Routine, Statement
from kokan.execution.simulator.machine_state import STACK_MARGIN, MachineState, Registers
from kokan.execution.simulator.timing import Clock, counts_of, stretches_of
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function, takes_c_arguments
from kokan.ir.instructions import Block, Instr
from kokan.ir.signatures import Signature
from kokan.ir.types import I1, I64, PTR, VA_LIST, Field, Type
from kokan.ir.values import Symbol, Value, const, const_from_bits
from kokan.runtime.linking import Runtime
from kokan.runtime.lowering import trap_if
from kokan.transforms.memory.lower_fields import extract, insert
from kokan.transforms.utils.cfg_edit import zero_unassigned_variables

# The host's own calls and returns do the work, so any one number can stand for every return address.
_RETURN_ADDRESS: Final = const(I64, 0x0DD_BA11)


def lift(program: Program, runtime: Runtime, meter: Meter | None, trace: bool) -> None:
    """A function's own name goes to a door with C's convention, which is what its address means."""
    state = MachineState(program, runtime)
    bodies: dict[Value, Function] = {}
    for routine in program.routines:
        body = Function(
            runtime.names.fresh(f"{routine.function.name}.code"), Signature(None, ()), internal=True
        )
        bodies[routine.function] = runtime.module.functions[body.name] = body
        body.source = program.name
    named = set(program.module.named_outside_code())
    for routine in program.routines:
        lifter = _Lifter(state, runtime, bodies, routine, meter, trace)
        lifter.run()
        named |= lifter.named
    for function in (routine.function for routine in program.routines):
        if function in named or function.name == "main":
            _build_door(state, function, bodies[function])


def _build_door(state: MachineState, function: Function, body: Function) -> None:
    target, result = state.target, function.signature.result
    function.internal = function.name != "main"
    build = Builder.define(function)
    arguments: list[Value] = [*function.params]
    if function.signature.variadic:
        arguments.append(function.add_slot("rest", VA_LIST))
        build.do(ops.VA_START, arguments[-1])
    types = [argument.type for argument in arguments]
    registers, stack_pointer = Registers(state, build), target.stack_pointer
    # A signal's handler interrupts code that expects no register to change.
    interrupts = state.has_signal_handlers and takes_c_arguments(function)
    saved = {register: registers.read(register, I64) for register in state.caller_saved if interrupts}
    before = saved[stack_pointer] = registers.read(stack_pointer, PTR)
    registers.write(stack_pointer, build.offset(before, -STACK_ALIGNMENT * len(types)))
    for param, place in zip(arguments, target.argument_places(types), strict=True):
        if isinstance(place, Register):
            registers.write(place, param)
        else:
            build.do(ops.STORE, registers.on_stack(place), param)
    registers.flush()
    build.call(body)
    results = [registers.read(target.result_register(result), result)] if result else []
    for register, value in saved.items():
        registers.write(register, value)
    registers.flush()
    build.do(ops.RET, *results)


class _Lifter:
    def __init__(
        self,
        state: MachineState,
        runtime: Runtime,
        bodies: Mapping[Value, Function],
        routine: Routine,
        meter: Meter | None,
        trace: bool,
    ) -> None:
        self.state, self.target, self.runtime, self.bodies = state, state.target, runtime, bodies
        self.routine, self.meter, self.trace = routine, meter, trace
        self.function = bodies[routine.function]
        self.build = Builder(self.function)
        self.registers = Registers(state, self.build)
        self.named: set[Symbol] = set()

    def run(self) -> None:
        build, function = self.build, self.function
        function.block_names.taken.update(item.name for item in self.routine.body if isinstance(item, Block))
        build.enter(function.new_block("start"))
        self._receive_return_address()
        stretches = stretches_of(self.routine)
        clock = Clock(stretches, self.target, build) if self.meter else None
        for number, (label, statements) in enumerate(stretches):
            ended = bool(build.instrs) and build.instrs[-1].op.terminates
            if label is not None and not ended:
                build.jump(label)
            if label is not None or ended:
                build.enter(label or function.new_block("dead"))
            if clock:
                self._count(statements, clock, number)
            build.hint = "t"
            for statement in statements:
                build.position = statement.instr.position
                self._statement(statement)
            self.registers.flush()
        zero_unassigned_variables(function)

    def _count(self, statements: list[Statement], clock: Clock, number: int) -> None:
        assert self.meter is not None
        name = self.routine.function.name
        if statements:
            cost = counts_of(statements, self.target)
            cost["cycles"] = clock.least_cycles(number)
            self.meter.tick(self.build, name, cost, cost["instructions"])
        if stalls := clock.advance(number):
            self.meter.charge(self.build, name, Counter(cycles=1), stalls)

    def _receive_return_address(self) -> None:
        """The call's part, done here once rather than at each call."""
        convention, registers, stack_pointer = (
            self.target.convention,
            self.registers,
            self.target.stack_pointer,
        )
        if convention.link:
            registers.write(convention.link, _RETURN_ADDRESS)
        elif convention.pushed_bytes:
            top = registers.on_stack(-convention.pushed_bytes)
            registers.write(stack_pointer, top)
            self._check_stack(next(item for item in self.routine.body if isinstance(item, Statement)).instr)
            self.build.do(ops.STORE, top, _RETURN_ADDRESS)

    def _check_return_address(self, ret: Instr) -> None:
        convention, registers, build = self.target.convention, self.registers, self.build
        if convention.link:
            address = registers.read(convention.link, I64)
            registers.write(convention.link, const(I64, 0))  # the caller's own is gone
        elif convention.pushed_bytes:
            top = registers.on_stack(0)
            address = build.value(ops.LOAD, I64, top)
            build.do(ops.STORE, top, const(I64, 0))
            registers.write(self.target.stack_pointer, build.offset(top, convention.pushed_bytes))
        else:
            return
        lost = build.binary(ops.NE, address, _RETURN_ADDRESS)
        trap_if(self.runtime, build, lost, ret, "the return address is lost")

    def _check_stack(self, at: Instr) -> None:
        build, top = self.build, self.registers.read(self.target.stack_pointer, PTR)
        overflows = build.binary(ops.ULT, top, build.offset(self.state.stack, STACK_MARGIN))
        trap_if(self.runtime, build, overflows, at, "stack overflow")

    def _statement(self, statement: Statement) -> None:
        instr, build, registers = statement.instr, self.build, self.registers
        value = None
        if isinstance(instr.attr, Encoding):
            value = self._evaluate(template_of(instr).pattern, I64, instr)
        elif instr.op is ops.COPY:
            value = registers.read(instr.args[0], I64)
        if self.trace and instr.op is not ops.COPY:
            self._trace(statement, value if instr.dest else None)
        if instr.dest is not None and value is not None:
            registers.write(instr.dest, value)
            if instr.dest is self.target.stack_pointer and self._grows_stack(instr):
                self._check_stack(instr)
        elif instr.op is ops.CALL:
            self._call(instr, site_of(instr))
        elif instr.op is TAIL_CALL:
            self._check_return_address(instr)  # which the callee is handed again, as if by a call
            self._call(instr, site_of(instr))
            build.do(ops.RET)
        elif instr.op is ops.SWITCH:
            self._jump_through_table(instr)
        elif instr.op.terminates:
            if instr.op is ops.RET:
                self._check_return_address(instr)
            registers.flush()
            if value is None:
                build.do(instr.op, to=tuple(instr.blocks))
            else:
                build.branch(value, instr.blocks[0], onward := self.function.new_block("next"))
                build.enter(onward)

    def _jump_through_table(self, instr: Instr) -> None:
        build, index = self.build, self.registers.read(instr.args[0], I64)
        is_outside = build.binary(ops.UGE, index, len(instr.blocks))
        trap_if(self.runtime, build, is_outside, instr, "the index is outside the table")
        self.registers.flush()
        build.do(ops.SWITCH, index, attr=tuple(range(len(instr.blocks))), to=(instr.blocks[0], *instr.blocks))

    def _grows_stack(self, instr: Instr) -> bool:
        constants = encoding_of(instr).constants.values() if instr.attr else ()
        return not any(isinstance(c, Immediate) and c.number > 0 for c in constants)

    def _trace(self, statement: Statement, value: Value | None) -> None:
        line = statement.instr.position.line if statement.instr.position else 0
        text = self.runtime.string(f"{line:>5}  {statement.text}")
        if value is None:
            shown: Value = const(I64, 0)
        else:
            shown = self.build.resize(
                self.build.to_bits(value), I64, signed=value.type.is_int and value.type is not I1
            )
        self.build.call(self.runtime.helper("trace"), text, const(I1, value is not None), shown)

    def _call(self, instr: Instr, site: CallSite) -> None:
        build, registers = self.build, self.registers
        if site.callee in self.bodies and site.callee is not None:
            registers.flush()
            build.call(self.bodies[site.callee])
            return
        callee = site.callee or registers.read(instr.args[0], PTR)
        arguments = registers.arguments(site.types)
        registers.flush()
        # `longjmp` brings back the registers that a callee must keep, as they were at the `setjmp`.
        restores = isinstance(callee, Function) and may_return_twice(callee)
        kept = {register: registers.read(register, I64) for register in self.state.callee_saved if restores}
        result = build.call(callee, *arguments, signature=site.signature).dest
        for register, value in kept.items():
            registers.write(register, value)
        build.call(self.state.scramble)
        if result is not None:
            registers.write(self.target.result_register(result.type), result)

    def _evaluate(self, operand: Operand, type: Type, instr: Instr) -> Value:
        build, template, constants = self.build, template_of(instr), encoding_of(instr).constants
        if isinstance(operand, int):
            return const_from_bits(type, operand & type.mask)
        if isinstance(operand, Leaf):
            if operand.name not in constants:
                index = [leaf.name for leaf in template.sources].index(operand.name)
                return self.registers.read(instr.args[index], type)
            immediate = constants[operand.name]
            assert isinstance(immediate, Immediate)
            number, origin = immediate.number, immediate.origin
            if origin is None:
                return const_from_bits(type, number & type.mask)
            assert isinstance(origin, Symbol)
            self.named.add(origin)
            return build.from_bits(build.to_bits(build.offset(origin, number)), type)
        return self._operation(operand, instr)

    def _operation(self, pattern: Pattern, instr: Instr) -> Value:
        """For a store it gives the address, and for a branch the condition.

        Accesses are volatile, since a machine makes each one, and in order.
        """
        build, (op, types, operands) = self.build, pattern
        typed = zip(operands, operand_types(op, types), strict=True)
        args = [self._evaluate(operand, type, instr) for operand, type in typed if isinstance(type, Type)]
        last = operands[-1]
        field = (
            encoding_of(instr).constants[last.name] if isinstance(last, Leaf) and last.kind.is_field else None
        )
        if op is ops.COPY or op is ops.BRANCH:
            return args[0]
        if op.loads or op.stores:
            args[0] = build.from_bits(args[0], PTR)
        if isinstance(field, Field):
            in_register = op is EXTRACT or op is INSERT
            word = (
                build.resize(args[0], field.word)
                if in_register
                else build.value(ops.LOAD_VOLATILE, field.word, args[0])
            )
            if len(args) == 1:
                return extract(build, word, field, types[0])
            args[1] = insert(build, word, field, args[1])
            if in_register:
                return args[1]
        if op.stores:
            build.do(ops.STORE_VOLATILE, *args)
            return args[0]
        return build.value(ops.LOAD_VOLATILE if op.loads else op, result_type(op, types) or I64, *args)
