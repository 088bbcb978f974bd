// A block that is only compared with null is still asked for.
#include <stdio.h>
#include <stdlib.h>

int main(void) {
    size_t too_much = (size_t)1 << 62;
    printf("%d %d %d\n", !malloc(too_much), !calloc(too_much, 8), !realloc(malloc(3), 0));
}
