// RUN: kokan-cc -O3 %s -o %t && %t | filecheck %s
// licm loads `mode` before it is set, and unswitch branches on it.
// CHECK: {{^}}10{{$}}
#include <stdio.h>
int data[] = {1, 2, 3, 4};
int main(int c, char **v) {
  int mode, s = 0;
  for (int i = 0; i < c + 3; i++) {
    if (data[i] < 0) { if (mode) s -= data[i]; else s++; }   /* never reached: no element is negative */
    else s += data[i];
  }
  printf("%d\n", s);
  sscanf("1", "%d", &mode);
}
