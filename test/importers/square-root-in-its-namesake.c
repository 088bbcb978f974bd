// RUN: kokan-import -ffreestanding %s | filecheck %s
// RUN: kokan-import %s | filecheck %s
// clang calls sqrt for __builtin_sqrt, for the sake of errno. Within sqrt, that would never end.

// CHECK-LABEL: define {{.*}} @sqrt(
// CHECK-NOT:     = call
// CHECK:         fsqrt
double sqrt(double x) { return __builtin_sqrt(x); }

// CHECK-LABEL: define {{.*}} @lrintf(
// CHECK-NOT:     = call
// CHECK:         ret i64
long lrintf(float x) { return __builtin_lrintf(x); }

// The call before it may end the program.
// CHECK-LABEL: define {{.*}} @lround(
// CHECK:         call i64 @lround
void tick(void);
long lround(double x) { tick(); return lround(x / 2); }

// A recursion that the program asks for stays.
// CHECK-LABEL: define {{.*}} @sqrtf(
// CHECK:         call f32 @sqrtf
float sqrtf(float x) { return x > 4 ? 2 * sqrtf(x / 4) : x / 2; }
