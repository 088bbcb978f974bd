"""Seeded random programs that end, never trap, and print a checksum of all that they did.

A program has two parts. `main` and a few other functions are free-form code. Then `main` calls the
probes: many small functions, each aimed at one kind of mistake. To add a kind, add a family to `FAMILIES`.
"""

from __future__ import annotations

from collections.abc import Sequence
from random import Random
from typing import Final

from kokan.analysis.manager import ModuleAnalyses
from kokan.ir import ops
from kokan.ir.builder import Builder
from kokan.ir.functions import Function
from kokan.ir.instructions import Block, PrintItem, Style
from kokan.ir.module import Module
from kokan.ir.signatures import Signature
from kokan.ir.types import F64, I1, I8, I16, I32, I64, PTR, Array, Record, Type
from kokan.ir.values import Global, Relocation, Value, Var, const
from kokan.testing.random_arrays import fills_and_copies, moving_indices
from kokan.testing.random_callbacks import handler_table, sort_and_search
from kokan.testing.random_callers import helpers_with_modes, recursion
from kokan.testing.random_calls import non_local_jump, variadic_call
from kokan.testing.random_cells import array_walk, cells_in_loops, guarded_accesses
from kokan.testing.random_choices import chained_tests, clamps, guarded_arithmetic, table_of_cases
from kokan.testing.random_code import REGION_BYTES, SCALARS, CodeWriter, World
from kokan.testing.random_counters import counted_loop, leaping_loop
from kokan.testing.random_library import library_calls
from kokan.testing.random_probes import LIBRARY, Family, Probe
from kokan.testing.random_promises import restricted_pointers, typed_accesses
from kokan.transforms.declare import Context
from kokan.transforms.form.copyprop import propagate_copies
from kokan.transforms.form.ssa import construct_ssa
from kokan.transforms.utils.cfg_edit import remove_unreachable_blocks, zero_unassigned_variables

# Each with its share of the probes.
FAMILIES: Final[dict[Family, int]] = {
    counted_loop: 15,
    leaping_loop: 1,
    cells_in_loops: 7,
    array_walk: 2,
    guarded_accesses: 1,
    library_calls: 3,
    sort_and_search: 1,
    handler_table: 1,
    variadic_call: 1,
    non_local_jump: 1,
    typed_accesses: 3,
    restricted_pointers: 2,
    guarded_arithmetic: 5,
    chained_tests: 3,
    clamps: 2,
    table_of_cases: 1,
    fills_and_copies: 3,
    moving_indices: 2,
    recursion: 2,
    helpers_with_modes: 2,
}
_DEEPEST: Final = 3
_MOST_PROBES: Final = 900


