"""A read sees the nearest version of memory that may have changed what it reads."""

from random import Random

import pytest

from helpers import random_graph
from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.loops import Loops
from kokan.analysis.memory.versions import Version, Versions
from subjects import Subject, function, overlap

OUTSIDE = """
@a = global i32
@b = global i32
@pair = global [2 x i32]
define internal void @set_both(ptr %one, ptr %other) {
  store i32 1, ptr %one
  store i32 1, ptr %other
  ret void
}
define internal i32 @get_both(ptr %one, ptr %other) {
  %x = load i32, ptr %one
  %y = load i32, ptr %other
  ret i32 %x
}
"""
GRAPHS = 120


def subject_of(body):
    return Subject(OUTSIDE + function("void @f(i1 %c, ptr %p) ssa", f"entry: | {body} | ret void"))


def seen_by_x(body):
    """The writer that makes the version, or else the block at whose top it is made."""
    subject = subject_of(body)
    version = subject.get(Versions).seen_by(subject["x"])
    return str(version.writer) if version.writer else version.block.name


def test_a_load_sees_past_writes_to_other_places():
    assert seen_by_x("store i32 2, ptr @b | %x = load i32, ptr @a") == "entry"
    assert (
        seen_by_x("store i32 1, ptr @a | store i32 2, ptr @b | %x = load i32, ptr @a")
        == "store i32 1, ptr @a"
    )
    assert (
        seen_by_x("store i32 1, ptr @a | store i32 2, ptr %p | %x = load i32, ptr @a")
        == "store i32 2, ptr %p"
    )


@pytest.mark.parametrize(("written", "seen"), [("@a", "join"), ("@b", "entry")])
def test_a_join_counts_only_if_a_path_into_it_writes_what_is_read(written, seen):
    body = f"br %c, arm, join | arm: | store i32 1, ptr {written} | br join | join: | %x = load i32, ptr @a"
    assert seen_by_x(body) == seen


# Each trip writes the element that the next one reads, though within a trip the two are apart.
WALKS = {
    "base": "%a = phi ptr [%p, entry], [%next, loop] | %next = ptradd %a, 4",
    "index": "%i = phi i64 [0, entry], [%j, loop] | %j = add i64 %i, 1"
    "| %a = ptradd %p, %i, 4 | %next = ptradd %a, 4",
    "index of a computed base": "%i = phi i64 [0, entry], [%j, loop] | %j = add i64 %i, 1"
    "| %a = ptradd %base, %i, 4 | %next = ptradd %a, 4",
}


@pytest.mark.parametrize("case", WALKS)
def test_offsets_tell_nothing_above_the_definition_of_an_address(case):
    body = f"""%base = select i1 %c, ptr %p, ptr @pair | br loop
        loop: | {WALKS[case]} | store i32 1, ptr %next | %x = load i32, ptr %a | br %c, loop, exit | exit:"""
    assert seen_by_x(body) == "loop"


def test_offsets_hold_round_a_loop_below_the_definition_of_an_address():
    body = """%a = select i1 %c, ptr %p, ptr @pair | %next = ptradd %a, 4 | br loop
        loop: | store i32 1, ptr %next | %x = load i32, ptr %a | br %c, loop, exit | exit:"""
    assert seen_by_x(body) == "entry"


def test_blurring_one_location_does_not_hide_a_write_to_another():
    body = """store i32 1, ptr @b | store i32 2, ptr @pair | br next
        next: | %a = select i1 %c, ptr @a, ptr @a | %x = call i32 @get_both(ptr %a, ptr @b)
        br %c, next, exit | exit:"""
    assert seen_by_x(body) == "store i32 1, ptr @b"


def test_leaps_find_what_single_steps_find():
    random = Random(0)
    versions = [Version(None, None, 0, None)]
    for _ in range(300):
        versions.append(Version(None, None, 1 << random.randrange(40), random.choice(versions[-3:])))
    for start in versions:
        for number in range(41):
            expected = start
            while expected.depth and expected.written != 1 << number:
                expected = expected.previous
            assert start.last_to_write(1 << number) is expected


