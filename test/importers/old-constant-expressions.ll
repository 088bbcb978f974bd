; RUN: kokan-run %s | filecheck %s
; RUN: kokan-opt -O2 %s | kokan-run --engine interp | filecheck %s
; What clang 14 folds into one constant, LLVM now reads only as instructions.
; CHECK: 8 1 3 and (1) 1
@pool = global [64 x i8] zeroinitializer, align 16
@or = constant [21 x i8] c"%d %d %d and (1) %d\0A\00"
declare i32 @printf(i8*, ...)

define i32 @main() {
entry:
  %up = ptrtoint i8* inttoptr (i64 and (i64 add (i64 ptrtoint (i8* getelementptr inbounds ([64 x i8], [64 x i8]* @pool, i64 0, i64 1) to i64), i64 7), i64 -8) to i8*) to i64
  %gap = sub i64 %up, ptrtoint ([64 x i8]* @pool to i64)
  %short = trunc i64 %gap to i32
  br label %join
join: ; or (not one)
  %first = phi i32 [ 0, %entry ]
  %low = phi i32 [ or (i32 and (i32 ptrtoint ([64 x i8]* @pool to i32), i32 15), i32 3), %entry ]
  %same = select i1 icmp ne ([64 x i8]* @pool, [64 x i8]* bitcast (i32 (i8*, ...)* @printf to [64 x i8]*)), i32 1, i32 0
  %n = call i32 (i8*, ...) @printf(i8* getelementptr ([21 x i8], [21 x i8]* @or, i64 0, i64 0), i32 %short, i32 zext (i1 icmp eq (i64 urem (i64 ptrtoint ([64 x i8]* @pool to i64), i64 8), i64 0) to i32), i32 %low, i32 %same)
  ret i32 0
}
