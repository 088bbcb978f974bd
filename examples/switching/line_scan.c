/* Line scanning: every ten milliseconds, look at each line's loop current and debounce its changes. */
#include "traffic.h"

enum { LINES = 256, TICKS = 300, STEADY = 2, FLASH = 12 };
enum { OFF_HOOK, ON_HOOK, HOOK_FLASH };

typedef struct {
    unsigned equipped : 1, blocked : 1, last_look : 1, off_hook : 1, steady : 3, open_time : 5, class : 4;
} Line;
typedef struct { unsigned line : 10, kind : 2, class : 4, tick : 16; } Event;

static Line lines[LINES];
static unsigned scan_points[LINES / 32];
static Event queue[64];
static unsigned head, tail, lost, seen[3], digest;

static void report(int line, int kind, int tick) {
    if (tail - head == 64) { lost++; return; }
    Event *event = &queue[tail++ % 64];
    event->line = line;
    event->kind = kind;
    event->class = lines[line].class;
    event->tick = tick;
}

static void scan(int tick) {
    for (int n = 0; n < LINES; n++) {
        Line *line = &lines[n];
        if (!line->equipped || line->blocked) continue;
        unsigned closed = scan_points[n >> 5] >> (n & 31) & 1;
        if (closed != line->last_look) {
            line->last_look = closed;
            line->steady = 0;
        } else if (line->steady < STEADY) {
            line->steady++;
        } else if (closed) {
            if (!line->off_hook) {
                line->off_hook = 1;
                report(n, OFF_HOOK, tick);
            } else if (line->open_time) {
                line->open_time = 0;
                if (line->class & 1) report(n, HOOK_FLASH, tick);
            }
        } else if (line->off_hook && ++line->open_time > FLASH) {
            line->off_hook = 0;
            line->open_time = 0;
            report(n, ON_HOOK, tick);
        }
    }
}

int main(int argc, char **argv) {
    seed_traffic(argc, argv);
    for (int n = 0; n < LINES; n++) {
        lines[n].equipped = TRAFFIC() % 16 != 0;
        lines[n].blocked = TRAFFIC() % 32 == 0;
        lines[n].class = TRAFFIC();
    }
    for (int tick = 0; tick < TICKS; tick++) {
        for (int changes = 0; changes < 10; changes++) {
            unsigned n = TRAFFIC() % LINES;
            scan_points[n >> 5] ^= 1u << (n & 31);
        }
        scan(tick);
        for (; head != tail; head++) {
            Event *event = &queue[head % 64];
            seen[event->kind]++;
            digest = digest * 31 + event->line + event->class + event->tick;
        }
    }
    printf("off-hook %u, on-hook %u, flashes %u, lost %u, digest %u\n", seen[0], seen[1], seen[2], lost, digest);
    return 0;
}
