"""Offsets and strides tell accesses apart only when they are, and what may move says so truly."""

from itertools import product

import pytest

from kokan.analysis.memory.locations import LocationIndex
from subjects import overlap, straight_line

OUTSIDE = """
record %word { low: u3, middle: u6, high: u23 }
@four = global [4 x i32]
@byte = global i8
define i32 @pure(i32 %n) {
  ret i32 %n
}
define i32 @prints(i32 %n) {
  print i32 %n
  ret i32 %n
}
define i32 @writes(i32 %n) {
  store i32 %n, ptr @four
  ret i32 %n
}
define i32 @hangs(i1 %again) {
loop:
  br %again, loop, exit
exit:
  ret i32 0
}
"""

# The ways to compute %a and %b, each of which an i32 is then loaded from.
MAY_OVERLAP = {
    "other bases": "%a = ptradd %p, 8 | %b = copy ptr %q",
    "partly": "%a = ptradd %p, 3 | %b = copy ptr %p",
    "other indices": "%a = ptradd %p, %i, 4 | %c = ptradd %p, %j, 4 | %b = ptradd %c, 4",
    "the finer stride": "%a = ptradd %p, %i, 4 | %c = ptradd %p, %j, 16 | %b = ptradd %c, 8",
    "a stride that wraps": "%a = ptradd %p, %i, 12 | %c = ptradd %p, %j, 12 | %b = ptradd %c, 4",
    "into the next element": "%a = ptradd %p, %i, 8 | %c = ptradd %p, %j, 8 | %b = ptradd %c, 6",
    "a scaled constant": "%k = add i64 %i, 2 | %a = ptradd %p, %k, 4 | %c = ptradd %p, %i, 4"
    "| %b = ptradd %c, 8",
    "an index used twice": "%c = ptradd %p, %i, 4 | %a = ptradd %c, %i, 4 | %b = ptradd %c, 4",
    "a constant index": "%a = ptradd %p, 2, 4 | %b = ptradd %p, 8",
    "right round the address space": f"%c = ptradd %p, {1 << 62}, 2 | %a = ptradd %c, {1 << 62}, 2"
    "| %b = copy ptr %p",
    "there and back": "%c = ptradd %p, 4 | %a = ptradd %c, -4 | %b = copy ptr %p",
}
APART = {
    "neighbours": "%a = ptradd %p, 4 | %b = copy ptr %p",
    "the next element": "%k = add i64 %i, 1 | %a = ptradd %p, %k, 4 | %b = ptradd %p, %i, 4",
    "members of any elements": "%a = ptradd %p, %i, 8 | %c = ptradd %p, %j, 8 | %b = ptradd %c, 4",
}


def loads_overlap(addresses, form="ssa"):
    body = f"{addresses} | %x = load i32, ptr %a | %y = load i32, ptr %b"
    return straight_line(body, form=form).may_overlap("x", "y")


@pytest.mark.parametrize("case", MAY_OVERLAP)
def test_accesses_may_overlap(case):
    assert loads_overlap(MAY_OVERLAP[case])


@pytest.mark.parametrize("case", APART)
def test_accesses_are_apart(case):
    assert not loads_overlap(APART[case])


def test_in_normal_form_only_addresses_that_never_change_are_traced():
    assert not loads_overlap("%a = ptradd %p, 4 | %b = copy ptr %p", form="")
    assert loads_overlap("%a = ptradd %p, 4 | %p = ptradd %p, 4 | %b = copy ptr %p", form="")
    body = "%a = copy ptr %p | %x = load i32, ptr %a | %a = ptradd %p, 4 | %y = load i32, ptr %p"
    assert straight_line(body, form="").may_overlap("x", "y")


def test_in_normal_form_an_address_may_have_had_an_earlier_value():
    for first, address in (("%a = copy ptr %p", "%a"), ("", "%q")):
        body = f"%x = load i32, ptr {address} | {address} = ptradd %p, 4 | %y = load i32, ptr %p"
        assert straight_line(f"{first} | {body}", form="").may_overlap("x", "y")


def test_no_index_is_lost_however_many_there_are():
    steps = [f"%k{n} = mul i64 %i, {n} | %a{n + 1} = ptradd %a{n}, %k{n}, 4" for n in range(12)]
    for n in range(12):
        ends = f"%a = ptradd %a{n}, 4 | %b = copy ptr %a{n + 1}"
        assert loads_overlap("|".join(["%a0 = copy ptr %p", *steps, ends]))


def test_fields_are_apart_from_each_other_but_not_from_their_bytes():
    body = "%low = load.field i32 %p, %word.low | %middle = load.field i32 %p, %word.middle"
    subject = straight_line(f"{body} | %byte = load i8, ptr %p", OUTSIDE)
    assert not subject.may_overlap("low", "middle")
    assert subject.may_overlap("low", "byte")
    assert subject.may_overlap("middle", "byte")