def random_program(seed: int, size: int = 24, probes: int | None = None) -> Module:
    """`size` is about the number of statements in `main`. Every other seed is in SSA form.

    Unless `probes` says how many, there are three for every two statements.
    """
    random, module, world = Random(seed), Module(), World()
    _add_data(random, module, world)
    for number in range(random.randint(1, 3)):
        params = tuple(random.choices((*SCALARS, PTR, PTR), k=random.choice((0, 1, 2, 3, 3, 11))))
        signature = Signature(random.choice((*SCALARS, None)), params)
        function = Function(f"f{number}", signature, internal=random.random() < 0.7)
        _FunctionWriter(random, module, world, function).write(min(size, 24) // 3)
        world.functions.append(function)
    main = Function("main", Signature(I32, ()))
    _FunctionWriter(random, module, world, main).write(size)
    count = min(size * 3 // 2, _MOST_PROBES) if probes is None else probes
    before_return = Builder(main)
    families = random.choices(list(FAMILIES), list(FAMILIES.values()), k=count)
    before_return.call(_add_probes(random, module, families))
    main.blocks[-1].instrs[-1:-1] = before_return.instrs
    return _finish(module, in_ssa_form=seed % 2 == 1)


def probe_program(seed: int, families: Sequence[Family]) -> Module:
    """One probe for each entry of `families`, and no free-form code. Every other seed is in SSA form."""
    module, main = Module(), Function("main", Signature(I32, ()))
    build = Builder.define(main)
    build.call(_add_probes(Random(seed), module, families))
    build.do(ops.RET, const(I32, 0))
    module.functions[main.name] = main
    return _finish(module, in_ssa_form=seed % 2 == 1)


def _finish(module: Module, in_ssa_form: bool) -> Module:
    analyses = ModuleAnalyses(module)
    for function in module.definitions():
        zero_unassigned_variables(function)
        if in_ssa_form:
            remove_unreachable_blocks(analyses.of(function))
            construct_ssa(function, Context(analyses.of(function)))
            propagate_copies(function)  # which makes the operands of phis interfere
    return module


def _add_probes(random: Random, module: Module, families: Sequence[Family]) -> Function:
    """Returns a function that calls them all, and prints each one's name and results on a line."""
    driver = Function("probes", Signature(None, ()), internal=True)
    build = Builder(driver)
    build.enter(driver.new_block("entry"))
    for number, family in enumerate(families):
        probe = Probe(random, module, f"{family.__name__}{number}")
        calls = family(probe)
        probe.build.do(ops.RET, probe.hash)
        results = [build.call(probe.function, *arguments).result for arguments in calls]
        items: list[PrintItem] = [probe.function.name.encode(), *[Style.PLAIN for _ in results]]
        build.do(ops.PRINT, *results, attr=tuple(items))
    build.do(ops.RET)
    module.functions[driver.name] = driver
    return driver


def _add_data(random: Random, module: Module, world: World) -> None:
    for number, word in enumerate(random.sample((I8, I16, I32, I32, I64), 2)):
        record = module.records[f"r{number}"] = Record(f"r{number}", word)
        for name in "abcd":
            world.fields.append(
                record.add_field(name, random.randint(1, word.bits // 2), random.random() < 0.3)
            )
    for number in range(2):
        layout = Array(REGION_BYTES // 8, I64)
        world.regions.append(
            Global(f"region{number}", layout, random.randbytes(40), internal=random.random() < 0.7)
        )
    for number, type in enumerate((I32, I64, random.choice((I8, I16, I32)))):
        world.scalars.append(Global(f"g{number}", type, random.randbytes(1), internal=random.random() < 0.7))
    cell = world.pointer_cell = Global("cell", PTR, internal=True)
    cell.relocations[0] = Relocation(random.choice([r for r in world.regions if isinstance(r, Global)]), 8)
    module.globals = {g.name: g for g in (*world.regions, *world.scalars, cell) if isinstance(g, Global)}
    for name in ("memset", "calloc"):
        module.functions[name] = Function(name, LIBRARY[name])


class _FunctionWriter:
    def __init__(self, random: Random, module: Module, world: World, function: Function) -> None:
        self.random, self.module, self.world, self.function = random, module, world, function
        module.functions[function.name] = function
        function.params = [function.new_var("p", type) for type in function.signature.params]
        self.build = build = Builder(function)
        build.enter(function.new_block("entry"))
        self.is_main = function.name == "main"
        self.small: Value | None = None
        pressure = random.choice((1, 1, 2, 6 if self.is_main else 2))
        own = [function.new_var("v", type) for type in (*SCALARS * pressure, PTR, PTR)]
        self.variables = [*function.params, *own]
        quiet = not self.is_main and random.random() < 0.4
        self.code = CodeWriter(
            random, world, build, self.variables, world.regions + ([] if quiet else self._own_regions())
        )
        self.code.quiet = quiet
        for variable in own:
            if variable.type is PTR:
                build.assign(variable, ops.COPY, random.choice(self.code.regions))
            elif random.random() < 0.9:  # the rest start as zero
                seed = build.value(ops.LOAD, I64, build.offset(world.regions[0], random.randrange(32)))
                number = build.resize(seed, I8 if variable.type.is_float else variable.type)
                build.assign(variable, ops.SITOFP if variable.type.is_float else ops.COPY, number)
        self.fuel = build.assign(
            function.new_var("fuel", I32), ops.COPY, const(I32, 12 if self.is_main else 3)
        )
        self.exits: list[tuple[Block, Block]] = []  # where `continue` and `break` go

    def _own_regions(self) -> list[Value]:
        build, library, size = self.build, self.module.functions, const(I64, REGION_BYTES)
        regions: list[Value] = []
        if self.random.random() < 0.5:
            regions.append(self.function.add_slot("local", Array(REGION_BYTES // 8, I64)))
            build.call(library["memset"], regions[0], const(I32, self.random.randrange(4)), size)
        if self.is_main and self.random.random() < 0.5:
            regions.append(build.call(library["calloc"], size, const(I64, 1)).result)
        if self.random.random() < 0.5:
            small = self.function.add_slot("small", I64)
            build.do(ops.STORE, small, const(I64, self.random.getrandbits(64)))
            self.small = small
        return regions

    def write(self, size: int) -> None:
        build = self.build
        self._statements(size, 0)
        total = self._checksum(
            [v for v in self.variables if v.type is not PTR and self.random.random() < 0.8]
        )
        result = self.function.signature.result
        if self.is_main:
            for region in self.code.regions:
                self._add_region(total, region)
            scalars = [
                build.value(ops.LOAD, g.layout, g) for g in self.world.scalars if isinstance(g.layout, Type)
            ]
            build.do(
                ops.PRINT,
                build.binary(ops.XOR, total, self._checksum(scalars)),
                attr=(b"checksum", Style.PLAIN),
            )
            build.do(ops.RET, const(I32, 0))
        elif result is not None and result.is_float:
            build.do(ops.RET, build.value(ops.SITOFP, result, build.resize(total, I16)))
        else:
            build.do(ops.RET, *([build.resize(total, result)] if result else []))

    def _checksum(self, values: list[Var]) -> Var:
        build = self.build
        total = build.assign(self.function.new_var("sum", I64), ops.COPY, const(I64, 0))
        for value in values:
            number = build.value(ops.FPTOSI, I64, value) if value.type.is_float else build.resize(value, I64)
            build.assign(total, ops.ADD, build.binary(ops.MUL, total, 31), number)
        return total

    def _add_region(self, total: Var, region: Value) -> None:
        build, (loop, done) = self.build, self._blocks("hash", "hashed")
        index = build.assign(self.function.new_var("i", I64), ops.COPY, const(I64, 0))
        build.jump(loop)
        build.enter(loop)
        word = build.value(ops.LOAD, I64, build.value(ops.PTRADD, PTR, region, index, attr=8))
        build.assign(total, ops.ADD, build.binary(ops.MUL, total, 31), word)
        build.assign(index, ops.ADD, index, const(I64, 1))
        build.branch(build.binary(ops.SLT, index, REGION_BYTES // 8), loop, done)
        build.enter(done)

    def _blocks(self, *hints: str) -> list[Block]:
        return [self.function.new_block(hint) for hint in hints]

    def _statements(self, size: int, depth: int) -> None:
        random = self.random
        shapes = (self._conditional, self._conditional, self._counted_loop, self._counted_loop, self._tangle)
        small = (self._guarded_division, self._leave_early, self._use_small_slot, self._print)
        while size > 0:
            roll, part = random.random(), min(size, random.randint(2, 10))
            if roll < 0.4 and depth < _DEEPEST and size > 1:
                random.choice(shapes)(part - 1, depth + 1)
                size -= part
            else:
                (random.choice(small) if roll > 0.85 else self.code.statement)()
                size -= 1

    def _conditional(self, size: int, depth: int) -> None:
        """Some arms are the join itself, which makes critical edges."""
        random, build, join = self.random, self.build, self.function.new_block("join")
        count = random.choice((2, 2, 2, 3, 5))
        arms = [join if random.random() < 0.3 else self.function.new_block("arm") for _ in range(count)]
        if count == 2:
            build.branch(self.code.operand(I1, 2), *arms)
        else:
            chosen = build.binary(ops.AND, self.code.variable(random.choice((I8, I32))), 7)
            build.do(ops.SWITCH, chosen, attr=tuple(random.sample(range(8), count - 1)), to=tuple(arms))
        for arm in arms:
            if arm is not join:
                build.enter(arm)
                self._statements(max(1, size // 2), depth)
                build.jump(join)
        build.enter(join)

    def _counted_loop(self, size: int, depth: int) -> None:
        """The counter stays from 0 to 9, so that it can index memory."""
        random, build, code = self.random, self.build, self.code
        head, body, step, done = self._blocks("head", "body", "step", "done")
        type = random.choice((I32, I32, I64, I8))
        up = random.random() < 0.7
        tests_first = random.random() < 0.7
        far = (
            const(type, random.randint(1, 4))
            if random.random() < 0.5
            else build.binary(ops.AND, code.variable(type), 3)
        )
        start, bound = (const(type, 0), far) if up else (build.binary(ops.ADD, far, 2), const(type, 1))
        counter = build.assign(self.function.new_var("i", type), ops.COPY, start)
        stride = random.choice((1, 1, 1, 2))
        orders = [ops.SLT, ops.SLE, ops.ULT] if up else [ops.SGT, ops.SGT]
        stays = random.choice(orders + [ops.NE] * (stride == 1 and tests_first))
        build.jump(head if tests_first else body)
        build.enter(head)
        build.branch(build.binary(stays, counter, bound), body, done)
        build.enter(body)
        code.counters.append(counter)
        self.exits.append((step, done))
        self._statements(size, depth)
        self.exits.pop()
        code.counters.pop()
        build.jump(step)
        build.enter(step)
        build.assign(counter, ops.ADD, counter, const(type, stride if up else -stride))
        build.jump(head)
        build.enter(done)

    def _tangle(self, size: int, depth: int) -> None:
        """Blocks that jump anywhere among themselves, and so are often irreducible. Going back burns fuel."""
        random, build = self.random, self.build
        blocks = self._blocks(*["tangle"] * random.randint(2, 5), "out")
        build.branch(self.code.operand(I1, 1), blocks[0], random.choice(blocks[1:]))
        for index, block in enumerate(blocks[:-1]):
            build.enter(block)
            self._statements(max(1, size // len(blocks)), depth)
            other, condition = random.randrange(len(blocks)), self.code.operand(I1, 1)
            if other <= index:
                build.assign(self.fuel, ops.SUB, self.fuel, const(I32, 1))
                condition = build.binary(
                    random.choice((ops.AND, ops.OR)), condition, build.binary(ops.SGT, self.fuel, 6)
                )
                condition = build.binary(ops.AND, condition, build.binary(ops.SGT, self.fuel, 0))
            build.branch(condition, blocks[other], blocks[index + 1])
        build.enter(blocks[-1])

    def _guarded_division(self) -> None:
        build, code, type = self.build, self.code, self.random.choice((I32, I64, I8))
        divide, done = self._blocks("divide", "divided")
        divisor = code.variable(type)
        build.branch(build.binary(ops.NE, divisor, 0), divide, done)
        build.enter(divide)
        op = self.random.choice((ops.SDIV, ops.SREM, ops.UDIV, ops.UREM))
        build.assign(code.variable(type), op, code.variable(type), divisor)
        build.jump(done)
        build.enter(done)

    def _leave_early(self) -> None:
        if self.exits:
            (onward,) = self._blocks("onward")
            self.build.branch(
                self.code.comparison(0), self.random.choice(self.random.choice(self.exits)), onward
            )
            self.build.enter(onward)

    def _use_small_slot(self) -> None:
        """Its address never escapes, and its accesses overlap, as a union's do."""
        type = self.random.choice((I8, I16, I32))
        if self.small is not None:
            address = self.build.offset(self.small, self.random.randrange(5))
            if self.random.random() < 0.5:
                self.build.do(ops.STORE, address, self.code.variable(type))
            else:
                self.build.assign(self.code.variable(type), ops.LOAD, address)

    def _print(self) -> None:
        if not self.code.quiet:
            self.build.do(
                ops.PRINT, self.code.variable(self.random.choice((I32, I64, F64))), attr=(Style.PLAIN,)
            )
