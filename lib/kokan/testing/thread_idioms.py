"""The ways in which C programs make an object, hand it to other threads, and take turns at it.

Each is a few fragments of C, for `random_threads` to combine. A name that starts with `@` gets a prefix,
so that one program can use an idiom many times. A name that starts with `$` is filled in by the user of the
fragment.
"""

from __future__ import annotations

from typing import Final, NamedTuple


class Home(NamedTuple):
    """Where the object lives. `make` points `p` at it."""

    make: str
    declare: str = ""
    destroy: str = ""


HOMES: Final = {
    "slot": Home("struct @object own, *p = &own;"),
    "element of a slot": Home("struct @object own[3], *p = &own[one];"),
    "array of variable length": Home("struct @object own[one], *p = own;"),
    "malloc": Home("struct @object *p = malloc(sizeof *p);", destroy="free(p);"),
    "calloc": Home("struct @object *p = calloc(1, sizeof *p);", destroy="free(p);"),
    "constructor": Home(
        "struct @object *p = @make();",
        "static struct @object *@make(void) { return malloc(sizeof(struct @object)); }",
        "free(p);",
    ),
    "static global": Home("struct @object *p = &@own;", "static struct @object @own;"),
    "public global": Home("struct @object *p = &@own;", "struct @object @own;"),
    "thread-local": Home("struct @object *p = &@own;", "static _Thread_local struct @object @own;"),
}


class Route(NamedTuple):
    """How `p` reaches the other threads. They are started with `argument`, and find the object by `fetch`."""

    declare: str
    publish: str
    fetch: str
    argument: str = "0"


_ENVELOPE: Final = "struct @envelope { int tag; struct @object *object; };"
ROUTES: Final = {
    "static pointer": Route("static struct @object *@shared;", "@shared = p;", "@shared"),
    "public pointer": Route("struct @object *@shared;", "@shared = p;", "@shared"),
    "atomic pointer": Route("static struct @object *_Atomic @shared;", "@shared = p;", "@shared"),
    "static array": Route("static struct @object *@shared[2];", "@shared[one] = p;", "@shared[1]"),
    "integer": Route("static uintptr_t @shared;", "@shared = (uintptr_t)p;", "(struct @object *)@shared"),
    "argument": Route("", "", "(struct @object *)argument", "p"),
    "field of the argument": Route(
        _ENVELOPE,
        "struct @envelope envelope = {1, p};",
        "((struct @envelope *)argument)->object",
        "&envelope",
    ),
    "field of a static struct": Route(
        f"{_ENVELOPE}\nstatic struct @envelope @shared;", "@shared.object = p;", "@shared.object"
    ),
    "field behind a static pointer": Route(
        f"{_ENVELOPE}\nstatic struct @envelope *@shared;",
        "struct @envelope envelope = {1, p};\n@shared = &envelope;",
        "@shared->object",
    ),
    "accessors": Route(
        "static struct @object *@shared;\n"
        "static void @set(struct @object *p) { @shared = p; }\n"
        "static struct @object *@get(void) { return @shared; }",
        "@set(p);",
        "@get()",
    ),
}


class Baton(NamedTuple):
    """A thread touches the object only between `take` and `give`.

    Threads are numbered from 0, the owner, and go in that order in each `round`. `$me` and `$next` are such
    numbers, and `$threads` is their count. Some batons use a counter for each thread, `$mine` and `$theirs`,
    of the type `counter`: a thread may go once its own has reached `$wanted`.
    """

    declare: str
    set_up: str
    take: str
    give: str
    counter: str = "unsigned"
    keeps_order: bool = True  # if not, it only keeps the threads apart


def _lock(declare: str, set_up: str, take: str, give: str) -> Baton:
    return Baton(declare, set_up, take, give, keeps_order=False)


_LOCKS: Final = {
    "mutex": _lock(
        "static pthread_mutex_t @lock = PTHREAD_MUTEX_INITIALIZER;",
        "",
        "pthread_mutex_lock(&@lock);",
        "pthread_mutex_unlock(&@lock);",
    ),
    "read-write lock": _lock(
        "static pthread_rwlock_t @lock;",
        "pthread_rwlock_init(&@lock, 0);",
        "pthread_rwlock_wrlock(&@lock);",
        "pthread_rwlock_unlock(&@lock);",
    ),
    "atomic flag": _lock(
        "static atomic_flag @lock = ATOMIC_FLAG_INIT;",
        "",
        "while (atomic_flag_test_and_set_explicit(&@lock, memory_order_acquire)) sched_yield();",
        "atomic_flag_clear_explicit(&@lock, memory_order_release);",
    ),
}


def _polling(lock: Baton) -> Baton:
    """A thread takes the lock again and again, until it finds that its turn has come."""
    wait = f"while ($mine < $wanted) {{ {lock.give} sched_yield(); {lock.take} }}"
    return Baton(lock.declare, lock.set_up, f"{lock.take}\n{wait}", f"$theirs = round + 1;\n{lock.give}")


def _atomic(take: str, give: str) -> Baton:
    return Baton("", "", take, give, counter="atomic_uint")


JOIN: Final = Baton("", "", "", "")  # in each round, the owner starts each other thread and waits for its end
BATONS: Final = {
    "join": JOIN,
    **_LOCKS,
    **{f"polled {name}": _polling(lock) for name, lock in _LOCKS.items()},
    "condition variable": Baton(
        "static pthread_mutex_t @lock = PTHREAD_MUTEX_INITIALIZER;\n"
        "static pthread_cond_t @changed = PTHREAD_COND_INITIALIZER;",
        "",
        "pthread_mutex_lock(&@lock);\nwhile ($mine < $wanted) pthread_cond_wait(&@changed, &@lock);",
        "$theirs = round + 1;\npthread_cond_broadcast(&@changed);\npthread_mutex_unlock(&@lock);",
    ),
    "barrier": Baton(
        "static pthread_barrier_t @barrier;",
        "pthread_barrier_init(&@barrier, 0, $threads);",
        "for (int turn = 0; turn < $me; turn++) pthread_barrier_wait(&@barrier);",
        "for (int turn = $me; turn < $threads; turn++) pthread_barrier_wait(&@barrier);",
    ),
    "semaphores": Baton(
        "static sem_t @may_go[$threads];",
        "for (int n = 0; n < $threads; n++) sem_init(&@may_go[n], 0, n == 0);",
        "sem_wait(&@may_go[$me]);",
        "sem_post(&@may_go[$next]);",
    ),
    "acquire and release": _atomic(
        "while (atomic_load_explicit(&$mine, memory_order_acquire) < $wanted) sched_yield();",
        "atomic_store_explicit(&$theirs, round + 1, memory_order_release);",
    ),
    # With no call in the loop, only the atomic instructions tell a pass that there are other threads.
    "spinning": _atomic("while ($mine < $wanted) {}", "$theirs++;"),
    "fences": _atomic(
        "while (atomic_load_explicit(&$mine, memory_order_relaxed) < $wanted) sched_yield();\n"
        "atomic_thread_fence(memory_order_acquire);",
        "atomic_thread_fence(memory_order_release);\n"
        "atomic_store_explicit(&$theirs, round + 1, memory_order_relaxed);",
    ),
    "compare and exchange": _atomic(
        "while (!atomic_compare_exchange_weak(&$mine, &(unsigned){$wanted}, $wanted)) sched_yield();",
        "atomic_exchange(&$theirs, round + 1);",
    ),
}
