"""Walks the trees of a plan with the register manager, and puts ports on the edges between them.

At the top of a tree, the fixed variables that are resident are in their registers and all others are
at home. So an exit port stores a variable only if it is dirty and the next tree does not take it over
in a register, and an entry port loads one only if the last tree did not leave it in one.
"""

from __future__ import annotations

from kokan.analysis.control.cfg import Edge
from kokan.analysis.control.loops import Loop, Loops
from kokan.codegen.code import SYNC, site_of
from kokan.codegen.machine.target import Register
from kokan.codegen.regalloc.lifetimes import Lifetimes
from kokan.codegen.regalloc.manager import RegisterManager
from kokan.codegen.regalloc.plan import Allocation, Move, Plan
from kokan.codegen.regalloc.registers import RegisterFile
from kokan.codegen.weights import Weights
from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.values import Value
from kokan.transforms.utils.edit import is_self_copy


def carry_out(plan: Plan) -> Allocation:
    return _Walker(plan).run()


class _LoopEffects:
    """Variables are bits, as in liveness."""

    def __init__(self, loop: Loop, inner: list[_LoopEffects], lifetimes: Lifetimes) -> None:
        instrs = [instr for block in loop.own_blocks for instr in block.instrs]
        self.assigned = lifetimes.bits_of(instr.dest for instr in instrs if not is_self_copy(instr))
        self.synchronised = lifetimes.bits_of(
            arg for instr in instrs if instr.op is SYNC for arg in instr.args
        )
        self.clobbered: set[Register] = set()
        for site in (site_of(instr) for instr in instrs if instr.op is ops.CALL):
            self.clobbered.update(site.clobbers, site.registers)
        for effects in inner:
            self.assigned |= effects.assigned
            self.synchronised |= effects.synchronised
            self.clobbered |= effects.clobbered


