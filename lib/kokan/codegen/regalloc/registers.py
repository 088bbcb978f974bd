"""What the registers hold at one point: an entry of Maruyama's register-management stack."""

from __future__ import annotations

from enum import IntEnum

from kokan.codegen.machine.target import Register
from kokan.ir.values import Value


class State(IntEnum):
    """The paper's five states. The higher one is, the more it costs to take its register away."""

    MEMORY_ONLY = 1
    STORED = 2
    UNSTORED = 3
    FIXED_STORED = 4
    FIXED_UNSTORED = 5


class RegisterFile:
    """After a copy, several variables share one register."""

    __slots__ = ("at", "dirty", "held")

    def __init__(self) -> None:
        self.at: dict[Value, Register] = {}
        self.held: dict[Register, tuple[Value, ...]] = {}
        self.dirty: set[Value] = set()

    def copy(self) -> RegisterFile:
        twin = RegisterFile()
        twin.at, twin.held, twin.dirty = dict(self.at), dict(self.held), set(self.dirty)
        return twin

    def put(self, variable: Value, register: Register, dirty: bool) -> None:
        self.drop(variable)
        self.at[variable] = register
        self.held[register] = (*self.held.get(register, ()), variable)
        if dirty:
            self.dirty.add(variable)

    def drop(self, variable: Value) -> None:
        register = self.at.pop(variable, None)
        if register is not None:
            self.dirty.discard(variable)
            if others := tuple(other for other in self.held.pop(register) if other is not variable):
                self.held[register] = others

    def state(self, variable: Value, fixed: Register | None) -> State:
        if variable not in self.at:
            return State.MEMORY_ONLY
        return State(State.STORED + (variable in self.dirty) + 2 * (self.at[variable] is fixed))
