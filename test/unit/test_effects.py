"""A call is said to read, write, be seen and perhaps hang whenever it may."""

import pytest

from helpers import after
from kokan import api
from subjects import Subject, function, overlap, straight_line

COMMON = """
@cell = internal global i32
@public = global i32
declare void @unknown()
declare i32 @puts(ptr)
declare i32 @printf(ptr, ...)
declare ptr @strcat(ptr, ptr)
declare ptr @malloc(i64)
declare void @free(ptr)
"""
SETS_CELL = "store i32 1, ptr @cell | ret void"
GETS_CELL = "%x = load i32, ptr @cell | ret void"


def touches(body, outside="", address="@cell"):
    """What the last instruction of the body may do to the memory at the address."""
    subject = straight_line(f"{body} | %probe = load i32, ptr {address}", COMMON + outside)
    aliases, instr = subject.aliases, subject.function.entry.instrs[-3]
    probe = aliases.reads(subject["probe"])
    places = {"reads": aliases.reads(instr), "writes": aliases.writes(instr)}
    return " ".join(word for word, place in places.items() if overlap(place, probe))


def effects_of_g(outside):
    subject = straight_line("call void @g()", COMMON + outside)
    return subject.aliases.effects(subject.last)


def internal(name, body, params=""):
    return function(f"internal void @{name}({params})", body)


def test_a_function_touches_what_its_body_does():
    assert touches("call void @g()", internal("g", "ret void")) == ""
    assert touches("call void @g()", internal("g", GETS_CELL)) == "reads"
    assert touches("call void @g()", internal("g", SETS_CELL)) == "writes"


def test_each_call_fills_in_its_own_arguments():
    copy = internal("g", "%x = load i32, ptr %from | store i32 %x, ptr %to | ret void", "ptr %to, ptr %from")
    assert touches("call void @g(ptr @cell, ptr @public)", copy) == "writes"
    assert touches("call void @g(ptr @public, ptr @cell)", copy) == "reads"


@pytest.mark.parametrize("writer", range(4))
def test_a_write_is_known_all_round_a_cycle_of_calls(writer):
    def member(n):
        return internal(f"g{n}", f"call void @g{(n + 1) % 4}() | {SETS_CELL if n == writer else 'ret void'}")

    for n in range(4):
        assert touches(f"call void @g{n}()", "".join(map(member, range(4)))) == "writes"


def test_a_callee_may_reach_the_callers_slot_through_memory():
    writer = internal("g", "%p = load ptr, ptr @holder | store i32 1, ptr %p | ret void")
    body = "%s = slot i32 | store ptr %s, ptr @holder | call void @g() | %x = load i32, ptr %s | ret void"
    subject = Subject("@holder = internal global ptr\n" + writer + function("void @f()", body))
    call = subject.function.entry.instrs[1]
    assert overlap(subject.aliases.writes(call), subject.aliases.reads(subject["x"]))


@pytest.mark.parametrize("call", ["call void @unknown()", "call void %p()", "%n = call i32 @puts(ptr %p)"])
def test_unknown_code_and_streams_touch_what_has_escaped_and_what_their_callbacks_do(call):
    # @f is internal here, or unknown code could call it too.
    def done_to(address, outside=""):
        body = f"{call} | %probe = load i32, ptr {address} | ret void"
        subject = Subject(COMMON + outside + internal("f", body, "ptr %p"))
        written = subject.aliases.writes(subject.function.entry.instrs[0])
        return overlap(written, subject.aliases.reads(subject["probe"]))

    assert done_to("@public")
    assert not done_to("@cell", internal("g", SETS_CELL))
    assert done_to("@cell", function("void @g()", SETS_CELL))
    assert done_to("@cell", function("void @main()", SETS_CELL))
    assert done_to("@cell", internal("main", SETS_CELL))


