/* sort([], R, R).
 * sort([X|L], R, R0) :- split(L, X, Low, High), sort(High, R1, R0), sort(Low, R, [X|R1]).
 * split([], _, [], []).
 * split([X|L], P, [X|Low], High) :- X =< P, !, split(L, P, Low, High).
 * split([X|L], P, Low, [X|High]) :- split(L, P, Low, High).
 */
#include "machine.h"

DECLARE(sort); DECLARE(after_split); DECLARE(after_high); DECLARE(split); DECLARE(split_high);

CLAUSE(sort) {
    if (deref(A1) == NIL) return unify(A2, A3) ? CP : backtrack();
    if (!get_list(A1)) FAIL;
    allocate();
    Y(0) = A2;
    Y(1) = A3;
    Y(2) = A2 = unify_variable();
    A1 = unify_variable();
    Y(3) = A3 = new_variable();
    Y(4) = A4 = new_variable();
    CP = &after_split;
    return &split;
}

CLAUSE(after_split) {
    A1 = Y(4);
    Y(5) = A2 = new_variable();
    A3 = Y(1);
    CP = &after_high;
    return &sort;
}

CLAUSE(after_high) {
    A1 = Y(3);
    A2 = Y(0);
    A3 = cons(Y(2), Y(5));
    deallocate();
    return &sort;
}

CLAUSE(split) {
    if (deref(A1) == NIL) return get_constant(A3, NIL) && get_constant(A4, NIL) ? CP : backtrack();
    try_else(&split_high);
    if (!get_list(A1)) FAIL;
    Cell x = unify_variable();
    A1 = unify_variable();
    if (!get_list(A3) || !unify_value(x)) FAIL;
    A3 = unify_variable();
    if (deref(x) > deref(A2)) FAIL;
    cut_one();
    return &split;
}

CLAUSE(split_high) {
    if (!get_list(A1)) FAIL;
    Cell x = unify_variable();
    A1 = unify_variable();
    if (!get_list(A4) || !unify_value(x)) FAIL;
    A4 = unify_variable();
    return &split;
}

int main(void) {
    unsigned long sum = 0;
    for (int round = 0; round < 20; round++) {
        reset();
        A1 = NIL;
        for (int i = 0; i < 50; i++) A1 = cons(NUMBER((i * i * 37 + round) % 101), A1);
        Cell result = A2 = new_variable();
        A3 = NIL;
        execute(&sort);
        sum += digest(result);
    }
    printf("%lu\n", sum);
    return 0;
}
