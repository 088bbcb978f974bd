// RUN: kokan-import %s | filecheck %s
// C lets fmax(0.0, -0.0) be either zero, and programs expect the library's choice.
// CHECK: call f64 @fmax
// CHECK: call f32 @fminf
double clamp(double x) { return __builtin_fmax(0.0, x); }
float least(float a, float b) { return __builtin_fminf(a, b); }
