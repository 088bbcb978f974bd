// RUN: kokan-cc -O2 -pthread %s -o %t && timeout 60 %t | filecheck %s
// The thread that allocated the queue sets `done`, so the wait must load it again.
// CHECK: done
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
struct queue { int items, done; };
static struct queue *q;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cv = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t started;
static void *consumer(void *arg) {
  struct queue *p = q;
  pthread_mutex_lock(&lock);
  pthread_barrier_wait(&started);
  while (!p->done) pthread_cond_wait(&cv, &lock);
  pthread_mutex_unlock(&lock);
  return 0;
}
int main(void) {
  pthread_t t; struct queue *p = calloc(1, sizeof *p);
  q = p;
  pthread_barrier_init(&started, 0, 2);
  pthread_create(&t, 0, consumer, 0);
  pthread_barrier_wait(&started);
  pthread_mutex_lock(&lock); p->done = 1; pthread_cond_signal(&cv); pthread_mutex_unlock(&lock);
  pthread_join(t, 0);
  puts("done");
}
