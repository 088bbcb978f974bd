// RUN: kokan-import -ffreestanding %s | filecheck %s
// RUN: kokan-import %s | filecheck %s
// RUN: kokan-import -DFMA %s 2> %t; filecheck %s --check-prefix=FMA < %t
// Where clang makes no call, neither does Kokan: the callee might be the caller.
typedef __SIZE_TYPE__ size_t;

// CHECK-LABEL: define {{.*}} @memcpy
// CHECK-NOT:     call
// CHECK:         ret ptr
void *memcpy(void *to, const void *from, size_t size) {
  for (size_t i = 0; i + 16 <= size; i += 16) __builtin_memcpy((char *)to + i, (const char *)from + i, 16);
  return to;
}

// CHECK-LABEL: define {{.*}} @memset
// CHECK-NOT:     call
// CHECK:         ret ptr
void *memset(void *to, int byte, size_t size) {
  struct { long words[4]; } block = {0};
  __builtin_memset(&block, byte, sizeof block);
  for (size_t i = 0; i < size / 32; i++) ((__typeof__(block) *)to)[i] = block;
  return to;
}

// CHECK-LABEL: define {{.*}} @abort
// CHECK-NOT:     @abort
// CHECK:         call void @kokan.trap()
void abort(void) { __builtin_trap(); }

#ifdef FMA
// FMA: builtins-in-a-c-library.c:{{[0-9]+}}:{{[0-9]+}}: error: a fused multiply-add within the library function
double fma(double a, double b, double c) { return __builtin_fma(a, b, c); }
#endif
