#include <signal.h>
#include <stdio.h>
#include <unistd.h>
struct large { char padding[300]; sig_atomic_t set; };
static volatile struct large shared;
static void ring(int s) { shared.set = 7; }
int main(void) {
  struct large now;
  volatile struct large cleared = {0};
  signal(SIGALRM, ring);
  ualarm(20000, 0);
  do now = shared; while (!now.set);
  printf("%d %d\n", now.set, cleared.set);
}
