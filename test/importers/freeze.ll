; RUN: kokan-cc -O2 --passes dce %s -o %t && %t | filecheck %s
; What was frozen has some value still when LLVM sees it again.
; CHECK: {{ok|OK}}
@s = private constant [3 x i8] c"ok\00"
@t = private constant [3 x i8] c"OK\00"
declare i32 @puts(ptr)
define i32 @main() {
  %a = alloca i32
  %x = load i32, ptr %a
  %f = freeze i32 %x
  %c = icmp eq i32 %f, 5
  br i1 %c, label %y, label %n
y:
  call i32 @puts(ptr @s)
  ret i32 0
n:
  call i32 @puts(ptr @t)
  ret i32 0
}
