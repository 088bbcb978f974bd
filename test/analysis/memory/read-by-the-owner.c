// RUN: kokan-cc -O2 -pthread %s -o %t && timeout 60 %t | filecheck %s
// The thread whose slot it is reads it between the barriers, so the first store is not dead.
// CHECK: {{^}}1{{$}}
#include <pthread.h>
#include <stdio.h>
static int *result;
static pthread_barrier_t bar;
static void *worker(void *arg) {
  int *p = result;
  *p = 1;
  pthread_barrier_wait(&bar);
  pthread_barrier_wait(&bar);
  *p = 2;
  return 0;
}
int main(void) {
  int x = 0; pthread_t t;
  result = &x;
  pthread_barrier_init(&bar, 0, 2);
  pthread_create(&t, 0, worker, 0);
  pthread_barrier_wait(&bar);
  printf("%d\n", x);
  pthread_barrier_wait(&bar);
  pthread_join(t, 0);
}
