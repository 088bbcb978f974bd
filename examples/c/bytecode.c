/* A stack machine that runs a program counting Collatz steps. */
#include "common.h"

enum Op { PUSH, GET, SET, ADD, MUL, DIV, MOD, LESS, EQUAL, JUMP, UNLESS, HALT };
enum { LIMIT, START, N, STEPS };

static const signed char program[] = {
    /*  0 */ GET, START, GET, LIMIT, LESS, UNLESS, 68,
    /*  7 */ GET, START, SET, N,
    /* 11 */ PUSH, 1, GET, N, LESS, UNLESS, 59,
    /* 18 */ GET, STEPS, PUSH, 1, ADD, SET, STEPS,
    /* 25 */ GET, N, PUSH, 2, MOD, PUSH, 0, EQUAL, UNLESS, 44,
    /* 35 */ GET, N, PUSH, 2, DIV, SET, N, JUMP, 11,
    /* 44 */ GET, N, PUSH, 3, MUL, PUSH, 1, ADD, SET, N, JUMP, 11, HALT, HALT, HALT,
    /* 59 */ GET, START, PUSH, 1, ADD, SET, START, JUMP, 0,
    /* 68 */ HALT,
};

typedef struct { long stack[16], variables[4], executed; int depth; } Machine;

static void run(Machine *m, const signed char *code) {
    for (int pc = 0;; m->executed++) {
        long *top = &m->stack[m->depth];
        switch (code[pc++]) {
        case PUSH: m->stack[++m->depth] = code[pc++]; break;
        case GET: m->stack[++m->depth] = m->variables[code[pc++]]; break;
        case SET: m->variables[code[pc++]] = m->stack[m->depth--]; break;
        case ADD: top[-1] += top[0]; m->depth--; break;
        case MUL: top[-1] *= top[0]; m->depth--; break;
        case DIV: top[-1] /= top[0]; m->depth--; break;
        case MOD: top[-1] %= top[0]; m->depth--; break;
        case LESS: top[-1] = top[-1] < top[0]; m->depth--; break;
        case EQUAL: top[-1] = top[-1] == top[0]; m->depth--; break;
        case JUMP: pc = code[pc]; break;
        case UNLESS: pc = m->stack[m->depth--] ? pc + 1 : code[pc]; break;
        default: return;
        }
    }
}

int main(int argc, char **argv) {
    Machine machine = {0};
    for (int round = repeats(argc, argv); round > 0; round--) {
        machine.variables[START] = 1;
        machine.variables[LIMIT] = 100 + next_random() % 8;
        run(&machine, program);
    }
    printf("%ld steps in %ld instructions\n", machine.variables[STEPS], machine.executed);
    return 0;
}
