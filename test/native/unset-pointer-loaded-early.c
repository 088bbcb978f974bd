// RUN: kokan-cc -O2 %s -o %t && %t | filecheck %s
// licm loads `s.out` before it is set, and strength-reduce makes it the loop's counter.
// CHECK: {{^}}4{{$}}
#include <stdio.h>
volatile int wanted, trips;
struct sink { int *out; int n; };
int main(int c, char **v) {
  struct sink s;
  for (long i = 0; i < c + 3; i++) {
    if (wanted) s.out[i] = 1;   /* never: wanted is 0 */
    trips++;
  }
  printf("%d\n", trips);
  sscanf("0", "%d", &s.n);
}
