/* Charging: each second, count down every call's interval and step its caller's meter. */
#include "traffic.h"

enum { CALLS = 128, SUBSCRIBERS = 64, ZONES = 8, SECONDS = 800 };
enum { ORDINARY, COIN_BOX, PREPAID, FREE };

typedef struct { unsigned active : 1, answered : 1, reversed : 1, zone : 3, timer : 6, caller : 6, called : 6, pulses : 8; } Call;
typedef struct { unsigned class : 2, discount : 1, warned : 1, credit : 10, meter : 18; } Subscriber;
typedef struct { unsigned short interval : 6, on_answer : 3, step : 3; } Tariff;

static Call calls[CALLS];
static Subscriber subscribers[SUBSCRIBERS];
static Tariff tariffs[2][ZONES];
static unsigned cut_off, warnings, long_calls;

static void charge(Call *call, unsigned units) {
    Subscriber *payer = &subscribers[call->reversed ? call->called : call->caller];
    if (payer->class == FREE) return;
    if (payer->discount && call->pulses > 8 && units > 1) units--;
    if (payer->class != ORDINARY) {
        if (payer->credit < units) { cut_off++; call->active = 0; payer->credit = 200; payer->warned = 0; return; }
        payer->credit -= units;
        if (payer->credit < 10 && !payer->warned) { payer->warned = 1; warnings++; }
    }
    payer->meter += units;
    if (call->pulses < 255 && ++call->pulses == 20) long_calls++;
}

static void each_second(const Tariff *rates) {
    for (Call *call = calls; call < calls + CALLS; call++) {
        if (!call->active) continue;
        if (call->timer) { call->timer--; continue; }
        const Tariff *tariff = &rates[call->zone];
        call->timer = tariff->interval;
        if (call->answered) charge(call, tariff->step);
        else { call->answered = 1; charge(call, tariff->on_answer); }
    }
}

int main(int argc, char **argv) {
    seed_traffic(argc, argv);
    for (int n = 0; n < 2 * ZONES; n++) {
        Tariff *tariff = &tariffs[n / ZONES][n % ZONES];
        tariff->interval = (ZONES - n % ZONES) * (1 + n / ZONES);
        tariff->on_answer = 1 + n % 3;
        tariff->step = 1 + n % ZONES / 3;
    }
    for (int n = 0; n < SUBSCRIBERS; n++) {
        subscribers[n].class = TRAFFIC();
        subscribers[n].discount = TRAFFIC();
        subscribers[n].credit = TRAFFIC() % 300;
    }
    for (int second = 0; second < SECONDS; second++) {
        for (int events = 0; events < 3; events++) {
            Call *call = &calls[TRAFFIC() % CALLS];
            unsigned roll = TRAFFIC();
            if (call->active && roll % 2) { call->active = 0; continue; }
            *call = (Call){1, 0, roll % 16 == 0, roll >> 4, 3, roll >> 7, roll >> 10, 0};
        }
        each_second(tariffs[second / 100 % 2]);
    }
    unsigned units = 0;
    for (int n = 0; n < SUBSCRIBERS; n++) units += subscribers[n].meter;
    printf("units %u, cut off %u, warnings %u, long calls %u\n", units, cut_off, warnings, long_calls);
    return 0;
}