def random_accesses(seed):
    """Loads, stores and calls, scattered over a random graph."""
    random, cfg = Random(seed), random_graph(seed, blocks=12).get(Cfg)
    lines = []
    for block in cfg.order:
        lines.append(f"{block.name}:")
        if block is cfg.entry:
            lines += ["%second = ptradd @pair, 4", "%either = select i1 %p, ptr @a, ptr @a"]
        for _ in range(random.randrange(4)):
            one, other = random.choices(
                ("@a", "@b", "@pair", "%second", "%either", "%q"), (3, 3, 3, 3, 1, 1), k=2
            )
            choices = (
                f"%x{len(lines)} = load i32, ptr {one}",
                f"%x{len(lines)} = call i32 @get_both(ptr {one}, ptr {other})",
                f"store i32 1, ptr {one}",
                f"call void @set_both(ptr {one}, ptr {other})",
            )
            lines += random.choices(choices, (6, 1, 3, 1))
        lines.append(str(block.terminator))
    return Subject(OUTSIDE + function("void @f(i1 %p, ptr %q) ssa", "|".join(lines)))


def writers_reaching(subject, locations, block, index):
    """Tries every path up from a place. Gives the first write to them on each, or None for the entry."""
    predecessors, writes = subject.get(Cfg).predecessors, subject.aliases.writes
    found, seen, pending = set(), set(), [(block, index)]
    while pending:
        block, index = pending.pop()
        writers = [instr for instr in block.instrs[:index] if overlap(writes(instr), locations)]
        if writers or not predecessors[block]:
            found.add(writers[-1] if writers else None)
        elif block not in seen:
            seen.add(block)
            pending += [(source, len(source.instrs)) for source in predecessors[block]]
    return found


def is_written_since(subject, locations, version, block, index):
    """Whether some path from where the version is made to the place writes one of them."""
    predecessors, writes = subject.get(Cfg).predecessors, subject.aliases.writes
    seen, pending = set(), [(block, index)]
    while pending:
        block, index = pending.pop()
        above = block.instrs[:index]
        arrived = version.writer in above if version.writer else block is version.block
        if version.writer in above:
            above = above[above.index(version.writer) + 1 :]
        if any(overlap(writes(instr), locations) for instr in above):
            return True
        if not arrived and block not in seen:
            assert predecessors[block], "the version does not dominate the read"
            seen.add(block)
            pending += [(source, len(source.instrs)) for source in predecessors[block]]
    return False


def test_versions_agree_with_a_search_of_all_paths():
    irreducible = 0
    for seed in range(GRAPHS):
        subject = random_accesses(seed)
        versions = subject.get(Versions)
        irreducible += any(not loop.reducible for loop in subject.get(Loops).outer_first)
        for block in subject.function.blocks:
            for index, instr in enumerate(block.instrs):
                if locations := subject.aliases.reads(instr):
                    seen = versions.seen_by(instr)
                    assert not is_written_since(subject, locations, seen, block, index), (seed, instr)
                    writers = writers_reaching(subject, locations, block, index)
                    if len(writers) == 1:
                        assert {seen.writer} == writers, (seed, instr)
                        assert seen.writer or not seen.depth, (seed, instr)
    assert irreducible > GRAPHS // 10


@pytest.mark.parametrize("writer", ["left", "right"])
def test_a_write_in_a_loop_with_two_entries_reaches_all_its_blocks(writer):
    for reader in ("left", "middle", "right", "exit"):
        own = dict.fromkeys(("left", "middle", "right", "exit"), "")
        own[reader] += "%x = load i32, ptr @a |"
        own[writer] += "store i32 1, ptr @a |"
        body = """br %c, left, other | other: | br %c, middle, right
            left: | {left} br middle | middle: | {middle} br right | right: | {right} br %c, left, exit
            exit: | {exit}"""
        assert seen_by_x(body.format(**own)) != "entry"
