// RUN: kokan-cc -O3 %s -o %t && %t | filecheck %s
// The inliner's sroa moves &X through an i64, and its cse then asks summaries in which X never escapes.
// CHECK: {{^}}2{{$}}
#include <stdio.h>
struct S { int *q, *p; };
static int X, Y;
static struct S G = {&Y, &X};
static void cp(struct S *d, const struct S *s) { *d = *s; }
int f(int **restrict r) { struct S a, b; cp(&a, &G); cp(&b, &a); X = 1; *b.p = 2; int x = X; *r = a.q == 0 ? r[1] : 0; return x; }
int main(void) { int *r[2]; printf("%d\n", f(r)); }
