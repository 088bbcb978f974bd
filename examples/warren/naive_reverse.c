/* reverse([], []).
 * reverse([X|T], R) :- reverse(T, U), append(U, [X], R).
 */
#include "machine.h"
#include "append.h"

DECLARE(reverse); DECLARE(reversed_tail);

CLAUSE(reverse) {
    if (deref(A1) == NIL) return get_constant(A2, NIL) ? CP : backtrack();
    if (!get_list(A1)) FAIL;
    allocate();
    Y(0) = unify_variable();
    A1 = unify_variable();
    Y(1) = A2;
    Y(2) = A2 = new_variable();
    CP = &reversed_tail;
    return &reverse;
}

CLAUSE(reversed_tail) {
    A1 = Y(2);
    A2 = cons(Y(0), NIL);
    A3 = Y(1);
    deallocate();
    return &append;
}

int main(void) {
    unsigned long sum = 0;
    for (int round = 0; round < 20; round++) {
        reset();
        A1 = numbers(1, 30);
        Cell result = A2 = new_variable();
        execute(&reverse);
        sum += digest(result);
    }
    printf("%lu\n", sum);
    return 0;
}
