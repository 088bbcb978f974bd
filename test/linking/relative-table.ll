; clang -O2 makes such a table of a switch. A constructor fills it in, so no main is needed.
; RUN: kokan-import %s | kokan-opt -O2 | kokan-llc --target object -o %t.o
; RUN: echo 'int puts(const char *); const char *name(long); int main(void) { puts(name(1)); }' > %t.c
; RUN: cc %t.o %t.c -o %t && %t | filecheck %s
; CHECK: one

@zero = private constant [5 x i8] c"zero\00"
@one = private constant [4 x i8] c"one\00"
@table = private constant [2 x i32] [
  i32 trunc (i64 sub (i64 ptrtoint (ptr @zero to i64), i64 ptrtoint (ptr @table to i64)) to i32),
  i32 trunc (i64 sub (i64 ptrtoint (ptr @one to i64), i64 ptrtoint (ptr @table to i64)) to i32)]

define ptr @name(i64 %n) {
  %offset = shl i64 %n, 2
  %text = call ptr @llvm.load.relative.i64(ptr @table, i64 %offset)
  ret ptr %text
}
