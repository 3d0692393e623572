/* Starts the services in order, and stops them in the reverse when a signal says so. */
#include "server/daemon/daemon.h"

#include "protocol/version.h"
#include "server/base/log.h"
#include "server/base/thread.h"
#include "server/daemon/config.h"
#include "server/http/server.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const karst_service *const services[] = {
    &karst_service_logging, &karst_service_worlds,  &karst_service_feed,   &karst_service_history,
    &karst_service_meshing, &karst_service_queries, &karst_service_assets, &karst_service_sync,
    &karst_service_viewer,  &karst_service_access,  &karst_service_status, &karst_service_http,
};

enum {
    /* After drain_timeout, for work to wind down and the store to be closed. */
    GRACE_MS = 2000
};

static const int stop_signals[] = {SIGTERM, SIGINT};

typedef struct process {
    karst_daemon daemon; /* first, so that a pointer to one is a pointer to the other */
    karst_part parts[KARST_COUNT(services) + 1];
    size_t started;
    uv_loop_t loop;
    uv_timer_t deadline;
    uv_signal_t signals[KARST_COUNT(stop_signals)];
} process;

static process *process_of(const karst_daemon *daemon) {
    return (process *)daemon;
}

karst_daemon *karst_daemon_new(void) {
    process *self = karst_alloc_zeroed(1, sizeof *self);
    self->daemon.parts = self->parts;
    for (size_t i = 0; i < KARST_COUNT(services); i++) {
        karst_part *part = &self->parts[i];
        *part = (karst_part){services[i], karst_alloc_zeroed(1, services[i]->state_size)};
        karst_part_set_defaults(part, &self->daemon.arena);
        if (part->service == &karst_service_access)
            self->daemon.access = part->state;
        if (part->service == &karst_service_http)
            self->daemon.http = part->state;
    }
    return &self->daemon;
}

void karst_daemon_free(karst_daemon *daemon) {
    process *self = process_of(daemon);
    for (karst_part *part = self->parts; part->service; part++)
        free(part->state);
    karst_arena_free(&self->daemon.arena);
    free(self);
}

bool karst_daemon_check(karst_daemon *daemon, karst_error *err) {
    for (const karst_part *part = daemon->parts; part->service; part++)
        if (part->service->check && !part->service->check(daemon, part->state, err))
            return false;
    return true;
}

static bool start_services(process *self, karst_error *err) {
    for (const karst_part *part = self->parts; part->service; part++) {
        if (part->service->start && !part->service->start(&self->daemon, part->state, err))
            return false;
        self->started++;
    }
    return true;
}

static void stop_services(karst_daemon *daemon) {
    process *self = process_of(daemon);
    daemon->is_stopping = true;
    while (self->started > 0) {
        const karst_part *part = &self->parts[--self->started];
        if (part->service->stop)
            part->service->stop(daemon, part->state);
    }
}

static void stop_at_once(uv_timer_t *deadline) {
    (void)deadline;
    karst_log_message(KARST_LOG_WARNING, "stopped",
                      "drain_timeout has passed: not waiting for the work that is left");
    _exit(EXIT_SUCCESS); /* whatever was acknowledged is already durable */
}

static void give_up(uv_timer_t *deadline) {
    karst_daemon *daemon = deadline->data;
    karst_http_give_up(daemon->http);
    if (daemon->worlds)
        karst_worlds_give_up(daemon->worlds);
    uv_timer_start(deadline, stop_at_once, GRACE_MS, 0);
}

static void stop_on_signal(uv_signal_t *handle, int number) {
    karst_daemon *daemon = handle->data;
    if (daemon->is_stopping) {
        karst_log_message(KARST_LOG_WARNING, "stopped",
                          "a second signal: not waiting for requests");
        _exit(EXIT_FAILURE); /* whatever was acknowledged is already durable */
    }
    karst_log_message(KARST_LOG_INFO, "stopping", "on %s; a second signal stops at once",
                      number == SIGINT ? "SIGINT" : "SIGTERM");
    daemon->is_stopping = true;
    double timeout = karst_http_limits_of(daemon->http)->drain_timeout;
    uv_timer_start(&process_of(daemon)->deadline, give_up, (uint64_t)(timeout * 1000), 0);
    karst_http_drain(daemon->http, stop_services);
}

static void stop_before_serving(int number) {
    (void)number;
    _exit(EXIT_SUCCESS);
}

/* A service may be slow to start, and the loop is not yet running. Nothing has been acknowledged.
 */
static void watch_signals_at_start(void) {
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a file at its size limit is then a full disk, not a crash */
    for (size_t i = 0; i < KARST_COUNT(stop_signals); i++)
        signal(stop_signals[i], stop_before_serving);
}

/* The handlers do not keep the loop alive, so they can stay until everything else has ended. */
static void watch_signals(process *self) {
    uv_timer_init(&self->loop, &self->deadline);
    self->deadline.data = &self->daemon;
    uv_unref((uv_handle_t *)&self->deadline);
    for (size_t i = 0; i < KARST_COUNT(stop_signals); i++) {
        uv_signal_init(&self->loop, &self->signals[i]);
        self->signals[i].data = &self->daemon;
        uv_signal_start(&self->signals[i], stop_on_signal, stop_signals[i]);
        uv_unref((uv_handle_t *)&self->signals[i]);
    }
}

static void announce(const karst_daemon *daemon) {
    const char *url = karst_http_url(daemon->http);
    karst_log_fields(KARST_LOG_INFO, "listening",
                     (const char *[]){"url", url, "version", KARST_VERSION, NULL});
    printf("Karst is listening on %s\n", url);
    fflush(stdout);
}

bool karst_daemon_run(karst_daemon *daemon, karst_error *err) {
    process *self = process_of(daemon);
    int code = uv_loop_init(&self->loop);
    if (code != 0)
        return karst_fail(err, KARST_FAILED, "cannot make an event loop: %s", uv_strerror(code));
    daemon->loop = &self->loop;

    watch_signals_at_start();
    bool has_started = start_services(self, err);
    watch_signals(self);
    if (has_started)
        announce(daemon);
    else
        stop_services(daemon);
    karst_thread_forbid_blocking();
    uv_run(&self->loop, UV_RUN_DEFAULT);

    uv_close((uv_handle_t *)&self->deadline, NULL);
    for (size_t i = 0; i < KARST_COUNT(stop_signals); i++)
        uv_close((uv_handle_t *)&self->signals[i], NULL);
    uv_run(&self->loop, UV_RUN_DEFAULT);
    uv_loop_close(&self->loop);
    if (has_started)
        karst_log_fields(KARST_LOG_INFO, "stopped", (const char *[]){NULL});
    return has_started;
}
