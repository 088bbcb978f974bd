"""However an address travels, the pointer that it ends up in may point to its object."""

import pytest

from kokan.analysis.manager import Changed
from kokan.ir import ops
from kokan.ir.instructions import Instr
from kokan.ir.types import I8, PTR
from subjects import Subject, function, overlap, straight_line

# In every case @object is internal, so only the case itself can give its address away.
COMMON = """
@object = internal global i64
@holder = internal global ptr
@other_holder = internal global ptr
declare ptr @unknown(ptr)
declare ptr @memcpy(ptr, ptr, i64)
declare ptr @strncpy(ptr, ptr, i64)
declare ptr @strchr(ptr, i32)
declare ptr @malloc(i64)
declare i32 @printf(ptr, ...)
"""


def may_point_to_object(body, outside=""):
    """Whether %a, which the body defines, may."""
    subject = straight_line(f"{body} | %x = load i8, ptr %a | %y = load i8, ptr @object", COMMON + outside)
    return subject.may_overlap("x", "y")


def escapes(body, outside=""):
    return may_point_to_object(f"{body} | %a = call ptr @unknown(ptr null)", outside)


def printed_with(format):
    return "%n = call i32 @printf(ptr @format, ptr @object)", f'@format = constant [3 x i8] c"{format}\\00"'


HELD = "store ptr @object, ptr @holder"
ESCAPES = {
    "passed to unknown code": ("%r = call ptr @unknown(ptr @object)",),
    "turned into an integer": ("%n = ptrtoint ptr @object to i64",),
    "printed": ("print i64 %i, ptr @object",),
    "printed by printf": printed_with("%p"),
    "printed by printf as a number": printed_with("%x"),
    "printed by a format that may change": (printed_with("%s")[0], '@format = global [3 x i8] c"%s\\00"'),
    "stored through a parameter": ("store ptr @object, ptr %p",),
    "stored in a public global": ("store ptr @object, ptr @public", "@public = global ptr"),
    "held by a public initialiser": ("", "@public = global ptr @object"),
    "its holder escapes later": (f"{HELD} | %r = call ptr @unknown(ptr @holder)",),
    "held by an initialiser that escapes": (
        "%r = call ptr @unknown(ptr @table)",
        "@table = internal global ptr @object",
    ),
    "its holder's holder escapes later": (
        f"{HELD} | store ptr @holder, ptr @other_holder | %r = call ptr @unknown(ptr @other_holder)",
    ),
    "passed in a call with another signature": (
        "call void (ptr) @g(ptr @object)",
        function("internal void @g(i64 %n)", "ret void"),
    ),
    "at the end of a chain that escapes": (
        "%r = call ptr @unknown(ptr @first)",
        "@first = internal global ptr @second\n@second = internal global ptr @object",
    ),
    "loaded as an integer": (f"{HELD} | %n = load i64, ptr @holder",),
    "read as a string": (f"{HELD} | %r = call ptr @strncpy(ptr @other_holder, ptr @holder, i64 8)",),
    "returned by a public function": ("", function("ptr @g()", "ret ptr @object")),
    "passed in a variadic tail": (
        "call void @g(i64 0, ptr @object)",
        function("internal void @g(i64 %n, ...)", "ret void"),
    ),
    "passed to a weak function": ("call void @g(ptr @object)", function("weak void @g(ptr %p)", "ret void")),
}
STAYS = {
    "only accessed": ("store i64 1, ptr @object",),
    "held by an internal global": (HELD,),
    "printed as a string": printed_with("%s"),
    "passed to a function that drops it": (
        "call void @g(ptr @object)",
        function("void @g(ptr %p)", "ret void"),
    ),
}


@pytest.mark.parametrize("case", ESCAPES)
def test_address_escapes(case):
    assert escapes(*ESCAPES[case])


@pytest.mark.parametrize("case", STAYS)
def test_address_does_not_escape(case):
    assert not escapes(*STAYS[case])


