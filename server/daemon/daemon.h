/* The daemon as a whole: its services, and running them. */
#pragma once

#include "server/http/service.h"

/* Each is defined in the folder of server/services that has its name, but for the first. */
extern const karst_service karst_service_logging, karst_service_worlds, karst_service_feed,
    karst_service_history, karst_service_meshing, karst_service_queries, karst_service_assets,
    karst_service_sync, karst_service_viewer, karst_service_access, karst_service_status;

/* With every setting at its default, and nothing started. */
karst_daemon *karst_daemon_new(void);
void karst_daemon_free(karst_daemon *daemon);

/* Checks the settings against each other. It must pass before the daemon is run. */
bool karst_daemon_check(karst_daemon *daemon, karst_error *err);

/* Starts everything, serves until SIGTERM or SIGINT, drains and stops. False if it cannot start. */
bool karst_daemon_run(karst_daemon *daemon, karst_error *err);
