"""The register manager: gives registers to the instructions of one block (Maruyama, section 6.2; CESP, 3.2).

It loads a variable when it is needed and stores it only if it was assigned. A fixed register is a
strong preference rather than a promise, so the manager is right whatever the plan; `ports` restores
the fixed variables on the edges.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Mapping
from typing import Final

from kokan.codegen.code import SYNC, CallSite, changed_by, registers_of, site_of, template_of
from kokan.codegen.machine.target import Register, RegisterClass
from kokan.codegen.regalloc.parallel_moves import sequence
from kokan.codegen.regalloc.plan import Move, Placed, Plan, Step
from kokan.codegen.regalloc.registers import RegisterFile
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value

SAVE_AND_RESTORE: Final = 2.0
_BLOCKS_LOOKED_AHEAD: Final = 16

_STORE_AND_LOAD: Final = 2


class RegisterManager:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.code, self.lifetimes = plan, plan.code, plan.lifetimes
        target = self.code.target
        self.callee_saved = target.convention.callee_saved
        self.paid_for = set(target.caller_saved).union(plan.occupancy)
        # The registers that calls use come last, so that they are free when an argument wants one.
        passing = {r for registers in target.convention.arguments.values() for r in registers}
        self.preference = {
            kind: sorted(registers, key=lambda r: (r in self.callee_saved, r in passing))
            for kind, registers in target.allocatable.items()
        }
        self.block, self.index = self.code.function.entry, 0
        self.file = RegisterFile()
        self.fixed: Mapping[Value, Register] = {}
        self.output: list[Step] = []
        self._reads: dict[Block, dict[Value, list[int]]] = {}
        self._spare: dict[RegisterClass, Value] = {}

    def enter(self, block: Block, file: RegisterFile) -> None:
        self.block, self.file, self.fixed, self.output = block, file, self.plan.fixed_in(block), []

    def run_block(self) -> Placed:
        """Does all but place the terminator, which it returns with its operands loaded."""
        instrs, deaths = self.block.instrs, self._deaths()
        for self.index, instr in enumerate(instrs[:-1]):
            if instr.op is ops.COPY:
                self._copy(instr, deaths[self.index])
            elif instr.op is ops.CALL:
                self._call(instr, deaths[self.index])
            elif instr.op is SYNC:
                self._sync(instr)
            else:
                self._operation(instr, deaths[self.index])
            for variable in deaths[self.index]:
                self.file.drop(variable)
        self.index, last = len(instrs) - 1, instrs[-1]
        if last.op is ops.RET:
            self._arrange(dict(zip(registers_of(last), last.args, strict=True)))
            return Placed(last, None, registers_of(last))
        return Placed(last, None, self._load_operands(last))

    def _deaths(self) -> list[list[Value]]:
        """For each instruction, the variables that it names and that are not needed after it."""
        block, needed_at_exit = self.block, self.plan.is_needed_at_exit
        needed: dict[Value, bool] = {}
        deaths = []
        for instr in reversed(block.instrs):
            named = [*instr.args, instr.dest] if instr.dest else instr.args
            deaths.append([v for v in named if not (needed[v] if v in needed else needed_at_exit(v, block))])
            if instr.dest:
                needed[instr.dest] = False
            needed.update(dict.fromkeys(instr.args, True))
        return deaths[::-1]

    def _operation(self, instr: Instr, dying: list[Value]) -> None:
        file, dest = self.file, instr.dest
        if dest in self.code.recipes and dest not in self.fixed:
            self.output.append(Placed(instr))  # it is made where it is needed
            return
        args = self._load_operands(instr)
        for variable in dying:
            file.drop(variable)
        register = dest if isinstance(dest, Register) else None
        if dest is not None and register is None:
            file.drop(dest)
            tied = template_of(instr).tied
            if tied is None:
                register = self._take(dest, args)
            else:
                register = args[tied] = self._own_copy(dest, args[tied], args)
            file.put(dest, register, dest not in self.code.recipes)
        self.output.append(Placed(instr, register, args))

    def _own_copy(self, variable: Value, register: Register, busy: list[Register]) -> Register:
        """A register with the same value that a two-address instruction may overwrite."""
        if register not in self.file.held:
            return register
        fixed = self.fixed.get(variable)
        other = fixed if fixed and fixed not in self.file.held and fixed not in busy else None
        if fixed is not register and (other := other or self._best_free(variable, busy)):
            self.output.append(Move(other, register))
            return other
        self._vacate(register, busy)
        return register

    def _copy(self, instr: Instr, dying: list[Value]) -> None:
        file, dest, source = self.file, instr.result, instr.args[0]
        if dest is not source:
            file.drop(dest)
        if dest is source or dest in dying:
            self.output.append(Placed(instr))
            return
        fixed, kind = self.fixed.get(dest), self.code.class_of[dest]
        origin = file.at.get(source, source)
        if source in dying:
            file.drop(source)
        if (
            fixed
            and fixed.virtual
            and (dest not in self.lifetimes.liveness.number or dest in self.code.globals)
        ):
            fixed = None  # it can share its source's register for as long as that lasts
        if isinstance(origin, Register) and origin.kind is kind and fixed in (None, origin):
            register = origin
        else:
            register = self._take(dest, [origin] if isinstance(origin, Register) else [])
            if register is not origin:
                self.output.append(Move(register, origin))
            if origin is source and source not in dying and self.code.class_of[source] is kind:
                file.put(source, register, False)
        file.put(dest, register, True)
        self.output.append(Placed(instr))

    def _sync(self, instr: Instr) -> None:
        for variable in instr.args:
            self.store(variable)
        for variable in changed_by(instr):
            self.file.drop(variable)
        self.output.append(Placed(instr))

    def _call(self, instr: Instr, dying: list[Value]) -> None:
        file, site = self.file, site_of(instr)
        assert isinstance(site, CallSite)
        if instr.dest is not None and instr.dest not in instr.args:
            file.drop(instr.dest)
        passed = dict(zip(site.registers, instr.args, strict=True))
        displaced = [register for register, v in passed.items() if file.at.get(v) is not register]
        unsafe = site.clobbers.union(displaced)
        sources = {register: file.at.get(v, v) for register, v in passed.items()}  # sheltering keeps them
        for register in [register for register in file.held if register in unsafe]:
            if survivors := [v for v in file.held[register] if v not in dying and v is not instr.dest]:
                self._shelter(survivors, register, unsafe)
        self.output += self._in_parallel(sources, file)
        for variable in [v for v, register in file.at.items() if register in unsafe or v in dying]:
            file.drop(variable)
        self.output.append(Placed(instr, site.result, site.registers))
        if instr.dest is not None and instr.dest not in dying and site.result is not None:
            file.drop(instr.dest)
            self.arrive(instr.dest, site.result)

    def arrive(self, variable: Value, register: Register) -> None:
        """It stays where the convention put it until it has to move, unless it is in the wrong class."""
        fixed = self.fixed.get(variable)
        self.file.put(variable, register, True)
        if register.kind is not self.code.class_of[variable] or (fixed and fixed.virtual):
            better = self._take(variable, [register])
            self.output.append(Move(better, register))
            self.file.put(variable, better, True)

    def _shelter(self, variables: list[Value], register: Register, unsafe: Collection[Register]) -> None:
        """Moves them to a register that is safe, if that is cheaper than a store and a load."""
        file, fixed = self.file, self.fixed.get(variables[0])
        refuge = fixed if fixed and fixed not in unsafe and fixed not in file.held else None
        if refuge is None and not file.dirty.isdisjoint(variables):
            refuge = self._best_free(variables[0], unsafe)
            costly = refuge not in self.paid_for and self.lifetimes.frequency[self.block] < SAVE_AND_RESTORE
            if refuge and (costly or self.plan.is_reserved(refuge, variables[0], self.block)):
                refuge = None
        if refuge is not None and self._is_read_soon(variables[0], fixed is refuge):
            self.paid_for.add(refuge)
            self.output.append(Move(refuge, register))
            for variable in variables:
                file.put(variable, refuge, variable in file.dirty)
        else:
            for variable in variables:
                self.store(variable)

    def _is_read_soon(self, variable: Value, is_fixed: bool) -> bool:
        return is_fixed or self._nearness(variable, self.index + 1) > 0

    def _arrange(self, wanted: Mapping[Register, Value]) -> None:
        self.output += self.moves_into(wanted, self.file)

    def moves_into(self, wanted: Mapping[Register, Value], file: RegisterFile) -> list[Move]:
        return self._in_parallel({register: file.at.get(v, v) for register, v in wanted.items()}, file)

    def _in_parallel(self, wanted: Mapping[Register, Value], file: RegisterFile) -> list[Move]:
        def spare(blocked: Register) -> Value:
            for register in self.preference[blocked.kind]:
                is_free = (
                    register not in file.held and register not in wanted and register not in wanted.values()
                )
                if is_free and register in self.paid_for:
                    return register
            if blocked.kind not in self._spare:
                self._spare[blocked.kind] = self.code.function.new_var("spare", blocked.type)
            return self._spare[blocked.kind]

        return sequence(wanted, spare)

    def store(self, variable: Value) -> None:
        if variable in self.file.dirty:
            self.output.append(Move(variable, self.file.at[variable]))
            self.file.dirty.remove(variable)

    def _load_operands(self, instr: Instr) -> list[Register]:
        at = self.file.at
        for variable in instr.args:
            if variable not in at and not isinstance(variable, Register):
                register = self._take(variable, [at[v] for v in instr.args if v in at], keeping=True)
                self.output.append(Move(register, variable))
                self.file.put(variable, register, False)
        return [variable if isinstance(variable, Register) else at[variable] for variable in instr.args]

    def _take(self, variable: Value, busy: Collection[Register], keeping: bool = False) -> Register:
        """An empty register for the variable. Those in `busy` are still to be read, or also to be kept."""
        register = self.fixed.get(variable)
        if register is None or (keeping and register in busy):
            register = self._best_free(variable, busy if keeping else ())
        if register is None:
            candidates = [
                r for r in self.preference[self.code.class_of[variable]] if not (keeping and r in busy)
            ]
            register = min(candidates, key=self._priority)
        self._vacate(register, busy)
        self.paid_for.add(register)
        return register

    def _vacate(self, register: Register, busy: Collection[Register]) -> None:
        if register in self.file.held:
            occupants = list(self.file.held[register])
            self._shelter(occupants, register, [register, *busy])
            for variable in self.file.held.get(register, ()):
                self.file.drop(variable)

    def _best_free(self, variable: Value, excluded: Collection[Register]) -> Register | None:
        lifetimes, held, block = self.lifetimes, self.file.held, self.block
        free = [
            r for r in self.preference[self.code.class_of[variable]] if r not in held and r not in excluded
        ]
        if len(free) < 2:
            return free[0] if free else None
        here = lifetimes.frequency[block]
        cost = lifetimes.calls_across(lifetimes.spans_within(variable, block))
        hints = lifetimes.hints.get(variable, {})
        for partner in hints if len(hints) < 16 else ():
            wanted = partner if isinstance(partner, Register) else self.fixed.get(partner)
            if wanted is not None:
                cost[wanted] = cost.get(wanted, 0) - min(hints[partner], here)

        def price(register: Register) -> float:
            # A value that a call would destroy is stored and loaded again, at most once in this block.
            round_calls = _STORE_AND_LOAD * min(cost.get(register, 0), here)
            first_use = 0 if register in self.paid_for else SAVE_AND_RESTORE
            return round_calls + first_use

        free.sort(key=price)
        return next((r for r in free if not self.plan.is_reserved(r, variable, block)), free[0])

    def _priority(self, register: Register) -> tuple[int, float]:
        """The lowest state goes first, and among equals the one whose next references are furthest."""
        occupants = self.file.held[register]
        state = max(self.file.state(variable, self.fixed.get(variable)) for variable in occupants)
        return state, sum(self._nearness(variable, self.index) for variable in occupants)

    def _nearness(self, variable: Value, start: int) -> float:
        """1/L1 + ... + 1/Ln, the reciprocal of the paper's distance, over the references ahead."""
        total, pending = 0.0, [(self.block, 1 - start)]
        for block, offset in pending:
            reads = self._reads_in(block).get(variable, [])
            first = bisect_left(reads, 1 - offset)
            total += sum(1 / (index + offset) for index in reads[first : first + 4])
            if len(pending) < _BLOCKS_LOOKED_AHEAD:
                following = (s for s in block.successors() if self.plan.continues(block, s))
                pending += [(successor, offset + len(block.instrs)) for successor in following]
        return total

    def _reads_in(self, block: Block) -> dict[Value, list[int]]:
        if block not in self._reads:
            reads = self._reads[block] = {}
            for index, instr in enumerate(block.instrs):
                for arg in () if instr.op is SYNC else instr.args:
                    reads.setdefault(arg, []).append(index)
        return self._reads[block]
