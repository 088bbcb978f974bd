// STATUS: 143
#include <signal.h>
#include <stdio.h>
int main(void) { raise(SIGTERM); puts("survived"); return 0; }
