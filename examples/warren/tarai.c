/* tarai(X, Y, _, Y) :- X =< Y, !.
 * tarai(X, Y, Z, R) :- tarai(X-1, Y, Z, A), tarai(Y-1, Z, X, B), tarai(Z-1, X, Y, C), tarai(A, B, C, R).
 */
#include "machine.h"

DECLARE(tarai); DECLARE(recurse); DECLARE(second); DECLARE(third); DECLARE(last);

static const Code *rotated(Cell x, Cell y, Cell z, Cell *result, const Code *continuation) {
    A1 = NUMBER(VALUE(deref(x)) - 1);
    A2 = y;
    A3 = z;
    *result = A4 = new_variable();
    CP = continuation;
    return &tarai;
}

CLAUSE(tarai) {
    try_else(&recurse);
    if (deref(A1) > deref(A2)) FAIL;
    cut_one();
    return unify(A2, A4) ? CP : backtrack();
}

CLAUSE(recurse) {
    allocate();
    Y(0) = A1; Y(1) = A2; Y(2) = A3; Y(3) = A4;
    return rotated(Y(0), Y(1), Y(2), &Y(4), &second);
}

CLAUSE(second) { return rotated(Y(1), Y(2), Y(0), &Y(5), &third); }

CLAUSE(third) { return rotated(Y(2), Y(0), Y(1), &Y(0), &last); }

CLAUSE(last) {
    A1 = Y(4); A2 = Y(5); A3 = Y(0); A4 = Y(3);
    deallocate();
    return &tarai;
}

int main(void) {
    reset();
    A1 = NUMBER(8); A2 = NUMBER(4); A3 = NUMBER(0);
    Cell result = A4 = new_variable();
    execute(&tarai);
    printf("%ld\n", VALUE(deref(result)));
    return 0;
}
