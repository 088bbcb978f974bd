// STATUS: 5
#include <signal.h>
#include <stdio.h>
#include <unistd.h>
static volatile sig_atomic_t value, interrupts;
static void note(int s, siginfo_t *info, void *context) { value = info->si_value.sival_int; }
static void interrupt(int s) { interrupts++; }
static void give_up(int s) { _exit(5); }
int main(void) {
  struct sigaction action = {.sa_sigaction = note, .sa_flags = SA_SIGINFO};
  sigset_t one;
  sigaction(SIGUSR1, &action, NULL);
  sigemptyset(&one);
  sigaddset(&one, SIGUSR1);
  sigprocmask(SIG_BLOCK, &one, NULL);
  sigqueue(getpid(), SIGUSR1, (union sigval){42});
  printf("blocked %d\n", value);
  sigprocmask(SIG_UNBLOCK, &one, NULL);
  printf("delivered %d\n", value);

  printf("defaults %d %d\n", signal(SIGTERM, interrupt) == SIG_DFL, signal(SIGXFSZ, SIG_IGN) == SIG_DFL);
  raise(SIGTERM);
  printf("interrupts %d\n", interrupts);
  fflush(stdout);

  int ends[2];
  char byte;
  pipe(ends);
  signal(SIGALRM, give_up);
  ualarm(10000, 0);
  read(ends[0], &byte, 1); /* restarted after a signal, so only the handler can end it */
}
