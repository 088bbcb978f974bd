// STATUS: 70
#include <signal.h>
#include <stdio.h>
int main(void) { raise(SIGFPE); puts("survived"); }
