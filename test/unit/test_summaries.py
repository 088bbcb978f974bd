"""A summary tells the fields of an object apart, and misses no field that a call may touch."""

import pytest

from subjects import Subject, function, overlap

WORDS = 24  # more than a summary has parts
ALL = list(range(WORDS))
COMMON = f"""
record %word {{ low: u3, high: u5 }}
@array = internal global [{WORDS} x i32]
@other = internal global [{WORDS} x i32]
@public = global [{WORDS} x i32]
@holder = internal global ptr @array
declare void @unknown()
declare i32 @putchar(i32)
declare i64 @strlen(ptr)
declare ptr @memset(ptr, i32, i64)
"""


def internal(name, body, params="ptr %p"):
    return function(f"internal void @{name}({params})", f"{body} | ret void")


def sets(base, *words):
    return "|".join(f"%at{n} = ptradd {base}, {4 * n} | store i32 1, ptr %at{n}" for n in words)


def caller(body, outside):
    return Subject(COMMON + outside + internal("f", body, "i64 %i, i1 %c"))


def touched(body, outside, base="@array", how="writes"):
    """The words from the base that the last instruction of the body may touch."""
    probes = "|".join(f"%word{n} = ptradd {base}, {4 * n} | %x{n} = load i32, ptr %word{n}" for n in ALL)
    subject = caller(f"{body} | {probes}", outside)
    aliases, instrs = subject.aliases, subject.function.entry.instrs
    *earlier, call = [instr for instr in instrs if instr.op.opaque]
    for instr in earlier:
        aliases.effects(instr)  # what one call is given must not show in another
    return [n for n in ALL if overlap(getattr(aliases, how)(call), aliases.reads(subject[f"x{n}"]))]


CALL = "call void @g(ptr @array)"


@pytest.mark.parametrize("base", ["%p", "@array"])
def test_a_call_touches_only_the_parts_that_its_callee_does(base):
    body = f"{sets(base, 1, 3)} | %a = ptradd {base}, 22 | %x = load i32, ptr %a"
    for outside in (internal("g", body), internal("g", "call void @h(ptr %p)") + internal("h", body)):
        assert touched(CALL, outside) == [1, 3]
        assert touched(CALL, outside, how="reads") == [5, 6]
        assert touched(CALL, outside, "@other") == []


def test_fields_of_one_word_are_told_apart():
    loads = "%low = load.field i32 @array, %word.low | %high = load.field i32 @array, %word.high"
    subject = caller(f"{loads} | {CALL}", internal("g", "store.field i32 1, %p, %word.low"))
    written = subject.aliases.writes(subject.last)
    assert overlap(written, subject.aliases.reads(subject["low"]))
    assert not overlap(written, subject.aliases.reads(subject["high"]))


def test_offsets_add_up_along_a_chain_of_calls():
    outside = internal("g", "%a = ptradd %p, -4 | call void @h(ptr %a)") + internal("h", sets("%p", 2))
    assert touched("%a = ptradd @array, 16 | call void @g(ptr %a)", outside) == [5]


@pytest.mark.parametrize("body", [sets("%p", 1), "%r = call ptr @memset(ptr %p, i32 0, i64 8)"])
def test_each_call_has_its_own_parts(body):
    calls = f"call void @g(ptr @other) | {CALL}"
    assert 1 in touched(calls, internal("g", body))
    assert touched(calls, internal("g", body), "@other") == []


def test_a_part_of_any_element_is_apart_from_the_other_members():
    assert (
        touched("%a = ptradd @array, %i, 8 | call void @g(ptr %a)", internal("g", sets("%p", 1))) == ALL[1::2]
    )


ANYWHERE = {
    "an index": "%i = read i64 | %a = ptradd %p, %i, 4 | store i32 1, ptr %a",
    "an index in an argument": "%i = read i64 | %a = ptradd %p, %i, 4 | call void @first(ptr %a)",
    "a parameter that is assigned": "%p = ptradd %p, 8 | store i32 1, ptr %p",
    "the library": "%r = call ptr @memset(ptr %p, i32 0, i64 96)",
    "a pointer in a slot": "%s = slot ptr | store ptr %p, ptr %s | %a = load ptr, ptr %s"
    "| store i32 1, ptr %a",
}


@pytest.mark.parametrize("case", ANYWHERE)
def test_a_write_at_an_unknown_distance_may_be_anywhere_in_the_object(case):
    first = internal("first", sets("%p", 0))
    assert touched(CALL, first + internal("g", ANYWHERE[case])) == ALL
    assert touched(CALL, first + internal("g", "call void @h(ptr %p)") + internal("h", ANYWHERE[case])) == ALL


