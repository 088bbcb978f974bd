/* Trunk selection: try a route's trunk groups in order, keeping the last trunks for direct traffic. */
#include "traffic.h"

enum { ROUTES = 32, GROUPS = 16, PER_GROUP = 12, CALLS = 14000, NONE = -1 };

typedef struct { unsigned busy : 1, blocked : 1, two_way : 1, incoming : 1, group : 4, seizures : 12; } Trunk;
typedef struct { unsigned first : 8, idle : 4, reserved : 2, rotary : 1, next : 4, overflows : 13; } Group;
typedef struct { unsigned choices : 2, groups : 12, needs_two_way : 1, gapped : 1, gap : 3; } Route;

static Trunk trunks[GROUPS * PER_GROUP];
static Group groups[GROUPS];
static Route routes[ROUTES];
static unsigned direct, alternative, congested, gapped;

static int select_trunk(Route *route) {
    if (route->gapped && route->gap++) { gapped++; return NONE; }
    for (unsigned choice = 0; choice <= route->choices && choice < 3; choice++) {
        Group *group = &groups[route->groups >> 4 * choice & 15];
        if (group->idle > (choice ? group->reserved : 0)) {
            unsigned member = group->rotary ? group->next : 0;
            for (int left = PER_GROUP; left; left--) {
                Trunk *trunk = &trunks[group->first + member];
                if (++member == PER_GROUP) member = 0;
                if (trunk->busy || trunk->blocked) continue;
                if (route->needs_two_way && !trunk->two_way) continue;
                trunk->busy = 1;
                trunk->incoming = 0;
                trunk->seizures++;
                group->idle--;
                group->next = member;
                if (choice) alternative++; else direct++;
                return trunk - trunks;
            }
        }
        group->overflows++;
    }
    congested++;
    return NONE;
}

int main(int argc, char **argv) {
    seed_traffic(argc, argv);
    for (int n = 0; n < GROUPS * PER_GROUP; n++) {
        Group *group = &groups[trunks[n].group = n / PER_GROUP];
        trunks[n].blocked = TRAFFIC() % 20 == 0;
        trunks[n].two_way = TRAFFIC() % 3 != 0;
        group->idle += !trunks[n].blocked;
        group->first = n / PER_GROUP * PER_GROUP;
        group->reserved = TRAFFIC();
        group->rotary = TRAFFIC();
    }
    for (int n = 0; n < ROUTES; n++) {
        routes[n].choices = TRAFFIC();
        routes[n].groups = TRAFFIC();
        routes[n].needs_two_way = TRAFFIC() % 4 == 0;
        routes[n].gapped = TRAFFIC() % 16 == 0;
    }
    unsigned digest = 0;
    for (int n = 0; n < CALLS; n++) {
        digest = digest * 31 + select_trunk(&routes[TRAFFIC() % ROUTES]);
        Trunk *ending = &trunks[TRAFFIC() % (GROUPS * PER_GROUP)];
        if (ending->busy) { ending->busy = 0; groups[ending->group].idle++; }
    }
    printf("direct %u, alternative %u, congested %u, gapped %u, digest %u\n", direct, alternative, congested, gapped, digest);
    return 0;
}
