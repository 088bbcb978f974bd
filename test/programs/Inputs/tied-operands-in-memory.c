// Empty assembly passes an input on to the output that it is tied to, even if that is in memory.
#include <stdio.h>

int main(void) {
    int a = 3, b, c = 5, d = 6;
    __asm__("" : "=g"(b) : "0"(a));
    __asm__("" : "+r,m"(c));
    __asm__("" : "+r"(a), "+g"(d));
    printf("%d %d %d %d\n", a, b, c, d);
}