LEAKED = "%n = ptrtoint ptr @object to i64"
SIXTEEN = ", ".join(f"i64 %n{n}" for n in range(16))
REACHES = {
    "through memory": (f"{HELD} | %a = load ptr, ptr @holder",),
    "through an initialiser": ("%a = load ptr, ptr @table", "@table = internal global ptr @object"),
    "through memcpy": (
        f"{HELD} | %r = call ptr @memcpy(ptr @other_holder, ptr @holder, i64 8)"
        "| %a = load ptr, ptr @other_holder",
    ),
    "through a select": ("%c = icmp eq i64 %i, %j | %a = select i1 %c, ptr @object, ptr @holder",),
    "through the other arm of a select": (
        "%c = icmp eq i64 %i, %j | %a = select i1 %c, ptr @holder, ptr @object",
    ),
    "through a volatile load": (f"{HELD} | %a = load volatile ptr, ptr @holder",),
    "through a constant table": ("%a = load ptr, ptr @table", "@table = internal constant ptr @object"),
    "through a result that is stored": (
        "%r = call ptr @g() | store ptr %r, ptr @holder | %a = load ptr, ptr @holder",
        function("internal ptr @g()", "ret ptr @object"),
    ),
    "through a result that is passed on": (
        "%r = call ptr @g() | %a = call ptr @h(ptr %r)",
        function("internal ptr @g()", "ret ptr @object") + function("internal ptr @h(ptr %p)", "ret ptr %p"),
    ),
    "through a holder that is filled later": (
        f"%r = load ptr, ptr @holder | store ptr %r, ptr @other_holder | {HELD}"
        "| %a = load ptr, ptr @other_holder",
    ),
    "through strchr": ("%a = call ptr @strchr(ptr @object, i32 0)",),
    "through a call": (
        "%a = call ptr @g(ptr @object)",
        function("internal ptr @g(ptr %p)", "ret ptr %p"),
    ),
    "through a seventeenth parameter": (
        f"%a = call ptr @g({'i64 0, ' * 16}ptr @object)",
        function(f"internal ptr @g({SIXTEEN}, ptr %p)", "ret ptr %p"),
    ),
    "through an alias": ("%a = copy ptr @name", "@name = alias @object"),
    "as a parameter, once it has escaped": (f"{LEAKED} | %a = copy ptr %p",),
    "as an integer": (f"{LEAKED} | %a = inttoptr i64 %n to ptr",),
}


@pytest.mark.parametrize("case", REACHES)
def test_address_reaches_a_pointer(case):
    assert may_point_to_object(*REACHES[case])


# %b comes from where the analysis cannot follow. It is mixed with a known pointer, since a pointer of which
# nothing at all is known is taken as unknown anyway.
UNTRACEABLE = {
    "stored as an integer": ("store i64 %i, ptr @holder | %b = load ptr, ptr @holder",),
    "written as a string": (
        "%r = call ptr @strncpy(ptr @holder, ptr %p, i64 8) | %b = load ptr, ptr @holder",
    ),
    "a number in an initialiser": ("%b = load ptr, ptr @number", "@number = internal global i64 4096"),
    "loaded from a public global": ("%b = load ptr, ptr @public", "@public = global ptr"),
    "loaded from a holder that a callee gives away": (
        "%b = call ptr @g()",
        function("internal ptr @g()", "%b = load ptr, ptr @holder | call void @h() | ret ptr %b")
        + function("internal void @h()", "%r = call ptr @unknown(ptr @holder) | ret void"),
    ),
    "an offset from null": ("%b = ptradd null, %i",),
    "returned by a weak function": ("%b = call ptr @g()", function("weak ptr @g()", "ret ptr null")),
    "passed to a public function": ("%b = call ptr @g(ptr null)", function("ptr @g(ptr %p)", "ret ptr %p")),
    "passed to a function whose address is taken": (
        "store ptr @g, ptr %p | %b = call ptr @g(ptr null)",
        function("internal ptr @g(ptr %p)", "ret ptr %p"),
    ),
    "passed to a function that is called with another signature": (
        "%r = call ptr (i64) @g(i64 %i) | %b = call ptr @g(ptr null)",
        function("internal ptr @g(ptr %p)", "ret ptr %p"),
    ),
    "passed to a function in a table": (
        "%b = call ptr @g(ptr null)",
        "@table = global ptr @g\n" + function("internal ptr @g(ptr %p)", "ret ptr %p"),
    ),
}


@pytest.mark.parametrize("case", UNTRACEABLE)
def test_untraceable_pointer_may_point_to_what_has_escaped_and_to_nothing_else(case):
    body, *outside = UNTRACEABLE[case]
    body += " | %c = icmp eq i64 %i, %j | %a = select i1 %c, ptr %b, ptr @other_holder"
    assert may_point_to_object(f"{LEAKED} | {body}", *outside)
    assert not may_point_to_object(body, *outside)


def test_address_that_comes_round_a_loop():
    assert may_point_to_object("""br loop
        loop: | %a = phi ptr [@holder, entry], [%b, loop] | %b = phi ptr [@holder, entry], [%later, loop]
          %later = copy ptr @object | %c = icmp eq i64 %i, %j | br %c, loop, exit
        exit:""")


