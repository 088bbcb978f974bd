/* Ways for memory to change behind an optimiser's back. The tests compare its output with gcc's. */
#include <errno.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int comparisons, *kept;
static volatile int one = 1;

static int counting(const void *a, const void *b) { comparisons++; return *(const int *)a - *(const int *)b; }
static void keep(int *p) { kept = p; }
static void poke(void) { ++*kept; }
static int *fresh(int n) { int *p = malloc(sizeof *p); *p = n; return p; }
static void report(void) { printf("at exit %d\n", comparisons); }

static int nested(int *outer, int depth) {
    int own = depth;
    if (outer) *outer += 10;
    int before = own, inner = depth ? nested(&own, depth - 1) : 0;
    return before + own + inner + (outer ? *outer : 0);
}

static void callbacks(void) {
    int numbers[] = {3, 1, 2}, before = comparisons + numbers[0], local = 5;
    qsort(numbers, 3, sizeof *numbers, counting);
    void (*volatile later)(void) = poke;
    keep(&local);
    for (int i = 0; i < 3; i++) { local *= 2; later(); }
    printf("%d %d %d %d\n", before, comparisons > 0, numbers[0], local);
}

static void hidden_pointers(void) {
    int a = 1, b = 2, c = 3, d = 4, *p = &b, *q;
    *(int *)(((uintptr_t)&a ^ 0x55 * one) ^ 0x55) = 7;
    memcpy(&q, &p, sizeof p);
    *q += 5;
    union { int *pointer; unsigned char bytes[sizeof p]; } from = {&c}, to;
    for (unsigned i = 0; i < sizeof p * one; i++) to.bytes[i] = from.bytes[i];
    *to.pointer = 9;
    char text[32];
    snprintf(text, sizeof text, "%p", (void *)&d);
    sscanf(text, "%p", (void **)&q);
    *q = 11;
    printf("%d %d %d %d\n", a, b, c, d);
}

static void library(void) {
    char text[] = "12,ab,cd", *end;
    long n = strtol(text, &end, 10);
    char was = text[2];
    *end = ';';
    *strchr(text, 'a') = 'A';
    strtok(text, ";");
    char comma = text[5];
    strtok(NULL, ",");
    int scanned = 0, exponent = 0;
    sscanf("42", "%d", &scanned);
    frexp(8.0 * one, &exponent);
    errno = 0;
    strtol("99999999999999999999", NULL, 10);
    printf("%ld %c %c %c %d %d %d %d\n", n, was, text[3], comma, text[5], scanned, exponent, errno == ERANGE);
}

static void heap(void) {
    int *first = fresh(1), *second = fresh(2), **table = malloc(sizeof *table), *previous = NULL, total = 0;
    *table = first;
    table = realloc(table, 100 * sizeof *table);
    **table += *second;
    for (int i = 0; i < 3; i++) {
        int *next = malloc(sizeof *next);
        *next = i;
        if (previous) { *previous += 100; total += *next + *previous; }
        previous = next;
    }
    printf("%d %d %d\n", *first, *second, total);
}

int main(void) {
    atexit(report);
    callbacks();
    hidden_pointers();
    library();
    heap();
    printf("%d\n", nested(NULL, 3 * one));
    comparisons = -1;
}
