/* The daemon as a whole: its services, and running them. */
#pragma once

#include "server/daemon/service.h"

/* A service and its state. */
typedef struct karst_part {
    const karst_service *service;
    void *state;
} karst_part;

extern const karst_service karst_service_worlds; /* the store, and the routes that read and edit */
extern const karst_service karst_service_feed;
extern const karst_service karst_service_status; /* health, metrics, and the API about itself */
extern const karst_service karst_service_logging;

/* With every setting at its default, and nothing started. */
karst_daemon *karst_daemon_new(void);
void karst_daemon_free(karst_daemon *daemon);

/* In starting order, up to one whose service is NULL. */
const karst_part *karst_daemon_parts(const karst_daemon *daemon);

/* Holds the text of settings. */
karst_arena *karst_daemon_arena(karst_daemon *daemon);

/* Checks the settings against each other. It must pass before the daemon is run. */
bool karst_daemon_check(karst_daemon *daemon, karst_error *err);

/* Starts everything, serves until SIGTERM or SIGINT, drains and stops. False if it cannot start. */
bool karst_daemon_run(karst_daemon *daemon, karst_error *err);