class _Walker:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.code, self.cfg = plan, plan.code, plan.cfg
        self.manager, self.loops = RegisterManager(plan), plan.code.analyses.get(Loops)
        self.effects: dict[Loop, _LoopEffects] = {}
        for loop in self.loops.inner_first:
            inner = [self.effects[own] for own in loop.children]
            self.effects[loop] = _LoopEffects(loop, inner, plan.lifetimes)
        self.splits = plan.is_global and self.code.uses("splitting")
        self.allocation = Allocation({}, {}, plan.notes)
        self.at_exit: dict[Block, RegisterFile] = {}
        self.at_root: dict[Block, RegisterFile] = {}

    def run(self) -> Allocation:
        cfg, manager, permanent = self.cfg, self.manager, self.plan.permanent
        for block in cfg.order:
            manager.enter(block, self._on_entry(block))
            if block is cfg.entry:
                self._receive_parameters()
            for variable in manager.reads_in(block) if permanent else ():
                if variable in permanent and variable not in manager.file.at:
                    manager.file.put(variable, permanent[variable], True)
            terminator = manager.run_block()
            for variable in [v for v in manager.file.at if v in permanent] if permanent else ():
                manager.file.drop(variable)
            if not self.splits:
                self._store_before_leaving(block)
            self.allocation.blocks[block] = [*manager.output, terminator]
            self.at_exit[block] = manager.file
        for edge in cfg.edges():
            if edge[1] in self.at_root and (moves := self._port(edge)):
                self.allocation.edges[edge] = moves
        return self.allocation

    def _receive_parameters(self) -> None:
        manager, entry = self.manager, self.cfg.entry
        needed = {v: r for v, r in self.code.arrives_in.items() if self.plan.is_needed_at_entry(v, entry)}
        for variable, register in needed.items():
            manager.file.put(variable, register, True)
        for variable, register in needed.items():
            if manager.file.at.get(variable) is register:
                manager.arrive(variable, register)

    def _on_entry(self, block: Block) -> RegisterFile:
        plan, sources = self.plan, self.cfg.predecessors[block]
        if sources and plan.continues(sources[0], block):
            file = self.at_exit[sources[0]].copy()
            for variable in [v for v in file.at if not plan.is_needed_at_entry(v, block)]:
                file.drop(variable)
            return file
        file, fixed = RegisterFile(), plan.fixed_at_top(block)
        wanted: dict[Value, Register] = (
            {v: fixed[v] for v in plan.lifetimes.resident_among(fixed, block)} if sources else {}
        )
        if sources and self.splits and all(source in self.at_exit for source in sources):
            wanted = self._as_they_arrive(block, wanted)
        for variable, register in wanted.items():
            file.put(variable, register, self._may_be_dirty(variable, register, block))
        self.at_root[block] = file.copy()
        return file

    def _as_they_arrive(self, join: Block, fixed: dict[Value, Register]) -> dict[Value, Register]:
        """The heuristic `splitting`. Outside a loop's header, what most ways in bring in a register stays
        in one and the rest stays at home, fixed or not. So a call on the usual path splits a range.
        """
        frequency, sources = self.code.analyses.get(Weights).of_edge, self.cfg.predecessors[join]
        total = sum(frequency[source, join] for source in sources)
        brought: dict[Value, float] = {}
        usual: dict[Value, Register] = {}
        for source in sorted(sources, key=lambda source: frequency[source, join]):
            for variable, register in self.at_exit[source].at.items():
                brought[variable] = brought.get(variable, 0) + frequency[source, join]
                usual[variable] = register
        reads, lifetimes = self.manager.reads_in(join), self.plan.lifetimes
        mostly = {variable for variable, frequency in brought.items() if 2 * frequency >= total}
        wanted = {v: r for v, r in fixed.items() if v in mostly or (v in brought and v in reads)}
        for variable, register in usual.items():
            # One that is not fixed may soon be put out again, so it must be free to keep, or be read here.
            always = all(variable in self.at_exit[source].at for source in sources)
            if variable in fixed or not (always or (variable in mostly and variable in reads)):
                continue
            is_free = register not in wanted.values() and not self.plan.is_reserved(register, variable, join)
            if (
                is_free
                and lifetimes.is_resident(variable, join)
                and register.kind is self.code.class_of[variable]
            ):
                wanted[variable] = register
        return wanted

    def _may_be_dirty(self, variable: Value, register: Register, block: Block) -> bool:
        if variable in self.code.recipes:
            return False
        arriving = [
            variable in self.at_exit[source].dirty and not self.plan.passes_through_memory(source, block)
            for source in self.cfg.predecessors[block]
            if source in self.at_exit
        ]
        loop, is_in = self.loops.innermost.get(block), self.plan.lifetimes.is_in
        effects = self.effects[loop] if loop else None
        if variable in self.code.globals and (effects is None or is_in(effects.synchronised, variable)):
            # It will be stored soon anyway, and a path that left it alone must not pay for that.
            return all(arriving) and not (loop and loop.header is block)
        if loop is None or effects is None or loop.header is not block:
            return any(arriving)
        if is_in(effects.assigned, variable):
            return True
        return any(arriving) and not self.plan.stores_before(loop, variable, register in effects.clobbered)

    def _store_before_leaving(self, block: Block) -> None:
        """A store goes before a branch, where it needs no jump, unless the edge is much the rarer way."""
        plan, file = self.plan, self.manager.file
        loop = self.loops.innermost.get(block)
        for target in self.cfg.successors[block]:
            if not plan.continues(block, target) and not (
                loop and target not in loop and plan.fixed_in(block)
            ):
                fixed = plan.fixed_in(target)
                for variable in [
                    v for v in file.at if v in file.dirty and plan.is_needed_at_entry(v, target)
                ]:
                    if variable not in fixed or not plan.lifetimes.is_resident(variable, target):
                        self.manager.store(variable)

    def _port(self, edge: Edge) -> list[Move]:
        source, target = edge
        file, wanted = self.at_exit[source], self.at_root[target]
        through_memory = self.plan.passes_through_memory(source, target)
        stores = [
            Move(variable, register)
            for variable, register in file.at.items()
            if variable in file.dirty and (through_memory or variable not in wanted.dirty)
            if self.plan.is_needed_at_entry(variable, target)
        ]
        places = {register: variable for variable, register in wanted.at.items()}
        return stores + self.manager.moves_into(places, RegisterFile() if through_memory else file)
