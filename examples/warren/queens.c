/* queens([], Qs, Qs).
 * queens(Free, Placed, Qs) :- select(Free, Rest, Q), safe(Placed, Q, 1), queens(Rest, [Q|Placed], Qs).
 * select([X|T], T, X).
 * select([Y|T], [Y|R], X) :- select(T, R, X).
 * safe([], _, _).
 * safe([Y|T], Q, D) :- Q =\= Y + D, Q =\= Y - D, E is D + 1, safe(T, Q, E).
 */
#include "machine.h"

DECLARE(queens); DECLARE(selected); DECLARE(placed); DECLARE(select_first); DECLARE(select_later); DECLARE(safe);

CLAUSE(queens) {
    if (deref(A1) == NIL) return unify(A2, A3) ? CP : backtrack();
    allocate();
    Y(0) = A2;
    Y(1) = A3;
    Y(2) = A2 = new_variable();
    Y(3) = A3 = new_variable();
    CP = &selected;
    return &select_first;
}

CLAUSE(selected) {
    A1 = Y(0);
    A2 = Y(3);
    A3 = NUMBER(1);
    CP = &placed;
    return &safe;
}

CLAUSE(placed) {
    A1 = Y(2);
    A2 = cons(Y(3), Y(0));
    A3 = Y(1);
    deallocate();
    return &queens;
}

CLAUSE(select_first) {
    try_else(&select_later);
    if (!get_list(A1) || !unify_value(A3) || !unify_value(A2)) FAIL;
    return CP;
}

CLAUSE(select_later) {
    if (!get_list(A1)) FAIL;
    Cell y = unify_variable();
    A1 = unify_variable();
    if (!get_list(A2) || !unify_value(y)) FAIL;
    A2 = unify_variable();
    return &select_first;
}

CLAUSE(safe) {
    if (deref(A1) == NIL) return CP;
    if (!get_list(A1)) FAIL;
    long y = VALUE(deref(unify_variable())), q = VALUE(deref(A2)), d = VALUE(A3);
    A1 = unify_variable();
    if (q == y + d || q == y - d) FAIL;
    A3 = NUMBER(d + 1);
    return &safe;
}

int main(void) {
    reset();
    A1 = numbers(1, 8);
    A2 = NIL;
    A3 = new_variable();
    printf("%ld\n", solutions(&queens));
    return 0;
}