def test_an_index_that_is_a_parameter_may_be_anything():
    outside = internal("g", "%a = ptradd %p, %i, 4 | store i32 1, ptr %a", "ptr %p, i64 %i")
    assert touched("call void @g(ptr @array, i64 %i)", outside) == ALL


def test_a_function_reads_what_its_library_calls_do():
    assert touched(CALL, internal("g", "%n = call i64 @strlen(ptr %p)"), how="reads") == ALL


@pytest.mark.parametrize("step", [4, -4, 0])
def test_a_recursion_that_walks_an_array_may_write_all_of_it(step):
    walk = internal("g", f"store i32 1, ptr %p | %next = ptradd %p, {step} | call void @g(ptr %next)")
    assert touched("%a = ptradd @array, 48 | call void @g(ptr %a)", walk) == (ALL if step else [12])


@pytest.mark.parametrize(("write", "words"), [(sets("%p", 2), [2]), (ANYWHERE["the library"], ALL)])
def test_a_recursion_that_rotates_its_arguments_writes_through_each(write, words):
    body = f"{write} | call void @g(ptr %q, ptr %r, ptr %s, ptr %p)"
    outside = internal("g", body, "ptr %p, ptr %q, ptr %r, ptr %s")
    assert touched("call void @g(ptr @other, ptr @other, ptr @other, ptr @array)", outside) == words


@pytest.mark.parametrize("base", ["%p", "@array"])
def test_past_the_limit_on_parts_the_whole_object_is_written(base):
    assert touched(CALL, internal("g", sets(base, *range(16)))) == ALL[:16]
    assert touched(CALL, internal("g", sets(base, *range(17)))) == ALL


@pytest.mark.parametrize("depth", range(1, 8))
def test_a_write_is_found_any_number_of_loads_from_a_parameter(depth):
    names = [*(f"@link{n}" for n in range(depth)), "@array"]
    links = "".join(f"{names[n]} = internal global ptr {names[n + 1]}\n" for n in range(depth))
    loads = "|".join(f"%a{n + 1} = load ptr, ptr %a{n}" for n in range(depth))
    outside = links + internal("g", f"{loads} | store i32 1, ptr %a{depth}", "ptr %a0")
    assert touched("call void @g(ptr @link0)", outside) == ALL


def test_a_part_stays_unless_every_object_that_it_may_be_in_is_written_anyway():
    outside = internal("g", f"{sets('%p', 1)} | %a = load ptr, ptr @holder | store i32 1, ptr %a")
    assert touched(f"{CALL} | call void @g(ptr @other)", outside, "@other") == [1]
    either = "%a = select i1 %c, ptr @array, ptr @other | call void @g(ptr %a)"
    assert touched(either, outside, "@other") == ALL


def test_unknown_code_may_write_the_parts_that_a_callback_does():
    callback = function("void @callback()", f"{sets('@array', 1)} | ret void")
    assert 1 in touched("call void @unknown()", callback)


@pytest.mark.parametrize(
    ("body", "outside"),
    [
        ("call void @unknown()", ""),
        ("%n = call i32 @putchar(i32 0)", ""),
        ("print i32 1", "@stdout = external global ptr\n"),
        ("%n = read i64 | %a = inttoptr i64 %n to ptr | store i32 1, ptr %a", ""),
    ],
)
def test_what_has_escaped_may_be_written_by_a_callees_callee(body, outside):
    outside += internal("g", "call void @h(ptr %p)") + internal("h", body)
    assert touched(CALL, outside, "@public") == ALL


def effects_of(name, outside):
    subject = caller(f"call void @{name}(ptr null)", outside)
    return subject.aliases.effects(subject.last)


def cycle(special, body, usual=""):
    calls = [f"{body if n == special else usual} | call void @g{(n + 1) % 4}(ptr %p)" for n in range(4)]
    return "".join(internal(f"g{n}", call) for n, call in enumerate(calls))


@pytest.mark.parametrize("special", range(4))
def test_output_and_unknown_code_are_known_all_round_a_cycle_of_calls(special):
    for n in range(4):
        assert effects_of(f"g{n}", cycle(special, "print i32 1")).observable
        assert effects_of(f"g{n}", cycle(special, "call void @unknown()", "print i32 1")).writes


def test_a_function_may_hang_if_its_callee_may():
    assert effects_of(
        "g", internal("g", "call void @h(ptr %p)") + internal("h", "call void @h(ptr %p)")
    ).may_hang


def test_a_function_sets_errno_if_its_library_calls_do():
    declared = "declare f64 @sqrt(f64)\ndeclare ptr @__errno_location()\n"
    outside = declared + internal("g", "%x = call f64 @sqrt(f64 -1.0)")
    assert 0 in touched(f"%errno = call ptr @__errno_location() | {CALL}", outside, "%errno")
