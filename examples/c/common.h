/* Shared by the C examples. Each takes an optional argument that multiplies its work. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static uint32_t random_state = 2463534242u;

static uint32_t next_random(void) {
    random_state ^= random_state << 13;
    random_state ^= random_state >> 17;
    random_state ^= random_state << 5;
    return random_state;
}

static int repeats(int argc, char **argv) { return argc > 1 ? atoi(argv[1]) : 1; }
