; RUN: kokan-import %s | kokan-run | filecheck %s
; As clang 14 writes it, with an integer of an odd width.
; CHECK: -2 9

%pair = type { i8, i32 }
@format = private constant [7 x i8] c"%d %d\0A\00"
@pairs = global [2 x %pair] [%pair zeroinitializer, %pair { i8 1, i32 9 }]
@second = global i32* getelementptr ([2 x %pair], [2 x %pair]* @pairs, i64 0, i64 1, i32 1)

declare i32 @printf(i8*, ...)

define i32 @main() {
  %p = load i32*, i32** @second
  %nine = load i32, i32* %p
  %narrow = trunc i32 %nine to i5
  %wrapped = add i5 %narrow, 21
  %wide = sext i5 %wrapped to i32
  call i32 (i8*, ...) @printf(i8* getelementptr ([7 x i8], [7 x i8]* @format, i64 0, i64 0), i32 %wide, i32 %nine)
  ret i32 0
}
