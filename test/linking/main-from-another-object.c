// RUN: kokan-import %s | kokan-opt -O2 | kokan-llc --target object -o %t.o
// RUN: cc %t.o -DOTHER %s -o %t && %t | filecheck %s
// CHECK: depth 2
#include <stdio.h>
int main(void);
void again(void);
#ifdef OTHER
void again(void) { main(); }
#else
static int depth;
int main(void) {
  if (depth++) return 0;
  again();
  printf("depth %d\n", depth);
}
#endif
