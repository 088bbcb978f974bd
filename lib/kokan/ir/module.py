"""Instructions, blocks, functions and modules.

These are plain lists with no back pointers and no use lists, so a pass edits them freely and has
no invariant to maintain. What is derived from them is an analysis.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import Any, Final, NamedTuple, TypeAlias

from kokan.ir import ops
from kokan.ir.ops import Op
from kokan.ir.signatures import Signature
from kokan.ir.types import I8, I32, PTR, Array, Layout, Record, Type
from kokan.ir.values import Global, Relocation, Slot, Symbol, Trait, Value, Var


class Form(Enum):
    NORMAL = "normal"
    SSA = "ssa"


class Position(NamedTuple):
    """A place in the file that `Function.source` names."""

    line: int
    column: int


class Style(Enum):
    """How `print` shows an operand, and how `main` takes a parameter from the command line."""

    PLAIN = "plain"
    CHAR = "char"  # an i32 that stands for a Unicode character


# A `print` writes its items with a space between them. Each Style takes the next operand.
PrintItem: TypeAlias = Style | bytes


class Instr:
    """`dest = op args`. The table in `ops` says what `args`, `attr` and `blocks` hold.

    `attr` is immutable and hashable. `blocks` is replaced, never edited in place.
    """

    __slots__ = ("args", "attr", "blocks", "dest", "op", "position")

    def __init__(
        self,
        op: Op,
        dest: Var | None,
        args: list[Value],
        attr: Any = None,
        blocks: Sequence[Block] = (),
        position: Position | None = None,
    ) -> None:
        self.op = op
        self.dest = dest
        self.args = args
        self.attr = attr
        self.blocks = blocks
        self.position = position

    @property
    def result(self) -> Var:
        """`dest`, for an instruction that is known to have one."""
        assert self.dest is not None
        return self.dest

    def clone(self, dest: Var | None) -> Instr:
        return Instr(self.op, dest, list(self.args), self.attr, self.blocks, self.position)

    def become(self, op: Op, args: list[Value], attr: Any = None, blocks: Sequence[Block] = ()) -> None:
        """Turns into another operation with the same destination and position."""
        self.op = op
        self.args = args
        self.attr = attr
        self.blocks = blocks

    def incoming(self, predecessor: Block) -> Value:
        """The operand that this phi takes on the edge from `predecessor`."""
        return self.args[self.blocks.index(predecessor)]

    def __repr__(self) -> str:
        from kokan.ir.printer import format_instr

        return format_instr(self)


def copy(dest: Var, value: Value, position: Position | None = None) -> Instr:
    return Instr(ops.COPY, dest, [value], position=position)


def jump(target: Block, position: Position | None = None) -> Instr:
    return Instr(ops.JUMP, None, [], blocks=(target,), position=position)


class Block:
    """`phis`, then `instrs`, the last of which is the terminator."""

    __slots__ = ("instrs", "name", "phis")

    def __init__(self, name: str) -> None:
        self.name = name
        self.phis: list[Instr] = []
        self.instrs: list[Instr] = []

    @property
    def terminator(self) -> Instr:
        return self.instrs[-1]

    def successors(self) -> Sequence[Block]:
        """Each target once: two ways to the same block are one edge."""
        targets = self.instrs[-1].blocks
        if len(targets) < 2 or (len(targets) == 2 and targets[0] is not targets[1]):
            return targets
        return tuple(dict.fromkeys(targets))

    def insert_before_terminator(self, instr: Instr) -> None:
        self.instrs.insert(-1, instr)

    def __repr__(self) -> str:
        return self.name


_NOT_IN_NAMES: Final = re.compile(r"[^\w.$]")


class Names:
    """Hands out names that the text can spell and that were not handed out before."""

    __slots__ = ("_last_suffix", "taken")

    def __init__(self) -> None:
        self.taken: set[str] = set()
        self._last_suffix: dict[str, int] = {}

    def fresh(self, hint: str) -> str:
        name = hint if hint in self.taken else _NOT_IN_NAMES.sub("_", hint) or "t"
        if name in self.taken:
            stem, _, tail = name.rpartition(".")
            if not (stem and tail.isdigit()):
                stem = name
            suffix = self._last_suffix.get(stem, 0)
            while name in self.taken:
                suffix += 1
                name = f"{stem}.{suffix}"
            self._last_suffix[stem] = suffix
        self.taken.add(name)
        return name


class Function(Symbol):
    """A definition, or a declaration if it has no blocks.

    The first block is the entry, and nothing branches to it. `source` is the file that positions
    refer to. They are printed only if the function is `imported`, since a position in IR text
    means nothing once that text has been printed again.
    """

    __slots__ = (
        "block_names",
        "blocks",
        "form",
        "imported",
        "param_styles",
        "params",
        "signature",
        "slots",
        "source",
        "value_names",
    )

    def __init__(self, name: str, signature: Signature, *, internal: bool = False) -> None:
        super().__init__(name, internal)
        self.signature = signature
        self.params: list[Var] = []
        self.param_styles: dict[int, Style] = {}  # by index; PLAIN where missing
        self.slots: list[Slot] = []
        self.blocks: list[Block] = []
        self.form = Form.NORMAL
        self.source = ""
        self.imported = False
        self.value_names = Names()
        self.block_names = Names()

    @property
    def is_defined(self) -> bool:
        return bool(self.blocks)

    @property
    def entry(self) -> Block:
        return self.blocks[0]

    def new_var(self, hint: str, type: Type) -> Var:
        return Var(self.value_names.fresh(hint), type)

    def new_block(self, hint: str) -> Block:
        """An empty block, which the caller puts into `blocks`."""
        return Block(self.block_names.fresh(hint))

    def add_slot(self, hint: str, layout: Layout, align: int | None = None) -> Slot:
        self.slots.append(Slot(self.value_names.fresh(hint), layout, align or layout.align))
        return self.slots[-1]

    def instructions(self) -> Iterator[Instr]:
        """Every instruction, phis included."""
        for block in self.blocks:
            yield from block.phis
            yield from block.instrs

    def isolate_entry(self) -> None:
        """Gives the function a new entry if some block branches to the present one."""
        entry = self.entry
        if any(entry in block.terminator.blocks for block in self.blocks):
            self.blocks.insert(0, self.new_block("start"))
            self.entry.instrs.append(jump(entry, entry.instrs[0].position))

    def locate(self, instr: Instr) -> str:
        """`file:line:column` for a message about the instruction, or else the function's name."""
        if instr.position is None or not self.source:
            return f"@{self.name}"
        return f"{self.source}:{instr.position.line}:{instr.position.column}"


