; zig exports every function through an alias. The second one here names a later alias.
; RUN: kokan-import %s | filecheck %s
; RUN: kokan-import %s | kokan-opt -O2 | kokan-run --engine interp | filecheck %s --check-prefix=OUTPUT
; RUN: kokan-import %s | kokan-llc | kokan-sim | filecheck %s --check-prefix=OUTPUT
; RUN: kokan-import %s | kokan-llc --target native -o %t && %t | filecheck %s --check-prefix=OUTPUT
; CHECK-DAG: @tail = weak alias @text + 2
; CHECK-DAG: define i32 @exported
; CHECK-DAG: @main = alias @exported
; OUTPUT: {{^}}cd

@text = private constant [5 x i8] c"abcd\00"
@tail = weak alias i8, getelementptr (i8, ptr @text, i64 2)
@main = alias i32 (), ptr @exported
@exported = alias i32 (), ptr @body

declare i32 @puts(ptr)

define private i32 @body() {
  call i32 @puts(ptr @tail)
  ret i32 0
}
