// RUN: kokan-import %s | filecheck %s
// A volatile vector that fits a register is read and written whole.
// CHECK-NOT: volatile i8
// CHECK:     load volatile i64
// CHECK-NOT: volatile i8
// CHECK:     store volatile i64
// CHECK-NOT: volatile i8
typedef char bytes __attribute__((vector_size(8)));
void copy(volatile bytes *to, volatile bytes *from) { *to = *from; }
