// RUN: kokan-cc -O2 -ffreestanding %s -o %t && timeout 60 %t
// RUN: kokan-import -ffreestanding %s | filecheck %s
// A builtin does not become a call of the function that it defines.
// CHECK-LABEL: define {{.*}} @copysign
// CHECK-NOT:     call
// CHECK:         ret f64
double copysign(double x, double y){ return __builtin_copysign(x, y); }
int main(void){ volatile double a = 2, b = -1; return copysign(a, b) != -2; }
