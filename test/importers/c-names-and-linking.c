// RUN: kokan-import %s %S/Inputs/twice.c -I %S/Inputs -D START=21 -o %t
// RUN: filecheck %s < %t
// RUN: kokan-opt %t -O2 | kokan-llc | kokan-sim | filecheck %s --check-prefix=OUT
// CHECK: %subscriber = slot
// OUT: 42

#include <stdio.h>
#include "twice.h"

int main(void) {
    int subscriber = START;
    printf("%d\n", twice(subscriber));
}
