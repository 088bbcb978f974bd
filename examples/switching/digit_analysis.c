/* Digit analysis: each dialled digit takes one step through a tree of tables, until a route is known. */
#include "traffic.h"

enum { TABLES = 48, REGISTERS = 32, DIGITS = 40000 };
enum { VACANT, NEXT_TABLE, ROUTE, SERVICE };

typedef struct { unsigned kind : 2, index : 7, length : 4, barred_for : 4, strip : 2, zone : 3; } Entry;
typedef struct { unsigned table : 7, count : 4, wanted : 4, class : 2, decided : 1, route : 7, zone : 3; unsigned number; } Register;

static Entry tables[TABLES][10];
static Register registers[REGISTERS];
static unsigned routed, services, vacant, barred, digest;

static void release(Register *r) {
    r->table = 0;
    r->count = 0;
    r->decided = 0;
    r->class = TRAFFIC();
    r->number = 0;
}

static void analyse(Register *r, unsigned digit) {
    r->number = r->number << 4 | digit;
    r->count++;
    if (!r->decided) {
        Entry *entry = &tables[r->table][digit];
        if (entry->kind == VACANT) { vacant++; release(r); return; }
        if (entry->barred_for >> r->class & 1) { barred++; release(r); return; }
        if (entry->strip) r->number >>= 4 * entry->strip;
        if (entry->kind == NEXT_TABLE) { r->table = entry->index; return; }
        if (entry->kind == SERVICE) { services++; release(r); return; }
        r->decided = 1;
        r->route = entry->index;
        r->wanted = entry->length;
        r->zone = entry->zone;
    }
    if (r->count >= r->wanted) {
        routed++;
        digest = digest * 31 + r->number + r->route + r->zone;
        release(r);
    }
}

int main(int argc, char **argv) {
    seed_traffic(argc, argv);
    for (int table = 0; table < TABLES; table++)
        for (int digit = 0; digit < 10; digit++) {
            Entry *entry = &tables[table][digit];
            unsigned roll = TRAFFIC() % 32;
            entry->kind = roll == 0 ? VACANT : roll == 1 ? SERVICE : roll < 24 && table < 16 ? NEXT_TABLE : ROUTE;
            entry->index = entry->kind == NEXT_TABLE ? table + 1 + TRAFFIC() % 16 : TRAFFIC() % 100;
            entry->length = 6 + TRAFFIC() % 4;
            entry->barred_for = TRAFFIC() % 16 ? 0 : 9;
            entry->strip = TRAFFIC() % 8 == 0;
            entry->zone = TRAFFIC();
        }
    for (int n = 0; n < DIGITS; n++) {
        Register *r = &registers[TRAFFIC() % REGISTERS];
        analyse(r, TRAFFIC() % 10);
    }
    printf("routed %u, services %u, vacant %u, barred %u, digest %u\n", routed, services, vacant, barred, digest);
    return 0;
}
