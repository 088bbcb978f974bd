#include <alloca.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
static jmp_buf landing;
static sigjmp_buf from_signal;
static int progress, comparisons;
static void fail_at(int now, int when) { if (now == when) longjmp(landing, now); }
static void count_up(int when) { for (int n = 0; n < 100; n++) { progress += 2; fail_at(n, when); } }
static int impatient(const void *a, const void *b) {
  if (++comparisons == 3) _longjmp(landing, 0);
  return *(const int *)a - *(const int *)b;
}
static void leave_handler(int number) { siglongjmp(from_signal, number); }
static long deep(int depth, long a, long b) {
  char *room = alloca(1 << 16);
  room[depth] = depth;
  if (!depth) longjmp(landing, 1);
  return deep(depth - 1, a * 3, b + room[depth]) + a * b;
}
static long survivors(long a) {
  long b = a * 3, c = b ^ 5, d = c * c, e = d - a, f = e * 7, g = f + b, h = g * g;
  volatile int tries = 0;
  setjmp(landing);
  long sum = a + b + c + d + e + f + g + h;
  if (++tries < 600) deep(3, sum, tries);
  return sum + tries;
}
int main(int argc, char **argv) {
  int *block = malloc(sizeof *block), code;
  *block = 1;
  if ((code = setjmp(landing))) {
    printf("jumped %d %d %d\n", code, progress, *block);
  } else {
    *block = 2;
    count_up(6 + argc);
    *block = 3;
    progress = -1;
  }
  int numbers[] = {5, 3, 8, 1, 9, 2};
  if (_setjmp(landing) == 1) printf("left qsort after %d\n", comparisons);
  else qsort(numbers, 6, sizeof *numbers, impatient);

  volatile int raised = 0;
  signal(SIGUSR1, leave_handler);
  sigsetjmp(from_signal, 1);
  if (raised++ < 3) raise(SIGUSR1); /* blocked from the second time on, unless the mask comes back */
  long kept = argc * 11L;
  long sum = survivors(argc + 1);
  printf("%d %ld %ld\n", raised, sum, kept);
}
