/* fib(N, N) :- N < 2, !.
 * fib(N, F) :- fib(N-1, A), fib(N-2, B), F is A + B.
 */
#include "machine.h"

DECLARE(fib); DECLARE(recurse); DECLARE(second); DECLARE(add);

CLAUSE(fib) {
    try_else(&recurse);
    if (VALUE(deref(A1)) >= 2) FAIL;
    cut_one();
    return unify(A1, A2) ? CP : backtrack();
}

CLAUSE(recurse) {
    allocate();
    Y(0) = deref(A1);
    Y(1) = A2;
    A1 = NUMBER(VALUE(Y(0)) - 1);
    Y(2) = A2 = new_variable();
    CP = &second;
    return &fib;
}

CLAUSE(second) {
    A1 = NUMBER(VALUE(Y(0)) - 2);
    Y(3) = A2 = new_variable();
    CP = &add;
    return &fib;
}

CLAUSE(add) {
    if (!get_constant(Y(1), NUMBER(VALUE(deref(Y(2))) + VALUE(deref(Y(3)))))) FAIL;
    deallocate();
    return CP;
}

int main(void) {
    reset();
    A1 = NUMBER(19);
    Cell result = A2 = new_variable();
    execute(&fib);
    printf("%ld\n", VALUE(deref(result)));
    return 0;
}
