// STATUS: 3
#include <stdio.h>
#include <stdlib.h>
static void bye(void) { puts("bye"); fflush(stdout); }
int main(void) { at_quick_exit(bye); quick_exit(3); }
