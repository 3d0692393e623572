/* The daemon's threads are all POSIX threads that start here, so that each knows what it is. */
#pragma once

#include <assert.h>
#include <pthread.h>
#include <stdbool.h>

typedef enum karst_thread_kind {
    KARST_THREAD_LOOP, /* the thread that the process began with */
    KARST_THREAD_WORKER,
    KARST_THREAD_WRITER,
    KARST_THREAD_LISTENER, /* hears PostgreSQL's notices */
    KARST_THREAD_GPU,
} karst_thread_kind;

/* Aborts if the system has no thread to give. */
pthread_t karst_thread_start(karst_thread_kind kind, void (*run)(void *user), void *user);

karst_thread_kind karst_thread_current(void);

#define karst_assert_on(kind) assert(karst_thread_current() == (kind))
#define karst_assert_on_loop() karst_assert_on(KARST_THREAD_LOOP)

/* The loop may wait for the disk while it starts the daemon, but not once it has called the first.
 */
void karst_thread_forbid_blocking(void);
bool karst_thread_may_block(void);

#define karst_assert_may_block() assert(karst_thread_may_block())

/* The processor time that the calling thread has used. */
double karst_thread_nanoseconds(void);
