; RUN: not kokan-import %s 2>&1 | filecheck %s
; The division belongs to one edge, and must not be moved above the test.
; CHECK: old-constant-that-may-trap.ll:13:{{[0-9]+}}: error: udiv constexprs are no longer supported
@b = global i32 0

define i64 @f(i1 %p) {
entry:
  br i1 %p, label %divide, label %join
divide:
  br label %join
join:
  %low = phi i64 [ urem (i64 ptrtoint (i32* @b to i64), i64 8), %divide ], [ 8, %entry ]
  %x = phi i64 [ udiv (i64 1000, i64 ptrtoint (i32* @b to i64)), %divide ], [ 8, %entry ]
  ret i64 %x
}