def test_callbacks_add_to_a_function_that_already_does_all_that_unknown_code_does():
    subject = Subject(
        COMMON
        + function("void @callback()", SETS_CELL)
        + function(
            "internal i32 @f(i64 %n)",
            """%p = inttoptr i64 %n to ptr | %v = load volatile i32, ptr %p | store volatile i32 %v, ptr %p
            call void @unknown() | %again = call i32 @f(i64 %n) | %x = load i32, ptr @cell | ret i32 %x""",
        )
    )
    assert overlap(subject.aliases.writes(subject["again"]), subject.aliases.reads(subject["x"]))


def test_a_private_slot_is_carried_from_a_jump_to_the_second_return():
    body = "%s = slot i32 | %code = call i32 @setjmp(ptr null) | %x = load i32, ptr %s | call void @unknown()"
    subject = Subject(f"{COMMON}declare i32 @setjmp(ptr)\n" + internal("f", f"{body} | ret void"))
    slot = subject.aliases.reads(subject["x"])
    assert overlap(subject.aliases.reads(subject.last), slot)
    assert overlap(subject.aliases.writes(subject["code"]), slot)


def test_a_weak_function_may_be_replaced_by_any_other():
    assert touches("call void @g()", function("weak void @g()", "ret void"), "@public") == "reads writes"


def test_print_touches_memory_only_if_the_program_can_redirect_it():
    assert touches("print i64 %i", "", "@public") == ""
    assert touches("print i64 %i", "@stdout = external global ptr", "@public") == "reads writes"


def test_print_is_observable():
    subject = straight_line("print i64 %i")
    assert subject.aliases.effects(subject.last).observable


def test_library_functions_touch_their_arguments():
    assert touches("%r = call ptr @strcat(ptr @cell, ptr %p)") == "reads writes"
    assert touches("%r = call ptr @strcat(ptr %p, ptr @cell)") == "reads"
    assert touches("call void @free(ptr %p)", address="%p") == "writes"


def test_printf_reads_its_strings_and_may_store_a_count():
    def done_by(format):
        body = "%n = call i32 @printf(ptr @format, ptr @cell) | %probe = load i32, ptr @cell | ret void"
        subject = Subject(f'{COMMON}@format = constant [3 x i8] c"{format}\\00"\n{internal("f", body)}')
        aliases, call = subject.aliases, subject["n"]
        probe = aliases.reads(subject["probe"])
        return overlap(aliases.reads(call), probe), overlap(aliases.writes(call), probe)

    assert done_by("%s") == (True, False)
    assert done_by("%n") == (True, True)


@pytest.mark.parametrize(
    ("declaration", "call", "done"),
    [
        ("declare i64 @strlen(ptr)", "%n = call i64 @strlen(ptr @public)", "reads"),
        ("declare i32 @strlen(ptr)", "%n = call i32 @strlen(ptr @public)", "reads writes"),
        ("declare nobuiltin i64 @strlen(ptr)", "%n = call i64 @strlen(ptr @public)", "reads writes"),
    ],
)
def test_only_the_librarys_own_function_is_known(declaration, call, done):
    assert touches(call, declaration, "@public") == done


@pytest.mark.parametrize(
    ("reader", "pure"),
    [
        ("", True),
        (internal("g", "%p = call ptr @__errno_location() | ret void"), False),
        (internal("g", "call void @unknown() | ret void"), False),
        (function("void @g()", "ret void"), False),
    ],
    ids=["nothing", "the program", "unknown code", "the caller of a public function"],
)
def test_sqrt_is_pure_only_if_nothing_can_read_errno(reader, pure):
    declared = "declare f64 @sqrt(f64)\ndeclare ptr @__errno_location()\n"
    subject = Subject(COMMON + declared + reader + internal("f", "%x = call f64 @sqrt(f64 -1.0) | ret void"))
    assert subject.aliases.effects(subject["x"]).pure == pure


