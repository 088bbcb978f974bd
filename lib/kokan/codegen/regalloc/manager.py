"""The register manager: gives registers to the instructions of one block (Maruyama, section 6.2; CESP, 3.2).

It loads a variable when it is needed and stores it only if it was assigned. A fixed register is a
strong preference rather than a promise, so the manager is right whatever the plan; `ports` restores
the fixed variables on the edges.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

from kokan.codegen.code import SYNC, CallSite, changed_by, registers_of, site_of, template_of
from kokan.codegen.machine.target import Register, RegisterClass
from kokan.codegen.regalloc.choice import Chooser
from kokan.codegen.regalloc.merits import first_use_cost
from kokan.codegen.regalloc.parallel_moves import sequence
from kokan.codegen.regalloc.plan import Move, Placed, Plan, Step
from kokan.codegen.regalloc.registers import RegisterFile
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value


class RegisterManager(Chooser):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.output: list[Step] = []
        self._shelters = self.code.uses("sheltering")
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
        if fixed is not register and (other := other or self.best_free(variable, busy)):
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
        self.output.append(Placed(instr, register))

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
        """They must leave the register: for another if that is cheaper than a store and a load."""
        if refuge := self._refuge(variables, unsafe):
            self.paid_for.add(refuge)
            self.output.append(Move(refuge, register))
            for variable in variables:
                self.file.put(variable, refuge, variable in self.file.dirty)
        else:
            for variable in variables:
                self.store(variable)

    def _refuge(self, variables: list[Value], unsafe: Collection[Register]) -> Register | None:
        variable, fixed = variables[0], self.fixed.get(variables[0])
        if self._shelters:
            unsafe = self.overwritten_before_use(variable).union(unsafe)
        if fixed and fixed not in unsafe and fixed not in self.file.held:
            return fixed
        if not self._shelters or self.file.dirty.isdisjoint(variables):
            return None
        refuge = self.best_free(variable, unsafe)
        if refuge is None or self.plan.is_reserved(refuge, variable, self.block):
            return None
        if refuge not in self.paid_for and self.lifetimes.frequency[self.block] < first_use_cost(self.code):
            return None  # saving the refuge would cost more than it spares
        return refuge if self.nearness(variable, self.index + 1) > 0 else None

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
        kept = busy if keeping else ()
        if register is None and self._shelters and not keeping:
            register = self.wanted_for_next_call(variable)
        if register is None or register in kept:
            register = self.best_free(variable, kept) or self.cheapest_to_take(variable, kept)
        self._vacate(register, busy)
        self.paid_for.add(register)
        return register

    def _vacate(self, register: Register, busy: Collection[Register]) -> None:
        if register in self.file.held:
            occupants = list(self.file.held[register])
            self._shelter(occupants, register, [register, *busy])
            for variable in self.file.held.get(register, ()):
                self.file.drop(variable)
