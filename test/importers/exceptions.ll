; RUN: not kokan-import %s 2>&1 | filecheck %s
; CHECK-DAG: exception
; CHECK-DAG: @thrower

declare void @g()
declare i32 @personality(...)

define void @thrower() personality ptr @personality {
  invoke void @g() to label %done unwind label %caught
caught:
  %e = landingpad { ptr, i32 } cleanup
  resume { ptr, i32 } %e
done:
  ret void
}
