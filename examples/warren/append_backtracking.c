/* Splits a list of 100 in every way, by backtracking into append. */
#include "machine.h"
#include "append.h"

int main(void) {
    long splits = 0;
    for (int round = 0; round < 50; round++) {
        reset();
        A1 = new_variable();
        A2 = new_variable();
        A3 = numbers(1, 100);
        splits += solutions(&append);
    }
    printf("%ld\n", splits);
    return 0;
}
