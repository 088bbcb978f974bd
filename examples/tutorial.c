/* The program of docs/tutorial.md. */
#include <stdio.h>

struct call { unsigned minutes : 10, long_distance : 1; };

struct call calls[1000];

int bill(int count, int base, int zone) {
    int total = 0, tax = 0;
    for (int i = 0; i < count; i++) {
        int minutes = calls[i].minutes, rate = base * zone + 3;
        if (calls[i].long_distance)
            tax += minutes * rate / 8;
        total += minutes * rate;
    }
    return total + tax;
}

int main(void) {
    for (int i = 0; i < 1000; i++)
        calls[i] = (struct call){i * 7 % 60, i % 3 == 0};
    printf("%d\n", bill(1000, 5, 2));
}
