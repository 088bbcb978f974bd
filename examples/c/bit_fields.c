/* A set-associative cache whose tags, ages and flags are bit fields. */
#include "common.h"

enum { SETS = 64, WAYS = 4 };

typedef struct { unsigned valid : 1, dirty : 1, age : 2, tag : 20; signed credit : 5; } Line;
typedef union { uint32_t whole; struct { unsigned offset : 6, set : 6, tag : 20; } part; } Address;

static Line cache[SETS][WAYS];
static unsigned hits, misses, write_backs;

static void touch(Line *set, int way) {
    for (int other = 0; other < WAYS; other++)
        if (other != way && set[other].age <= set[way].age && set[other].age < 3) set[other].age++;
    set[way].age = 0;
}

static void reference(Address address, int writing) {
    Line *set = cache[address.part.set];
    int way, oldest = 0;
    for (way = 0; way < WAYS; way++) {
        if (set[way].valid && set[way].tag == address.part.tag) break;
        if (!set[way].valid || set[way].age > set[oldest].age) oldest = way;
    }
    if (way < WAYS) {
        hits++;
        if (set[way].credit < 15) set[way].credit++;
    } else {
        misses++;
        way = oldest;
        write_backs += set[way].valid && set[way].dirty;
        set[way].valid = 1;
        set[way].dirty = 0;
        set[way].tag = address.part.tag;
        set[way].credit = -4;
    }
    set[way].dirty |= writing;
    touch(set, way);
}

int main(int argc, char **argv) {
    Address address = {0};
    for (int n = 10000 * repeats(argc, argv); n > 0; n--) {
        uint32_t roll = next_random();
        address.whole = roll % 8 ? address.whole + 24 : roll >> 16;
        reference(address, roll % 5 == 0);
    }
    int credit = 0;
    for (int set = 0; set < SETS; set++)
        for (int way = 0; way < WAYS; way++) credit += cache[set][way].credit;
    printf("hits %u, misses %u, write-backs %u, credit %d\n", hits, misses, write_backs, credit);
    return 0;
}
