; RUN: kokan-opt -O3 %s | filecheck %s --check-prefix=CODE
; RUN: kokan-run %s | filecheck %s
; The inline forms never call the library, whatever their size.
; CODE-NOT: @mem
; CHECK: 7 7 0
@from = global [600 x i8] zeroinitializer
@to = global [600 x i8] zeroinitializer
@format = constant [10 x i8] c"%d %d %d\0A\00"
declare i32 @printf(ptr, ...)

define i32 @main() {
  call void @llvm.memset.inline.p0.i64(ptr @from, i8 7, i64 600, i1 false)
  call void @llvm.memcpy.inline.p0.p0.i64(ptr @to, ptr @from, i64 512, i1 false)
  call void @llvm.memset.inline.p0.i64(ptr getelementptr (i8, ptr @to, i64 1), i8 0, i64 200, i1 false)
  %a = load i8, ptr @to
  %b = load i8, ptr getelementptr (i8, ptr @to, i64 511)
  %c = load i8, ptr getelementptr (i8, ptr @to, i64 512)
  %x = zext i8 %a to i32
  %y = zext i8 %b to i32
  %z = zext i8 %c to i32
  %n = call i32 (ptr, ...) @printf(ptr @format, i32 %x, i32 %y, i32 %z)
  ret i32 0
}
