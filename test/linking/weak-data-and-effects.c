// RUN: kokan-import %s | kokan-opt -O2 | kokan-llc --target object -o %t.o
// RUN: cc %t.o -DOTHER %s -o %t && %t | filecheck %s
// A weak constant is not folded, a weak empty function is still called, and common globals merge.
// CHECK: 20 6 3 started
#include <stdio.h>
__attribute__((common)) int shared;
#ifdef OTHER
const int limit = 20;
void hook(int *cell) { *cell = 6; }
void report(void);
int main(void) { shared = 3; report(); }
#else
__attribute__((weak)) const int limit = 10;
__attribute__((weak)) void hook(int *cell) {}
static const char *state = "idle";
__attribute__((constructor)) static void start(void) { state = shared ? "late" : "started"; }
void report(void) {
  int cell = 1;
  hook(&cell);
  printf("%d %d %d %s\n", limit, cell, shared, state);
}
#endif