@pytest.mark.parametrize(
    ("instruction", "observable"),
    [
        ("store i32 1, ptr @public", False),
        ("print i32 1", True),
        ("%x = read i32", True),
        ("%x = load volatile i32, ptr @cell", True),
        ("store volatile i32 1, ptr @cell", True),
        ("%x = call ptr @malloc(i64 1)", True),
        ("call void @unknown()", True),
    ],
)
def test_what_can_be_seen_from_outside(instruction, observable):
    assert effects_of_g(internal("g", f"{instruction} | ret void")).observable == observable


def nest(inner_step):
    return function(
        "internal void @g() ssa",
        f"""entry: | br outer
        outer: | %i = phi i8 [0, entry], [%i.next, latch] | br inner
        inner: | %j = phi i8 [0, outer], [%j.next, inner] | %j.next = add i8 %j, {inner_step}
          %again = icmp ne i8 %j.next, 9 | br %again, inner, latch
        latch: | %i.next = add i8 %i, 1 | %more = icmp ne i8 %i.next, 9 | br %more, outer, exit
        exit: | ret void""",
    )


def test_a_function_is_sure_to_return_only_if_all_its_loops_end():
    assert not effects_of_g(nest(inner_step=1)).may_hang
    assert effects_of_g(nest(inner_step=2)).may_hang


def test_recursion_may_not_end():
    calls_g, calls_h = "call void @g() | ret void", "call void @h() | ret void"
    assert not effects_of_g(internal("g", calls_h) + internal("h", "ret void")).may_hang
    assert effects_of_g(internal("g", calls_g)).may_hang
    assert effects_of_g(internal("g", calls_h) + internal("h", calls_g)).may_hang


def test_a_global_that_is_reached_only_through_a_parameter_is_read_and_written():
    def module(own, through_parameter):
        callee = internal("g", f"{through_parameter} | ret void", "ptr %p")
        return api.parse(
            COMMON + callee + function("void @f()", f"{own} | call void @g(ptr @cell) | ret void")
        )

    read = module("store i32 1, ptr @cell", "%x = load i32, ptr %p")
    assert "store i32 1" in str(after("dse", read))
    written = module("%x = load i32, ptr @cell", "store i32 1, ptr %p")
    assert not after("whole-module", written).globals["cell"].constant


def test_other_modules_may_read_and_write_a_public_global():
    only_written = api.parse(COMMON + function("void @f()", "store i32 1, ptr @public | ret void"))
    assert "store i32 1" in str(after("dse", only_written))
    only_read = api.parse(COMMON + function("i32 @f()", "%x = load i32, ptr @public | ret i32 %x"))
    assert not after("whole-module", only_read).globals["public"].constant


@pytest.mark.parametrize("made", ["%own = slot i32", "%own = call ptr @malloc(i64 4)", "%own = alloca i64 4"])
@pytest.mark.parametrize("through_another", [False, True])
@pytest.mark.parametrize(
    ("access", "writes"),
    [("store i32 1, ptr %own", True), ("call void @set(ptr %own)", True), ("%x = load i32, ptr %own", False)],
)
def test_a_lock_writes_what_another_thread_writes_of_its_own(made, through_another, access, writes):
    if through_another:
        publish = "%box = call ptr @malloc(i64 8) | store ptr %own, ptr %box | store ptr %box, ptr @shared"
        find = "%box = load ptr, ptr @shared | %theirs = load ptr, ptr %box"
    else:
        publish, find = "store ptr %own, ptr @shared", "%theirs = load ptr, ptr @shared"
    outside = "@shared = internal global ptr\n" + internal("set", "store i32 1, ptr %p | ret void", "ptr %p")
    outside += function("void @owner()", f"{made} | {publish} | {access} | ret void")
    subject = straight_line(f"{find} | fence seq_cst | %probe = load i32, ptr %theirs", COMMON + outside)
    lock, probe = subject.function.entry.instrs[-3], subject.aliases.reads(subject["probe"])
    assert overlap(subject.aliases.writes(lock), probe) == writes
