// RUN: kokan-cc -O2 %s -o %t
// RUN: %t | filecheck %s --match-full-lines
// A choice between 1.0 and 0.0 is not the extension of its condition.
// CHECK: 1 0
#include <stdio.h>

double less(int a, int b) { return a < b ? 1.0 : 0.0; }

int main(int argc, char **argv) { printf("%g %g\n", less(0, argc), less(argc, 0)); }
