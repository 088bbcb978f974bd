"""The simulated machine's registers and stack, as globals of the lifted program."""

from __future__ import annotations

from collections.abc import Sequence

from kokan.codegen.machine.target import STACK_ALIGNMENT, Register
from kokan.execution.simulator.assembler import Program
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.signatures import Signature
from kokan.ir.types import I8, I64, PTR, Array, Type
from kokan.ir.values import Global, Relocation, Value, Var, const
from kokan.runtime.linking import Runtime
from kokan.runtime.whole_program import may_handle_signals
from kokan.support import limits

_SCRAMBLED = 0x5CA1AB1E_DEADBEEF
STACK_MARGIN = 1 << 16  # for the arguments that a call from the host pushes


class MachineState:
    """All functions share it, so a callee that breaks the convention really does harm its caller."""

    def __init__(self, program: Program, runtime: Runtime) -> None:
        self.target = target = program.target
        size, fresh = limits.SIMULATED_STACK_BYTES, runtime.names.fresh
        self.stack = Global(fresh("sim.stack"), Array(size, I8), align=STACK_ALIGNMENT, internal=True)
        self.cells = {r: Global(fresh(f"sim.{r}"), PTR, internal=True) for r in target.registers.values()}
        self.caller_saved = [register for register in self.cells if register in target.caller_saved]
        self.caller_saved += [target.convention.link] if target.convention.link else []
        kept = (target.convention.callee_saved | {target.stack_pointer}) - set(target.pinned.values())
        self.callee_saved = [register for register in self.cells if register in kept]
        self.has_signal_handlers = may_handle_signals(program.module)
        self.cells[target.stack_pointer].relocations[0] = Relocation(self.stack, size)
        for name, register in target.pinned.items():
            if variable := program.module.globals.get(name):
                self.cells[register].data, self.cells[register].relocations = (
                    variable.data,
                    variable.relocations,
                )
        runtime.module.globals.update({g.name: g for g in (self.stack, *self.cells.values())})
        self.scramble = Function(fresh("sim.scramble"), Signature(None, ()), internal=True)
        runtime.module.functions[self.scramble.name] = self.scramble
        build = Builder(self.scramble)
        build.enter(self.scramble.new_block("entry"))
        for register in self.caller_saved:
            build.do(ops.STORE, self.cells[register], const(I64, _SCRAMBLED))
        build.do(ops.RET)


class Registers:
    """Reads and writes registers in straight-line code, touching their cells as little as it can."""

    def __init__(self, state: MachineState, build: Builder) -> None:
        self.state, self.build = state, build
        self._known: dict[Value, Value] = {}
        self._changed: dict[Register, None] = {}
        self._virtual: dict[Register, Var] = {}

    def read(self, register: Value, type: Type) -> Value:
        assert isinstance(register, Register)
        if register not in self._known:
            if not register.virtual:
                cell_type = I8 if type.bits == 1 else type
                loaded = self.build.value(ops.LOAD, cell_type, self.state.cells[register])
                return loaded if cell_type is type else self.build.resize(loaded, type)
            self._known[register] = self.build.value(ops.COPY, I64, self._variable(register))
        value = self._known[register]
        return value if value.type is type else self.build.from_bits(self.bits(value), type)

    def write(self, register: Value | None, value: Value) -> None:
        assert isinstance(register, Register)
        self._known[register] = value
        if register is self.state.target.stack_pointer:
            # At once, so that a signal's handler never puts its frame over one that is in use.
            self.build.do(ops.STORE_VOLATILE, self.state.cells[register], value)
        else:
            self._changed[register] = None

    def bits(self, value: Value) -> Value:
        return self.build.resize(self.build.to_bits(value), I64)

    def flush(self) -> None:
        for register in self._changed:
            value = self._known[register]
            if register.virtual:
                self.build.assign(self._variable(register), ops.COPY, self.bits(value))
            else:
                self.build.do(
                    ops.STORE,
                    self.state.cells[register],
                    value if value.type.bits == 64 else self.bits(value),
                )
        self._known, self._changed = {}, {}

    def _variable(self, register: Register) -> Var:
        if register not in self._virtual:
            self._virtual[register] = self.build.function.new_var(register.name, I64)
        return self._virtual[register]

    def on_stack(self, offset: int) -> Value:
        return self.build.offset(self.read(self.state.target.stack_pointer, PTR), offset)

    def arguments(self, types: Sequence[Type]) -> list[Value]:
        places = zip(self.state.target.argument_places(types), types, strict=True)
        return [
            self.read(place, type)
            if isinstance(place, Register)
            else self.build.value(ops.LOAD, type, self.on_stack(place))
            for place, type in places
        ]
