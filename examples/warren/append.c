/* Appends to a list of 100, with no choice points. */
#include "machine.h"
#include "append.h"

int main(void) {
    unsigned long sum = 0;
    for (int round = 0; round < 100; round++) {
        reset();
        A1 = numbers(1, 100);
        A2 = numbers(round, round);
        Cell result = A3 = new_variable();
        execute(&append);
        sum += digest(result);
    }
    printf("%lu\n", sum);
    return 0;
}
