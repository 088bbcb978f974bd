/* A small Warren machine: tagged cells, dereferencing, binding, the trail, unification and choice points.
 *
 * Its registers are globals, as in CESP. Compiled clauses are C functions that call the run-time
 * routines below and return the code to go on with. Every variable lives on the heap.
 */
#include <stdio.h>

typedef long Cell;
typedef struct Code Code;
struct Code { const Code *(*run)(void); };

enum { REF, LIST, INT, ATOM };
#define TAG(c) ((c) & 3)
#define CELLS(c) ((Cell *)((c) & ~3L))
#define NUMBER(n) ((Cell)(n) * 4 + INT)
#define VALUE(c) ((c) >> 2)
#define NIL ((Cell)ATOM)

typedef struct Frame { struct Frame *previous; const Code *continuation; Cell y[6]; } Frame;
typedef struct { const Code *alternative, *continuation; Frame *frame, *frames; Cell *heap, **trail, a[4]; } Choice;

static Cell heap[1 << 20], *trail[1 << 16];
static Frame frames[1 << 15];
static Choice choices[1 << 12];

static Cell A1, A2, A3, A4;  /* the arguments */
static Cell *H, *HB, *S;     /* the heap's top, its top at the last choice, and the structure being read */
static Cell **TR;
static Frame *E, *TOP;       /* the environment, and the first free frame */
static Choice *B;
static const Code *CP;
static long writing;         /* whether the unify instructions build rather than read */

#define DECLARE(name) static const Code *name##_code(void); static const Code name = {name##_code}
#define CLAUSE(name) static const Code *name##_code(void)
#define FAIL return backtrack()
#define Y(n) (E->y[n])

static Cell deref(Cell cell) {
    while (TAG(cell) == REF) {
        Cell next = *(Cell *)cell;
        if (next == cell) break;
        cell = next;
    }
    return cell;
}

static void bind(Cell variable, Cell value) {
    *(Cell *)variable = value;
    if ((Cell *)variable < HB) *TR++ = (Cell *)variable;
}

static int unify(Cell a, Cell b) {
    for (;;) {
        a = deref(a);
        b = deref(b);
        if (a == b) return 1;
        if (TAG(a) == REF && (TAG(b) != REF || b < a)) { bind(a, b); return 1; }
        if (TAG(b) == REF) { bind(b, a); return 1; }
        if (TAG(a) != LIST || TAG(b) != LIST || !unify(CELLS(a)[0], CELLS(b)[0])) return 0;
        a = CELLS(a)[1];
        b = CELLS(b)[1];
    }
}

static Cell new_variable(void) { *H = (Cell)H; return *H++; }

static Cell cons(Cell head, Cell tail) {
    H[0] = head;
    H[1] = tail;
    H += 2;
    return (Cell)(H - 2) | LIST;
}

static int get_constant(Cell cell, Cell constant) {
    cell = deref(cell);
    if (TAG(cell) == REF) { bind(cell, constant); return 1; }
    return cell == constant;
}

static int get_list(Cell cell) {
    cell = deref(cell);
    if (TAG(cell) == REF) { bind(cell, (Cell)H | LIST); writing = 1; return 1; }
    if (TAG(cell) != LIST) return 0;
    S = CELLS(cell);
    writing = 0;
    return 1;
}

static Cell unify_variable(void) {
    if (!writing) return *S++;
    *H = (Cell)H;
    return *H++;
}

static int unify_value(Cell cell) {
    if (!writing) return unify(cell, *S++);
    *H++ = cell;
    return 1;
}

static void allocate(void) {
    TOP->previous = E;
    TOP->continuation = CP;
    E = TOP++;
}

/* A frame that a choice point may come back to is left in place. */
static void deallocate(void) {
    CP = E->continuation;
    if (E >= B->frames) TOP = E;
    E = E->previous;
}

static void try_else(const Code *alternative) {
    B++;
    B->alternative = alternative;
    B->continuation = CP;
    B->frame = E;
    B->frames = TOP;
    B->heap = HB = H;
    B->trail = TR;
    B->a[0] = A1; B->a[1] = A2; B->a[2] = A3; B->a[3] = A4;
}

static void cut_one(void) { B--; HB = B->heap; }

/* Goes back to the last choice point and removes it, since every predicate here has two clauses. */
static const Code *backtrack(void) {
    while (TR > B->trail) {
        Cell *variable = *--TR;
        *variable = (Cell)variable;
    }
    CP = B->continuation;
    E = B->frame;
    TOP = B->frames;
    H = B->heap;
    A1 = B->a[0]; A2 = B->a[1]; A3 = B->a[2]; A4 = B->a[3];
    cut_one();
    return B[1].alternative;
}

static void reset(void) {
    H = HB = heap;
    TR = trail;
    E = TOP = frames;
    B = choices;
    B->heap = H;
    B->frames = TOP;
    CP = NULL;
}

static void execute(const Code *code) {
    while (code) code = code->run();
}

/* Counts the solutions of the goal whose arguments are set. */
static long solutions(const Code *goal) {
    long count = 0;
    Choice *last = B;
    try_else(NULL);
    for (execute(goal); B > last; execute(backtrack())) count++;
    return count;
}

static Cell numbers(long first, long last) {
    Cell list = NIL;
    for (; last >= first; last--) list = cons(NUMBER(last), list);
    return list;
}

static unsigned long digest(Cell list) {
    unsigned long sum = 0;
    for (; TAG(list = deref(list)) == LIST; list = CELLS(list)[1]) sum = sum * 31 + VALUE(deref(CELLS(list)[0]));
    return sum;
}