def test_a_field_reaches_into_the_next_byte():
    body = "%middle = load.field i32 %p, %word.middle | %a = ptradd %p, 1 | %byte = load i8, ptr %a"
    assert straight_line(body, OUTSIDE).may_overlap("middle", "byte")


def test_volatile_accesses_touch_memory():
    subject = straight_line("%x = load volatile i32, ptr %p | store volatile i32 0, ptr %p")
    read, written = subject.aliases.reads(subject["x"]), subject.aliases.writes(subject.last)
    assert overlap(read, written)


@pytest.mark.parametrize(
    ("instruction", "answers"),
    [
        ("%x = add i64 %i, %j", "expression removable"),
        ("%x = sdiv i64 %i, 3", "expression removable"),
        ("%x = sdiv i64 %i, 0", "expression removable traps"),
        ("%x = urem i64 %i, %j", "expression removable traps"),
        ("%x = load i32, ptr @four", "expression removable"),
        ("%x = load i32, ptr %p", "expression removable traps"),
        ("%x = load volatile i32, ptr @four", "barrier"),
        ("%x = call i32 @pure(i32 1)", "expression removable traps"),
        ("%x = call i32 @writes(i32 1)", "traps"),
        ("%x = call i32 @prints(i32 1)", "traps barrier"),
        ("%x = call i32 @hangs(i1 true)", "expression traps barrier"),
        ("%x = read i32", "barrier"),
        ("print i64 %i", "barrier"),
    ],
)
def test_what_stops_an_instruction_from_moving(instruction, answers):
    subject = straight_line(instruction, OUTSIDE)
    aliases = subject.aliases
    questions = {
        "expression": aliases.is_expression,
        "removable": aliases.is_removable,
        "traps": aliases.can_trap,
        "barrier": aliases.is_barrier,
    }
    assert [word for word, question in questions.items() if question(subject.last)] == answers.split()


def test_an_allocation_is_a_barrier_though_it_is_sure_to_return():
    subject = straight_line("%x = call ptr @malloc(i64 4)", "declare ptr @malloc(i64)")
    assert subject.aliases.is_barrier(subject.last)


@pytest.mark.parametrize(
    ("load", "inside"),
    [
        ("%a = ptradd @four, 12 | %x = load i32, ptr %a", True),
        ("%a = ptradd @four, 13 | %x = load i32, ptr %a", False),
        ("%a = ptradd @four, -1 | %x = load i32, ptr %a", False),
        ("%a = ptradd @four, %i, 4 | %x = load i32, ptr %a", False),
        ("%x = load.field i32 @four, %word.low", True),
        ("%x = load.field i32 @byte, %word.low", False),  # the whole word is loaded
    ],
)
def test_only_an_access_within_its_object_is_dereferenceable(load, inside):
    subject = straight_line(load, OUTSIDE)
    assert subject.aliases.is_dereferenceable(subject.last) == inside


def many_locations():
    bases = ["%p", "%q", "%pi4", "%pi16", "%pj8"]
    lines = ["%pi4 = ptradd %p, %i, 4", "%pi16 = ptradd %p, %i, 16", "%pj8 = ptradd %p, %j, 8"]
    loads = ["load i8, ptr {}", "load i32, ptr {}", "load.field i32 {}, %word.low"]
    for n, (base, offset, load) in enumerate(product(bases, (-2, 0, 1, 4, 6, 8), loads)):
        lines += [f"%a{n} = ptradd {base}, {offset}", f"%x{n} = {load.format(f'%a{n}')}"]
    subject = straight_line("|".join(lines), OUTSIDE)
    return [subject.aliases.place(instr) for instr in subject.function.instructions() if instr.op.loads]


def test_the_index_finds_exactly_what_trying_each_location_finds():
    locations = many_locations()
    index = LocationIndex((location, 1 << n) for n, location in enumerate(locations))
    for access in locations:
        expected = sum(1 << n for n, location in enumerate(locations) if location.overlaps(access))
        assert index.overlapping([access]) == expected, access


def test_the_index_finds_a_bit_through_any_of_the_locations_that_share_it():
    body = "%a = ptradd %p, 4 | %near = load i32, ptr %a | %far = load i32, ptr %q | %x = load i32, ptr %p"
    subject = straight_line(body)
    near, far, access = (subject.aliases.place(subject[name]) for name in ("near", "far", "x"))
    assert LocationIndex([(near, 1)]).overlapping([access]) == 0
    assert LocationIndex([(near, 1), (far, 1)]).overlapping([access]) == 1