def test_a_public_global_may_be_behind_any_parameter():
    subject = straight_line("%x = load i8, ptr %p | %y = load i8, ptr @public", "@public = global i8")
    assert subject.may_overlap("x", "y")


def test_fresh_memory_is_apart_from_parameters_and_from_other_allocations():
    body = "%a = call ptr @malloc(i64 1) | %b = call ptr @malloc(i64 1) | store ptr %a, ptr %q"
    loads = "%x = load i8, ptr %a | %y = load i8, ptr %b | %z = load i8, ptr %p"
    subject = straight_line(f"{body} | {loads}", COMMON)
    assert not subject.may_overlap("x", "y")
    assert not subject.may_overlap("x", "z")


def test_a_callers_slot_may_be_behind_two_parameters():
    callee = function(
        "internal void @f(ptr %p, ptr %q)", "%x = load i8, ptr %p | %y = load i8, ptr %q | ret void"
    )
    slots = "%one = slot i8 | %other = slot i8"
    for second, expected in (("%one", True), ("%other", False)):
        caller = function("void @g()", f"{slots} | call void @f(ptr %one, ptr {second}) | ret void")
        assert Subject(callee + caller).may_overlap("x", "y") == expected


def test_a_variable_that_a_pass_has_just_made_may_point_anywhere():
    subject = straight_line("%y = load i8, ptr @object", COMMON)
    aliases, new_var = subject.aliases, subject.function.new_var
    load = Instr(ops.LOAD, new_var("x", I8), [new_var("new", PTR)])
    assert overlap(aliases.reads(load), aliases.reads(subject["y"]))


def test_an_allocation_that_a_pass_has_just_made_may_be_any_object():
    subject = straight_line(
        "%a = call ptr @malloc(i64 1) | %x = load i8, ptr %a | %y = load i8, ptr @object", COMMON
    )
    assert not subject.may_overlap("x", "y")
    subject.function.entry.instrs[0] = subject["a"].clone(subject["a"].dest)
    subject.analyses.invalidate(Changed.INSTRUCTIONS)
    assert subject.may_overlap("x", "y")


@pytest.mark.parametrize("depth", range(1, 10))
def test_an_address_is_found_any_number_of_loads_deep(depth):
    names = [*(f"@link{n}" for n in range(depth)), "@object"]
    links = "".join(f"{names[n]} = internal global ptr {names[n + 1]}\n" for n in range(depth))
    loads = "|".join(f"%a{n + 1} = load ptr, ptr %a{n}" for n in range(depth))
    assert may_point_to_object(f"%a0 = copy ptr @link0 | {loads} | %a = copy ptr %a{depth}", links)


def test_in_normal_form_an_address_may_come_from_further_down():
    body = """entry: | %a = copy ptr @holder | %b = copy ptr @holder | br loop
        loop: | %x = load i8, ptr %a | %a = copy ptr %b | %b = copy ptr @object | br %c, loop, exit
        exit: | %y = load i8, ptr @object | ret void"""
    assert Subject(COMMON + function("void @f(i1 %c)", body)).may_overlap("x", "y")


@pytest.mark.parametrize("change", ["store i64 %i, ptr @holder", "%r = call ptr @unknown(ptr @holder)"])
def test_a_function_hears_what_a_later_one_does_to_a_holder(change):
    later = function("internal void @g(i64 %i)", f"{change} | ret void")
    copied = "store ptr @other_holder, ptr @other_holder"
    copied += "| %b = load ptr, ptr @holder | store ptr %b, ptr @other_holder"
    body = f"{LEAKED} | {copied} | call void @g(i64 %i) | %a = load ptr, ptr @other_holder"
    assert may_point_to_object(body, later)


@pytest.mark.parametrize("holder", ["@holder", "%p", "%own"])
@pytest.mark.parametrize("held", ["%s", "@object"])
def test_a_pointer_that_is_loaded_may_point_to_a_slot_or_a_global(holder, held):
    body = f"""%s = slot i8 | %own = slot ptr | store ptr {held}, ptr {holder} | %a = load ptr, ptr {holder}
        %x = load i8, ptr %a | %y = load i8, ptr {held} | ret void"""
    assert Subject(COMMON + function("void @f(ptr %p)", body)).may_overlap("x", "y")


def test_the_parameters_of_a_function_that_nothing_calls_may_meet():
    body = "%x = load i8, ptr %p | %y = load i8, ptr %q | ret void"
    assert Subject(function("internal void @f(ptr %p, ptr %q)", body)).may_overlap("x", "y")