def new_alias(name: str, target: Relocation, traits: frozenset[Trait]) -> Symbol:
    alias: Symbol
    if isinstance(target.symbol, Function):
        alias = Function(name, target.symbol.signature)
    else:
        alias = Global(name, Array(0, I8), external=True)
    alias.alias_of, alias.traits = target, traits | (target.symbol.traits & {Trait.THREAD_LOCAL})
    return alias


class Moment(Enum):
    START = "constructor"
    EXIT = "destructor"


LOWEST_PRIORITY: Final = 65535
C_MAIN_PARAMETERS: Final = (I32, PTR, PTR)  # argc, argv and envp


class Hook(NamedTuple):
    """Constructors run in order of priority, the smallest number first; destructors in reverse."""

    moment: Moment
    function: Function
    priority: int = LOWEST_PRIORITY


def takes_c_arguments(function: Function) -> bool:
    """Whether its parameters are the first few of argc, argv and envp."""
    params = function.signature.params
    return params == C_MAIN_PARAMETERS[: len(params)]


class Module:
    """Globals and functions share one namespace."""

    __slots__ = ("functions", "globals", "hooks", "records")

    def __init__(self) -> None:
        self.records: dict[str, Record] = {}
        self.globals: dict[str, Global] = {}
        self.functions: dict[str, Function] = {}
        self.hooks: list[Hook] = []

    def symbols(self) -> list[Symbol]:
        return [*self.globals.values(), *self.functions.values()]

    def symbol(self, name: str) -> Symbol | None:
        return self.functions.get(name) or self.globals.get(name)

    def add(self, symbol: Symbol) -> None:
        if isinstance(symbol, Function):
            self.functions[symbol.name] = symbol
        elif isinstance(symbol, Global):
            self.globals[symbol.name] = symbol

    def remove(self, symbol: Symbol) -> None:
        del (self.functions if isinstance(symbol, Function) else self.globals)[symbol.name]

    def rename(self, symbol: Symbol, name: str) -> None:
        self.remove(symbol)
        symbol.name = name
        self.add(symbol)

    def named_outside_code(self) -> list[Symbol]:
        """The symbols whose addresses are in initialisers, hooks and aliases."""
        named = [r.symbol for variable in self.globals.values() for r in variable.relocations.values()]
        named += [hook.function for hook in self.hooks]
        return named + [symbol.alias_of.symbol for symbol in self.symbols() if symbol.alias_of]

    def definitions(self) -> list[Function]:
        return [function for function in self.functions.values() if function.blocks]

    def __str__(self) -> str:
        from kokan.ir.printer import format_module

        return format_module(self)
