// Clean-up handlers and the destructors of keys still see the thread's own variables.
#include <pthread.h>
#include <stdio.h>

static _Thread_local int own = 3;
static pthread_key_t key;

static void show(void *address) { printf("%d %d\n", own, address == &own); }

static void *work(void *unused) {
    own = 42;
    pthread_setspecific(key, &own);
    pthread_cleanup_push(show, &own);
    pthread_exit(unused);
    pthread_cleanup_pop(0);
    return 0;
}

int main(void) {
    pthread_t thread;
    own = 1;
    pthread_key_create(&key, show);
    pthread_create(&thread, 0, work, 0);
    pthread_join(thread, 0);
}
