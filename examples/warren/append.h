/* append([], L, L).
 * append([X|T], L, [X|R]) :- append(T, L, R).
 */
DECLARE(append); DECLARE(append_more);

CLAUSE(append) {
    A1 = deref(A1);
    if (TAG(A1) == LIST) return &append_more;
    if (TAG(A1) == REF) try_else(&append_more);
    if (!get_constant(A1, NIL) || !unify(A2, A3)) FAIL;
    return CP;
}

CLAUSE(append_more) {
    if (!get_list(A1)) FAIL;
    Cell x = unify_variable();
    A1 = unify_variable();
    if (!get_list(A3) || !unify_value(x)) FAIL;
    A3 = unify_variable();
    return &append;
}
