"""Reassociation that groups what is invariant (after Briggs and Cooper).

Regroups a tree of one associative operation so that constants fold, opposite terms cancel, loop
invariants come together, and a pair of operands that another tree has too is computed first. A tree
that would gain none of these is left as it is. Floats are never touched.
"""

from __future__ import annotations

from collections import Counter
from itertools import combinations
from typing import Final, NamedTuple

from kokan.analysis.control.loops import Loops
from kokan.analysis.manager import Changed
from kokan.analysis.values.def_use import DefUse
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Form, Function
from kokan.ir.instructions import Block, Instr
from kokan.ir.ops import Op
from kokan.ir.semantics import evaluator
from kokan.ir.types import PTR
from kokan.ir.values import Const, Value, Var, const
from kokan.transforms.declare import Context, function_pass

_FAMILY: Final = {ops.SUB: ops.ADD} | {op: op for op in (ops.ADD, ops.MUL, ops.AND, ops.OR, ops.XOR)}
_NEUTRAL: Final = {ops.ADD: 0, ops.MUL: 1, ops.AND: -1, ops.OR: 0, ops.XOR: 0}
_MOST_LEAVES: Final = 12


class _Leaf(NamedTuple):
    value: Value
    negated: bool = False


class _Tree(NamedTuple):
    root: Instr
    block: Block
    leaves: list[_Leaf]
    inner: list[Instr]


@function_pass("reassociate", Form.SSA)
def reassociate(function: Function, context: Context) -> Changed:
    variance = _Variance(context)
    trees = [tree for block in function.blocks for tree in _trees(block, context.get(DefUse))]
    popularity = Counter(pair for tree in trees for pair in _pairs(tree))
    rewritten: dict[Instr, list[Instr]] = {}
    for tree in trees:
        if tree.inner and (order := _better_order(tree, variance, popularity)) is not None:
            rewritten.update({inner: [] for inner in tree.inner})
            rewritten[tree.root] = _rebuild(function, tree.root, order)
    for block in variance.loops.innermost:
        for instr in block.instrs:
            if instr.op is ops.PTRADD:
                rewritten.update(_regroup_address(function, instr, block, variance, rewritten))
    for block in function.blocks if rewritten else ():
        block.instrs = [new for old in block.instrs for new in rewritten.get(old, (old,))]
    context.count("trees", sum(map(bool, rewritten.values())))
    return Changed.INSTRUCTIONS.when(rewritten)


class _Variance:
    """A value's variance at a block is the depth of the innermost loop, round the block, that changes it."""

    def __init__(self, context: Context) -> None:
        self.loops, self.def_use = context.get(Loops), context.get(DefUse)

    def of(self, value: Value, block: Block) -> int:
        loop, home = self.loops.innermost.get(block), self.def_use.home.get(value)
        while loop and (home is None or home not in loop):
            loop = loop.parent
        return loop.depth if loop else 0


def _trees(block: Block, def_use: DefUse) -> list[_Tree]:
    members: dict[Value | None, Instr] = {i.dest: i for i in block.instrs if i.op in _FAMILY}
    trees = []
    while members:
        tree = _Tree(root := members.popitem()[1], block, [], [])
        pending = [(root, False)]
        while pending:
            instr, negated = pending.pop()
            for index, arg in enumerate(instr.args):
                sign = negated ^ (instr.op is ops.SUB and index == 1)
                joins = arg in members and _FAMILY[members[arg].op] is _FAMILY[root.op]
                if joins and def_use.use_counts[arg] == 1 and len(tree.inner) < _MOST_LEAVES - 2:
                    tree.inner.append(members.pop(arg))
                    pending.append((tree.inner[-1], sign))
                else:
                    tree.leaves.append(_Leaf(arg, sign))
        trees.append(tree)
    return trees


def _pairs(tree: _Tree) -> list[tuple[Op, frozenset[_Leaf]]]:
    variables = dict.fromkeys(leaf for leaf in tree.leaves if isinstance(leaf.value, Var))
    return [(_FAMILY[tree.root.op], frozenset(pair)) for pair in combinations(variables, 2)]


