/* Hands steps to the driver's thread, and waits for each with a deadline. */
#include "gpu/driver.h"

#include "engine/base/memory.h"

#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
    NS_PER_MS = 1000 * 1000,
    NS_PER_SECOND = 1000 * NS_PER_MS,
};

struct karst_driver {
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    karst_driver_step *step; /* NULL once it has run */
    void *context;
    bool succeeded, is_closing;
    karst_error failure;
    bool is_stuck; /* the waiting side's own */
};

static void *run_steps(void *user) {
    karst_driver *driver = user;
    pthread_mutex_lock(&driver->lock);
    while (!driver->is_closing) {
        if (!driver->step) {
            pthread_cond_wait(&driver->changed, &driver->lock);
            continue;
        }
        pthread_mutex_unlock(&driver->lock);
        driver->succeeded = driver->step(driver->context, &driver->failure);
        pthread_mutex_lock(&driver->lock);
        driver->step = NULL;
        pthread_cond_signal(&driver->changed);
    }
    pthread_mutex_unlock(&driver->lock);
    return NULL;
}

karst_driver *karst_driver_open(void) {
    karst_driver *driver = karst_alloc_zeroed(1, sizeof *driver);
    pthread_condattr_t steady;
    if (pthread_condattr_init(&steady) || pthread_condattr_setclock(&steady, CLOCK_MONOTONIC) ||
        pthread_cond_init(&driver->changed, &steady) || pthread_mutex_init(&driver->lock, NULL) ||
        pthread_create(&driver->thread, NULL, run_steps, driver))
        abort();
    pthread_condattr_destroy(&steady);
    return driver;
}

static struct timespec deadline_after(uint32_t timeout_ms) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    int64_t ns = now.tv_nsec + (int64_t)timeout_ms * NS_PER_MS;
    return (struct timespec){now.tv_sec + ns / NS_PER_SECOND, ns % NS_PER_SECOND};
}

/* A stuck driver's exit handlers would wait for it, or free what its thread still uses. */
static void exit_at_once(int status, void *unused) {
    (void)unused;
    fflush(stdout);
    _exit(status);
}

bool karst_driver_run(karst_driver *driver, karst_driver_step *step, void *context,
                      const char *doing, uint32_t timeout_ms, karst_error *err) {
    if (driver->is_stuck)
        return karst_fail(err, KARST_FAILED, "the driver has stopped answering");
    struct timespec deadline = deadline_after(timeout_ms);
    pthread_mutex_lock(&driver->lock);
    driver->step = step;
    driver->context = context;
    pthread_cond_signal(&driver->changed);
    for (int waited = 0; driver->step && waited != ETIMEDOUT;)
        waited = pthread_cond_timedwait(&driver->changed, &driver->lock, &deadline);
    driver->is_stuck = driver->step != NULL;
    pthread_mutex_unlock(&driver->lock);
    if (driver->is_stuck) {
        on_exit(exit_at_once, NULL);
        return karst_fail(err, KARST_FAILED, "the driver took more than %g s to %s",
                          timeout_ms / 1000.0, doing);
    }
    if (!driver->succeeded)
        *err = driver->failure;
    return driver->succeeded;
}

void karst_driver_close(karst_driver *driver) {
    assert(!driver->is_stuck);
    pthread_mutex_lock(&driver->lock);
    driver->is_closing = true;
    pthread_cond_signal(&driver->changed);
    pthread_mutex_unlock(&driver->lock);
    pthread_join(driver->thread, NULL);
    pthread_cond_destroy(&driver->changed);
    pthread_mutex_destroy(&driver->lock);
    free(driver);
}
