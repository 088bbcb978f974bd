"""The computations of a function in SSA form, indexed by what they compute, as a pass edits them."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections.abc import Iterator
from typing import Final, NamedTuple

from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators
from kokan.analysis.control.loops import Loops
from kokan.analysis.memory.aliases import Aliases
from kokan.analysis.memory.clobbers import Clobbers
from kokan.analysis.memory.versions import Version, Versions
from kokan.analysis.values.def_use import DefUse
from kokan.analysis.values.expressions import Key, key_of, stored_value
from kokan.analysis.values.ranks import Ranks
from kokan.ir import ops
from kokan.ir.instructions import Block, Instr
from kokan.ir.values import Value, Var
from kokan.transforms.declare import Context
from kokan.transforms.redundancy.questions.kinship import Kinship
from kokan.transforms.utils.edit import Replacements
from kokan.transforms.utils.phi_operands import PhiOperands

END: Final = 1 << 60  # the place after everything in a block


class Site(NamedTuple):
    instr: Instr
    block: Block


class Computations:
    """A replaced computation stays in its block's table, since its replacement is at hand there too."""

    def __init__(self, context: Context) -> None:
        self.context, self.cfg, self.aliases = context, context.get(Cfg), context.get(Aliases)
        self.definition, self.home = context.get(DefUse).definition, context.get(DefUse).home
        self.replacements = Replacements()
        self._operands = PhiOperands()
        self._loops = context.get(Loops).innermost
        self._kinship = Kinship(context.analyses)
        self.place: dict[Instr, int] = {}
        self._tables: dict[Key, dict[Block, list[Instr]]] = {}
        self._blocks_with: dict[Key, list[int]] = {}  # by their index, where it is still computed
        self._filed_under: dict[Instr, Key] = {}
        self._writers, self._versions = context.get(Clobbers).writers, context.get(Versions)
        self._first_barrier: dict[Block, Instr] = {}
        self._new_phis: set[Value] = set()
        self._replaced_by: dict[Value, Var] = {}  # for such a phi, a variable that it took the place of
        self._by_rank: dict[int, list[Site]] = {}
        ranks = context.get(Ranks).of
        for block in self.cfg.order:
            for instr in block.instrs:
                self.place[instr] = len(self.place)
                if self.aliases.is_expression(instr):
                    self._by_rank.setdefault(ranks[instr.result], []).append(Site(instr, block))
                    self._file(instr, block)
                    self._kinship.add(instr)
                elif instr.op.stores:  # which may answer a load
                    self._kinship.add(instr)
                if instr.op.effect and self.aliases.is_barrier(instr):
                    self._first_barrier.setdefault(block, instr)

    def ranks(self) -> Iterator[tuple[int, list[Site]]]:
        """Lowest first, each in topological order, with operands brought up to date."""
        for rank, sites in sorted(self._by_rank.items()):
            for instr, block in sites:
                if not self.replacements.keys().isdisjoint(instr.args):
                    self._file(instr, block)
            yield rank, sites

    def _file(self, instr: Instr, block: Block) -> None:
        self.replacements.rewrite(instr)
        key = key_of(instr)
        if self._filed_under.get(instr) != key:
            self._unlist(instr, block)
            self._filed_under[instr] = key
            insort(self._tables.setdefault(key, {}).setdefault(block, []), instr, key=self.place.__getitem__)
            insort(self._blocks_with.setdefault(key, []), self.cfg.index[block])

    def _unlist(self, instr: Instr, block: Block) -> None:
        if instr in self._filed_under:
            blocks = self._blocks_with[self._filed_under[instr]]
            del blocks[bisect_left(blocks, self.cfg.index[block])]

    def append(self, question: Instr, block: Block) -> Instr:
        """Computes it at the end of the block."""
        instr = question.clone(self.context.function.new_var(question.result.name, question.result.type))
        block.insert_before_terminator(instr)
        self.place[instr] = len(self.place)
        self.definition[instr.result], self.home[instr.result] = instr, block
        self._file(instr, block)
        self._kinship.add(instr)
        return instr

    def replace(self, instr: Instr, block: Block, value: Value) -> None:
        self._unlist(instr, block)
        self._kinship.equate(instr.result, value, self.definition)
        self.replacements[instr.result] = value
        if value in self._new_phis:
            self._replaced_by[value] = instr.result

    def nearest_before(self, key: Key, block: Block) -> int:
        """The index of the last block, earlier than this one, that computes it; or -1."""
        blocks = self._blocks_with.get(key, ())
        position = bisect_left(blocks, self.cfg.index[block])
        return blocks[position - 1] if position else -1

    def is_alone(self, instr: Instr, block: Block) -> bool:
        """A quick no: nothing else computes it, under any renaming, and no loop repeats it."""
        if instr.op is ops.CALL or self._kinship.has_kin(instr):
            return False
        if block not in self._loops:
            return instr.op.loads or any(isinstance(arg, Var) for arg in instr.args)
        top = self.cfg.order[self.lowest_operand(instr)]
        return self.defines_operand(top, instr) and self._loops.get(top) is self._loops[block]

    def lowest_operand(self, question: Instr) -> int:
        """The index of the last block that defines one of the operands."""
        index, home = self.cfg.index, self.home
        return max([index[home[arg]] for arg in question.args if arg in home], default=0)

    def search(self, question: Instr, key: Key, block: Block, before: int) -> Value | bool:
        """Looks up the block from a place: the value, or whether the question can pass the top."""
        place, found = self.place, None
        if key in self._tables and (listed := self._tables[key].get(block)):
            position = bisect_left(listed, before, key=place.__getitem__)
            found = listed[position - 1] if position else None
        if block in self._writers and not question.op.computes:
            seen = self.version_seen(question, block, before)
            if seen.block is block and seen.writer and (not found or place[seen.writer] > place[found]):
                return self._left_by(seen.writer, key) or False
        return self.replacements.resolve(found.result) if found else not self.defines_operand(block, question)

    def defines_operand(self, block: Block, question: Instr) -> bool:
        home, definition = self.home, self.definition
        return any(home.get(arg) is block and definition[arg].op is not ops.PHI for arg in question.args)

    def version_seen(self, question: Instr, block: Block, before: int) -> Version:
        """The version of memory that the question would see at that place."""
        writers, versions = self._writers.get(block, ()), self._versions
        earlier = bisect_left(writers, before, key=self.place.__getitem__)
        current = versions.made_by[writers[earlier - 1]] if earlier else versions.at_top[block]
        return versions.seen_by(self._with_known_address(question, block), current)

    def _with_known_address(self, question: Instr, block: Block) -> Instr:
        """The memory analysis knows nothing of a new phi, but it knows the address that the phi replaced."""
        original = self._replaced_by.get(question.args[0]) if question.op.loads else None
        if original is None or not self.context.get(Dominators).dominates(self.home[original], block):
            return question
        return Instr(question.op, question.dest, [original], question.attr)

    def _left_by(self, writer: Instr, key: Key) -> Value | None:
        self.replacements.rewrite(writer)
        return stored_value(writer, self.definition) if writer.op.stores and key_of(writer) == key else None

    def is_held_back(self, question: Instr, block: Block, before: int) -> bool:
        """Whether it could trap, and an effect in the block comes before that place."""
        barrier, writers = self._first_barrier.get(block), self._writers.get(block)
        effects = [barrier] if barrier else []
        effects += writers[:1] if writers and not question.op.loads else []
        return any(self.place[effect] < before for effect in effects) and self.aliases.can_trap(question)

    def across_edge(self, question: Instr, source: Block, block: Block) -> Instr:
        """The question as it reads at the end of a predecessor: the block's phis rename its operands."""
        home, resolve = self.home, self.replacements.resolve
        if all(home.get(arg) is not block for arg in question.args):
            return question
        renamed = question.clone(question.dest)
        for index, arg in enumerate(question.args):
            if home.get(arg) is block:
                renamed.args[index] = resolve(self._operands[self.definition[arg]][source])
        return renamed

    def new_phi(self, like: Instr, block: Block) -> Instr:
        """Its operands are still to come, in the order of the block's predecessors."""
        dest = self.context.function.new_var(like.result.name, like.result.type)
        phi = Instr(ops.PHI, dest, [], None, list(self.cfg.predecessors[block]), like.position)
        block.phis.append(phi)
        self._new_phis.add(dest)
        self.definition[dest], self.home[dest] = phi, block
        return phi