def _better_order(
    tree: _Tree, variance: _Variance, popularity: Counter[tuple[Op, frozenset[_Leaf]]]
) -> list[_Leaf] | None:
    leaves = _cancelled(tree)
    leaves.sort(key=lambda leaf: (variance.of(leaf.value, tree.block), isinstance(leaf.value, Const)))
    depth = variance.loops.depth(tree.block)
    invariant = sum(variance.of(leaf.value, tree.block) < depth for leaf in leaves)
    grouped = {leaf.value for leaf in tree.leaves if variance.of(leaf.value, tree.block) < depth}
    for inner in reversed(tree.inner):
        grouped |= {inner.result} if grouped.issuperset(inner.args) else set()
    already = sum(inner.dest in grouped for inner in tree.inner)
    if invariant < 2:
        leaves.sort(key=lambda leaf: isinstance(leaf.value, Const))  # where a later constant can join it
    if len(leaves) < len(tree.leaves) or (already + 1 < invariant < len(leaves)):
        return leaves
    shared = max(_pairs(tree), key=popularity.__getitem__, default=None)
    if shared is None or popularity[shared] < 2 or invariant > 1 or all(leaf.negated for leaf in shared[1]):
        return None
    if any({leaf.value for leaf in shared[1]} == set(inner.args) for inner in tree.inner):
        return None
    return sorted(leaves, key=lambda leaf: leaf not in shared[1])


def _cancelled(tree: _Tree) -> list[_Leaf]:
    op, type = _FAMILY[tree.root.op], tree.root.result.type
    neutral = total = _NEUTRAL[op] & type.mask
    leaves: list[_Leaf] = []
    for leaf in tree.leaves:
        opposite = _Leaf(leaf.value, not leaf.negated) if op is ops.ADD else leaf
        if isinstance(leaf.value, Const):
            total = evaluator(ops.SUB if leaf.negated else op, type, type)(total, leaf.value.bits)
        elif opposite not in leaves or op is ops.MUL:
            leaves.append(leaf)
        elif op is ops.ADD or op is ops.XOR:
            leaves.remove(opposite)
    needs_start = all(leaf.negated for leaf in leaves)
    return [*leaves, _Leaf(const(type, total))] if total != neutral or needs_start else leaves


def _rebuild(function: Function, root: Instr, leaves: list[_Leaf]) -> list[Instr]:
    build = Builder(function)
    build.like(root)
    total, negated = leaves[0]
    for value, minus in leaves[1:]:
        if minus == negated:
            total = build.binary(_FAMILY[root.op], total, value)
        else:
            total, negated = (build.binary(ops.SUB, *((total, value) if minus else (value, total))), False)
    if build.instrs:
        build.instrs[-1].dest = root.dest
    else:
        build.assign(root.result, ops.COPY, total)
    return build.instrs


def _regroup_address(
    function: Function, instr: Instr, block: Block, variance: _Variance, rewritten: dict[Instr, list[Instr]]
) -> dict[Instr, list[Instr]]:
    """Adds the invariant part of an offset to an invariant base first."""
    def_use, (base, index) = variance.def_use, instr.args
    if instr in rewritten:
        return {}
    for inner in map(def_use.definition.get, instr.args):
        if (
            inner is None
            or inner in rewritten
            or def_use.use_counts[inner.result] > 1
            or def_use.home[inner.result] is not block
        ):
            continue
        if inner.op is ops.PTRADD:
            start, steps = inner.args[0], [(inner.args[1], inner.scale), (index, instr.scale)]
        elif inner.op is ops.ADD:
            start, steps = base, [(arg, instr.scale) for arg in inner.args]
        else:
            continue
        first, second = sorted(steps, key=lambda step: variance.of(step[0], block))
        gains = max(variance.of(start, block), variance.of(first[0], block)) < variance.of(second[0], block)
        if gains and (inner.op is ops.ADD or first is steps[1]):
            build = Builder(function)
            build.like(instr)
            fixed = build.value(ops.PTRADD, PTR, start, first[0], attr=first[1])
            build.assign(instr.result, ops.PTRADD, fixed, second[0], attr=second[1])
            return {inner: [], instr: build.instrs}
    return {}
