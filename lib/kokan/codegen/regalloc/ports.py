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
from kokan.codegen.regalloc.allocated_code import AllocatedCode
from kokan.codegen.regalloc.manager import RegisterManager
from kokan.codegen.regalloc.plan import Allocation, Move, Plan
from kokan.codegen.regalloc.recolouring import recolour
from kokan.codegen.regalloc.registers import RegisterFile
from kokan.codegen.regalloc.unlimited import UnlimitedPlan
from kokan.ir import ops
from kokan.ir.instructions import Block
from kokan.ir.values import Value


def carry_out(plan: Plan) -> Allocation:
    allocation = _Walker(plan).run()
    if not isinstance(plan, UnlimitedPlan) and type(plan).__name__ != "_DryRun":
        code = AllocatedCode(plan.code, allocation)
        if "dead" not in plan.code.disabled:
            code.remove_dead_moves()
        if "recolouring" not in plan.code.disabled:
            recolour(code)
        allocation = code.as_allocation()
    plan.finish(allocation)
    return allocation


class _LoopEffects:
    def __init__(self, loop: Loop, inner: list[_LoopEffects]) -> None:
        self.assigned: set[Value | None] = set().union(*(effects.assigned for effects in inner))
        self.synchronised: set[Value] = set().union(*(effects.synchronised for effects in inner))
        self.clobbered: set[Register] = set().union(*(effects.clobbered for effects in inner))
        for instr in (instr for block in loop.own_blocks for instr in block.instrs):
            if instr.op is not ops.COPY or instr.dest is not instr.args[0]:
                self.assigned.add(instr.dest)
            if instr.op is SYNC:
                self.synchronised.update(instr.args)
            elif instr.op is ops.CALL:
                self.clobbered.update(site_of(instr).clobbers, site_of(instr).registers)


class _Walker:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.code, self.cfg = plan, plan.code, plan.cfg
        self.manager, self.loops = RegisterManager(plan), plan.code.analyses.get(Loops)
        self.effects: dict[Loop, _LoopEffects] = {}
        for loop in self.loops.inner_first:
            self.effects[loop] = _LoopEffects(loop, [self.effects[inner] for inner in loop.children])
        self.allocation = Allocation({}, {}, plan.notes)
        self.at_exit: dict[Block, RegisterFile] = {}
        self.at_root: dict[Block, RegisterFile] = {}

    def run(self) -> Allocation:
        cfg, manager = self.cfg, self.manager
        for block in cfg.order:
            manager.enter(block, self._on_entry(block))
            if block is cfg.entry:
                self._receive_parameters()
            terminator = manager.run_block()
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
        file, fixed = RegisterFile(), plan.fixed_in(block)
        for variable in plan.lifetimes.resident_among(fixed, block) if sources else ():
            file.put(variable, fixed[variable], self._may_be_dirty(variable, fixed[variable], block))
        self.at_root[block] = file.copy()
        return file

    def _may_be_dirty(self, variable: Value, register: Register, block: Block) -> bool:
        if variable in self.code.recipes:
            return False
        arriving = [
            variable in self.at_exit[source].dirty and not self.plan.passes_through_memory(source, block)
            for source in self.cfg.predecessors[block]
            if source in self.at_exit
        ]
        loop = self.loops.innermost.get(block)
        effects = self.effects[loop] if loop else None
        if variable in self.code.globals and (effects is None or variable in effects.synchronised):
            # It will be stored soon anyway, and a path that left it alone must not pay for that.
            return all(arriving) and not (loop and loop.header is block)
        if loop is None or effects is None or loop.header is not block:
            return any(arriving)
        if variable in effects.assigned:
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
