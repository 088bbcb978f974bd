; RUN: kokan-run %s -- one two | filecheck %s
; Course handouts have the long data layout of old clangs, and an argc of 64 bits.
; CHECK: 3 one
target datalayout = "e-p:64:64:64-i1:8:8-i8:8:8-i16:16:16-i32:32:32-i64:64:64-f32:32:32-f64:64:64-v64:64:64-v128:128:128-a0:0:64-s0:64:64-f80:128:128-n8:16:32:64-S128"
target triple = "x86_64-pc-linux-gnu"
@format = private constant [8 x i8] c"%ld %s\0A\00"
declare i32 @printf(i8*, ...)

define i64 @main(i64 %argc, i8** %argv) {
  %at = getelementptr i8*, i8** %argv, i64 1
  %word = load i8*, i8** %at
  %n = call i32 (i8*, ...) @printf(i8* getelementptr ([8 x i8], [8 x i8]* @format, i32 0, i32 0), i64 %argc, i8* %word)
  ret i64 0
}
