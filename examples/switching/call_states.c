/* The call state machine: what each signal does to a line and to the line at the other end. */
#include "traffic.h"

enum { LINES = 128, SIGNALS = 40000 };
enum { IDLE, DIAL_TONE, DIALLING, RING_BACK, RINGING, TALKING, BUSY_TONE };
enum { HOOK, DIGIT, TICK };

typedef struct { unsigned state : 3, peer : 7, digits : 2, number : 7, timer : 4, may_call : 1, forwards : 1, forward_to : 7; } Line;

static Line lines[LINES];
static unsigned attempts, answered, busy, timed_out, completed;

static void enter(Line *line, unsigned state) {
    line->state = state;
    line->timer = 0;
}

static void connect(unsigned caller, unsigned called) {
    Line *a = &lines[caller], *b = &lines[called];
    if (b->state != IDLE && b->forwards) b = &lines[called = b->forward_to];
    if (b->state != IDLE) { busy++; enter(a, BUSY_TONE); return; }
    a->peer = called;
    b->peer = caller;
    enter(a, RING_BACK);
    enter(b, RINGING);
}

static void on_signal(unsigned n, unsigned signal, unsigned digit) {
    Line *line = &lines[n];
    if (signal == TICK && line->state != IDLE && line->state != TALKING && ++line->timer > 2) {
        timed_out++;
        if (line->state == RING_BACK) enter(&lines[line->peer], IDLE);
        else if (line->state == RINGING) enter(&lines[line->peer], BUSY_TONE);
        enter(line, line->state == RINGING || line->state == BUSY_TONE ? IDLE : BUSY_TONE);
        return;
    }
    switch (line->state) {
    case IDLE:
        if (signal == HOOK && line->may_call) {
            attempts++;
            line->digits = 0;
            line->number = 0;
            enter(line, DIAL_TONE);
        }
        break;
    case DIAL_TONE:
    case DIALLING:
        if (signal == HOOK) enter(line, IDLE);
        else if (signal == DIGIT) {
            line->number = line->number * 10 + digit;
            line->state = DIALLING;
            if (++line->digits == 2) connect(n, line->number);
        }
        break;
    case RING_BACK:
        if (signal == HOOK) { enter(&lines[line->peer], IDLE); enter(line, IDLE); }
        break;
    case RINGING:
        if (signal == HOOK) { answered++; enter(&lines[line->peer], TALKING); enter(line, TALKING); }
        break;
    case TALKING:
        if (signal == HOOK) { completed++; enter(&lines[line->peer], BUSY_TONE); enter(line, IDLE); }
        break;
    default:
        if (signal == HOOK) enter(line, IDLE);
    }
}

int main(int argc, char **argv) {
    seed_traffic(argc, argv);
    for (int n = 0; n < LINES; n++) {
        lines[n].may_call = TRAFFIC() % 8 != 0;
        lines[n].forwards = TRAFFIC() % 4 == 0;
        lines[n].forward_to = TRAFFIC();
    }
    for (int n = 0; n < SIGNALS; n++) {
        unsigned roll = TRAFFIC(), kind = roll >> 7 & 7;
        on_signal(roll % LINES, kind < 2 ? HOOK : kind < 7 ? DIGIT : TICK, (roll >> 10) % 10);
    }
    printf("attempts %u, answered %u, busy %u, timed out %u, completed %u\n", attempts, answered, busy, timed_out, completed);
    return 0;
}
