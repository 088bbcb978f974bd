/* One use of each construct that the importer covers. The tests compare its output with gcc's. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct big { long cells[5]; char tag; };
struct two { long a; int b; };
struct plane { float x, y; };
struct space { float x, y, z; };
struct mixed { double d; int n; };
struct odd { unsigned a : 11, b : 13; } __attribute__((packed));
struct wide { long long a : 40; int b : 9; } __attribute__((packed));
union pun { float f; uint32_t bits; unsigned char bytes[4]; };

static int table[4] = {1, 2, 3, 4};
static struct { int *at; const char *name; union pun pun; } links[] = {{table + 2, "link" + 1, {.bits = 7}}};
static _Thread_local int per_thread = 3;
static volatile int seed = 5;

#define APART __attribute__((noinline)) static
APART struct big grow(struct big b) { b.cells[4] += seed; b.tag++; return b; }
APART struct two swap(struct two t) { return (struct two){t.b, (int)t.a}; }
APART struct plane turn(struct plane p) { return (struct plane){-p.y, p.x}; }
APART struct space roll(struct space s) { return (struct space){s.z, s.x, s.y}; }
APART struct mixed halve(struct mixed m) { m.d /= 2; m.n /= 2; return m; }
APART int ascending(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }
APART int negate(int n) { return -n; }
APART int square(int n) { return n * n; }
APART void farewell(void) { puts("farewell"); }

APART const char *name(int n) {
    switch (n) {
    case 1: case 2: return "few";
    case 5: return "five";
    case -9: return "negative";
    default: return "many";
    }
}

APART long triangle(int n) {
    long total = 0;
    for (int round = 1; round <= n; round++) {
        int row[round];
        for (int i = 0; i < round; i++) row[i] = i * seed;
        total += row[round - 1];
    }
    return total;
}

APART void show128(unsigned __int128 n) {
    printf("%016llx%016llx\n", (unsigned long long)(n >> 64), (unsigned long long)n);
}

int main(void) {
    atexit(farewell);
    struct big before = {{1, 2, 3, 4, 5}, 'a'}, after = grow(before);
    struct two t = swap((struct two){seed, 7});
    struct plane p = turn((struct plane){seed, 0.5f});
    struct space s = roll((struct space){seed, 2, 3});
    struct mixed m = halve((struct mixed){seed, 9});
    printf("%ld %ld %c %ld %d\n", before.cells[4], after.cells[4], after.tag, t.a, t.b);
    printf("%g %g %g %g %g %d\n", p.x, p.y, s.x, s.z, m.d, m.n);

    struct odd odd = {2047, 1};
    struct wide wide = {-seed, -3};
    odd.a += seed, odd.b -= seed, wide.a *= 1LL << 33;
    union pun pun = {.f = seed};
    printf("%u %u %lld %d %x %d\n", odd.a, odd.b, (long long)wide.a, wide.b, pun.bits, pun.bytes[3]);
    printf("%d %s %u %d\n", *links[0].at, links[0].name, links[0].pun.bits, per_thread += seed);

    unsigned __int128 product = (unsigned __int128)(UINT64_MAX - seed) * 0x9E3779B97F4A7C15u;
    show128(product + (product << seed * 13));
    show128((__int128)product >> seed * 15);
    show128(product / (seed + 2) - product % 1000003);
    show128((__int128)-seed * 77 / 3 < (__int128)product);

    int numbers[] = {4, seed, -1, 9, 0}, (*pick[])(int) = {negate, square};
    qsort(numbers, 5, sizeof *numbers, ascending);
    memmove(numbers + 1, numbers, 3 * sizeof *numbers);
    char text[16];
    memset(text, '-', sizeof text);
    memcpy(text + seed, "end", 4);
    fprintf(stdout, "%d %d %s %s %ld\n", numbers[3], pick[seed & 1](numbers[4]), text, name(seed), triangle(seed));

    int sum, overflowed = __builtin_add_overflow(INT32_MAX, seed, &sum);
    printf("%d %d %d %x %d %d %d\n", __builtin_popcount(seed), __builtin_clz(seed), __builtin_ctzll(seed * 8),
           __builtin_bswap32(seed), abs(-seed), overflowed, sum);
    printf("%.6f %g %g %g %g %g\n", sqrt(seed), floor(-seed / 2.0), fabs(-1.0 * seed), fmax(seed, 2),
           copysign(2, -seed), fmod(seed, 3));
    return 0;
}
