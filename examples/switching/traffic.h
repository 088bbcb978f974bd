/* The seeded traffic generator that drives the switching programs. The first argument is the seed. */
#include <stdio.h>
#include <stdlib.h>

static unsigned traffic_state = 1986;

/* Sixteen random bits. A macro, as such small things were in switching software. */
#define TRAFFIC() ((traffic_state = traffic_state * 1664525u + 1013904223u) >> 16)

static void seed_traffic(int argc, char **argv) {
    if (argc > 1) traffic_state = atoi(argv[1]);
}
