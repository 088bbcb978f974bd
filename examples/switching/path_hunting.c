/* Path hunting in a three-stage network: find a middle switch whose links to both ends are idle. */
#include "traffic.h"

enum { OUTER = 16, MIDDLE = 12, CALLS = 256, ATTEMPTS = 20000 };

typedef struct { unsigned char busy : 1, faulty : 1, uses : 6; } Link;
typedef struct { unsigned active : 1, inlet : 4, middle : 4, outlet : 4, priority : 1; } Path;

static Link a_links[OUTER][MIDDLE], b_links[MIDDLE][OUTER];
static Path paths[CALLS];
static unsigned home, connected, blocked, probes;

static int hunt(Path *path) {
    unsigned middle = home, limit = path->priority ? MIDDLE : MIDDLE - 2;
    for (unsigned tried = 0; tried < limit; tried++) {
        Link *a = &a_links[path->inlet][middle], *b = &b_links[middle][path->outlet];
        probes++;
        if (!a->busy && !a->faulty && !b->busy && !b->faulty) {
            a->busy = 1;
            b->busy = 1;
            if (a->uses < 63) a->uses++;
            path->middle = middle;
            home = middle + 1 < MIDDLE ? middle + 1 : 0;
            return 1;
        }
        if (++middle == MIDDLE) middle = 0;
    }
    return 0;
}

static void release(Path *path) {
    a_links[path->inlet][path->middle].busy = 0;
    b_links[path->middle][path->outlet].busy = 0;
    path->active = 0;
}

int main(int argc, char **argv) {
    seed_traffic(argc, argv);
    for (int outer = 0; outer < OUTER; outer++)
        for (int middle = 0; middle < MIDDLE; middle++) {
            a_links[outer][middle].faulty = TRAFFIC() % 40 == 0;
            b_links[middle][outer].faulty = TRAFFIC() % 40 == 0;
        }
    for (int n = 0; n < ATTEMPTS; n++) {
        Path *path = &paths[TRAFFIC() % CALLS];
        if (path->active) { release(path); continue; }
        unsigned roll = TRAFFIC();
        path->inlet = roll;
        path->outlet = roll >> 4;
        path->priority = (roll >> 8) % 8 == 0;
        if (hunt(path)) { path->active = 1; connected++; } else blocked++;
    }
    printf("connected %u, blocked %u, probes %u\n", connected, blocked, probes);
    return 0;
}
