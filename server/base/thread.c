/* Starting threads, and telling them apart. */
#include "server/base/thread.h"

#include "engine/base/memory.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

enum {
    STACK_BYTES = 8 << 20,

    /* On Linux that is for one thread. It lets the loop and the writer, which everyone waits for,
     * run ahead of busy workers. */
    WORKER_NICENESS = 5,
};

static const char *const names[] = {[KARST_THREAD_WORKER] = "karst-worker",
                                    [KARST_THREAD_WRITER] = "karst-writer",
                                    [KARST_THREAD_LISTENER] = "karst-listener",
                                    [KARST_THREAD_GPU] = "karst-gpu"};

static _Thread_local karst_thread_kind current_kind;
static _Thread_local bool must_not_block;

typedef struct start {
    karst_thread_kind kind;
    void (*run)(void *user);
    void *user;
} start;

static void *begin(void *given) {
    start self = *(start *)given;
    free(given);
    current_kind = self.kind;
    pthread_setname_np(pthread_self(), names[self.kind]);
    if (self.kind == KARST_THREAD_WORKER)
        setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, (id_t)getpid()) + WORKER_NICENESS);
    self.run(self.user);
    return NULL;
}

pthread_t karst_thread_start(karst_thread_kind kind, void (*run)(void *user), void *user) {
    assert(kind != KARST_THREAD_LOOP);
    start *given = karst_alloc(sizeof *given);
    *given = (start){kind, run, user};
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_t thread;
    if (pthread_create(&thread, &attributes, begin, given))
        abort();
    pthread_attr_destroy(&attributes);
    return thread;
}

karst_thread_kind karst_thread_current(void) {
    return current_kind;
}

void karst_thread_forbid_blocking(void) {
    must_not_block = true;
}

bool karst_thread_may_block(void) {
    return !must_not_block;
}

double karst_thread_nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}
