; RUN: kokan-run %s | filecheck %s
; RUN: kokan-opt -O2 %s | kokan-run --engine interp | filecheck %s
; What only optimisers write: masks of bits, reductions, intrinsics on lanes, and casts of constants.
; CHECK: 5 16 9 3f800000 4 3.5 30201
@format = constant [24 x i8] c"%d %d %d %x %d %.1f %x\0A\00"
@three = global <3 x i8> <i8 1, i8 2, i8 3>
declare i32 @printf(ptr, ...)

define i32 @main(i32 %one, ptr %argv) {
  %v = insertelement <4 x i32> <i32 -9, i32 0, i32 -3, i32 3>, i32 %one, i32 %one
  %negative = icmp slt <4 x i32> %v, zeroinitializer
  %mask = bitcast <4 x i1> %negative to i4
  %a = zext i4 %mask to i32
  %size = call <4 x i32> @llvm.abs.v4i32(<4 x i32> %v, i1 false)
  %b = call i32 @llvm.vector.reduce.add.v4i32(<4 x i32> %size)
  %chosen = select <4 x i1> %negative, <4 x i32> %size, <4 x i32> splat (i32 2)
  %c = call i32 @llvm.vector.reduce.smax.v4i32(<4 x i32> %chosen)
  %half = extractelement <2 x float> bitcast (double 0x3F80000000000000 to <2 x float>), i32 %one
  %d = bitcast float %half to i32
  %wide = sext <4 x i32> %v to <4 x i128>
  %next = add <4 x i128> %wide, splat (i128 1)
  %last = extractelement <4 x i128> %next, i8 3
  %e = trunc i128 %last to i32
  %f = call double @llvm.vector.reduce.fadd.v2f64(double 0.5, <2 x double> <double 1.0, double 2.0>)
  %bytes = load <3 x i8>, ptr @three
  %odd = bitcast <3 x i8> %bytes to i24
  %g = zext i24 %odd to i32
  %n = call i32 (ptr, ...) @printf(ptr @format, i32 %a, i32 %b, i32 %c, i32 %d, i32 %e, double %f, i32 %g)
  ret i32 0
}
