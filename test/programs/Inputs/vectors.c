// GCC's vector types: arithmetic, comparisons, casts between shapes, and lanes chosen at run time.
#include <stdio.h>

typedef int ints __attribute__((vector_size(16)));
typedef unsigned char bytes __attribute__((vector_size(16)));
typedef float floats __attribute__((vector_size(16)));
typedef long longs __attribute__((vector_size(16)));
typedef short shorts __attribute__((vector_size(8)));

struct padded { char tag; ints lanes; } table = {1, {1, -2, 3, -4}};
volatile int two = 2;

static void show(const ints *v) { printf("%d %d %d %d\n", (*v)[0], (*v)[1], (*v)[2], (*v)[3]); }
shorts doubled(shorts v) { return v + v; }

int main(void) {
    ints a = table.lanes, b = {two, 7, -9, 100}, r;
    r = a * b + 1, show(&r);
    r = b / a - b % a, show(&r);
    r = (a >> 1) ^ (b << two), show(&r);
    r = a < b, show(&r);
    r = -a, r[two] = 55, show(&r);
    r = (ints)((bytes)a + (bytes)b), show(&r);
    r = (ints)((longs)a >> 4), show(&r);
    r = (ints)(longs){1L << 33 | 5, -2}, show(&r);
    r = __builtin_shufflevector(a, b, 7, 0, 5, 2), show(&r);
    r = __builtin_convertvector(__builtin_convertvector(b, floats) / 2.0f, ints), show(&r);
    r = (ints)(floats){1.0f, -0.0f, two, 0.5f}, show(&r);
    shorts s = doubled((shorts){1, -2, 20000, two});
    printf("%d %d %lx %d\n", s[two], b[two + 1], (long)s, (int)((__int128)a >> 96));
    return 0;
}
