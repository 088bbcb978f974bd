"""The importer passes over what it knows to be harmless, and refuses everything else by name."""

import pytest

from kokan import api

BODY = "{\n  ret void\n}\n"
CALLER = "declare void @g(ptr)\ndefine void @f(ptr %p) {\n  CALL\n  ret void\n}\n"


def load(tmp_path, text):
    (path := tmp_path / "input.ll").write_text(text)
    return api.load(path)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("define void @f() naked " + BODY, "naked"),
        ("define void @f() strictfp " + BODY, "strictfp"),
        ('define void @f() "split-stack" ' + BODY, "split-stack"),
        ('define void @f() "use-soft-float"="true" ' + BODY, "use-soft-float"),
        ('define void @f() "instrument-function-entry"="hook" ' + BODY, "instrument-function-entry"),
        ('define void @f() gc "shadow-stack" ' + BODY, "gc"),
        ("define void @f() prefix i32 1 " + BODY, "prefix"),
        ("define void @f() prologue i8 144 " + BODY, "prologue"),
        ('define void @f() section ".init" ' + BODY, ".init"),
        ("define win64cc void @f() " + BODY, "win64cc"),
        ("define coldcc void @f() " + BODY, "coldcc"),
        ("define cc 500 void @f() " + BODY, "500"),
        ("define void @f(ptr nest %p) " + BODY, "nest"),
        ("define void @f(i32 inreg %n) " + BODY, "inreg"),
        ("define void @f(ptr byref(i32) %p) " + BODY, "byref"),
        ("declare dllimport void @f()", "dllimport"),
        ('@g = global i32 0, section "table"', "table"),
        ('@g = global ptr null, section ".ctors"', ".ctors"),
        ('@g = global i32 0, partition "part"', "partition"),
        ("@g = externally_initialized global i32 0", "externally_initialized"),
        ("@g = addrspace(1) global i32 0", "address space"),
        ("define ptr @r() {\n ret ptr null\n}\n@f = ifunc void (), ptr @r", "ifunc"),
        (CALLER.replace("CALL", "musttail call void @g(ptr %p)"), "musttail"),
        (CALLER.replace("CALL", 'call void @g(ptr %p) [ "deopt"() ]'), "operand bundle"),
        (CALLER.replace("CALL", "call preserve_mostcc void @g(ptr %p)"), "preserve_mostcc"),
        (CALLER.replace("CALL", "call void @g(ptr swiftself %p)"), "swiftself"),
        (CALLER.replace("CALL", "%a = alloca inalloca i32"), "inalloca"),
        (CALLER.replace("CALL", "%a = alloca i32, addrspace(1)"), "address space"),
        ('target datalayout = "e-p:32:32"', "p:32:32"),
        ('target datalayout = "E-i64:64"', "it has E"),
        ('target datalayout = "e-m:e"', "i64:32"),
        ('target datalayout = "e-i64:64-v128:32:32"', "v128:32"),
        ('target datalayout = "e-i64:64-f64:32:64"', "f64:32"),
        ('target datalayout = "e-i64:64-p:64:64:64:32"', "p:64:64:64:32"),
        ('target triple = "aarch64-linux-gnu"', "aarch64"),
    ],
)
def test_refused_by_name(text, named, tmp_path):
    with pytest.raises(api.KokanError) as refusal:
        load(tmp_path, text)
    assert named in refusal.value.message


@pytest.mark.parametrize(
    "preamble",
    [
        'target triple = "unknown-unknown-unknown"\ntarget datalayout = ""',
        'target datalayout = "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-f80:128-n8:16:32:64-S128"',
        '@g = dso_local unnamed_addr global i32 0, section ".data.mine", align 8, !note !{}',
        'define internal fastcc void @f(ptr noalias align 4 %p) cold "frame-pointer"="all" ' + BODY,
    ],
)
def test_harmless(preamble, tmp_path):
    module = load(tmp_path, preamble + "\ndefine i32 @main() {\n  ret i32 7\n}\n")
    assert api.execute(module).status == 7
