#include <signal.h>
#include <stdio.h>
#include <unistd.h>
static int rung;
static void ring(int s) { rung = 1; }
int main(void) {
  signal(SIGALRM, ring);
  ualarm(20000, 0);
  while (!rung) __asm__ volatile("" ::: "memory");
  puts("woken");
}
