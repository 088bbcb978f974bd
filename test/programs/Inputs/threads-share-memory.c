#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long guarded, message;
static atomic_long counted;
static atomic_int sent;
static _Thread_local int own = 5;
static void *work(void *unused) {
  while (!atomic_load_explicit(&sent, memory_order_acquire)) {}
  for (int n = 0; n < 20000; n++) {
    pthread_mutex_lock(&lock);
    guarded += message;
    pthread_mutex_unlock(&lock);
    counted++;
    own++;
  }
  return (void *)(long)own;
}
int main(void) {
  pthread_t threads[3];
  void *theirs;
  for (int n = 0; n < 3; n++) pthread_create(&threads[n], NULL, work, NULL);
  message = 2;
  atomic_store_explicit(&sent, 1, memory_order_release);
  for (int n = 0; n < 3; n++) pthread_join(threads[n], &theirs);
  printf("%ld %ld %ld %d\n", guarded, counted, (long)theirs, own);
  pthread_exit(NULL);
}
