// A union turns an integer into a pointer as a cast does.
#include <stdint.h>
#include <stdio.h>

int main(void) {
    int first = 1, second = 2;
    uintptr_t from = (uintptr_t)&first, to = (uintptr_t)&second;
    union { int *pointer; uintptr_t number; } both = {&first};
    both.number += to - from;
    second = 1;
    *both.pointer = 6;
    printf("%d\n", second);
}
