/* karstd, the terrain daemon. */
#include "protocol/version.h"
#include "server/base/log.h"
#include "server/daemon/config.h"
#include "server/work/heap.h"

#include <stdlib.h>

enum {
    EXIT_BAD_SETTINGS = 2, /* which trying again will not mend */
};

static int refuse_settings(const karst_error *err) {
    fprintf(stderr, "karstd: %s\nSee karstd --help.\n", err->detail);
    return EXIT_BAD_SETTINGS;
}

static int obey(karst_daemon *daemon, karst_daemon_command command) {
    karst_error err;
    switch (command) {
    case KARST_COMMAND_HELP:
        karst_config_print_help(daemon, stdout);
        break;
    case KARST_COMMAND_VERSION:
        puts("karstd " KARST_VERSION);
        break;
    case KARST_COMMAND_LIST_SETTINGS:
        karst_config_print_list(daemon, stdout);
        break;
    case KARST_COMMAND_PRINT_CONFIG:
        karst_config_print_file(daemon, stdout);
        break;
    case KARST_COMMAND_CHECK_CONFIG:
        if (!karst_daemon_check(daemon, &err))
            return refuse_settings(&err);
        puts("The settings are sound.");
        break;
    case KARST_COMMAND_RUN:
        if (!karst_daemon_check(daemon, &err))
            return refuse_settings(&err);
        if (!karst_daemon_run(daemon, &err)) {
            karst_log_message(KARST_LOG_ERROR, "start_failed", "%s", err.detail);
            return EXIT_FAILURE;
        }
        break;
    }
    return EXIT_SUCCESS;
}

int main(int count, char **arguments) {
    karst_heap_share();
    karst_daemon *daemon = karst_daemon_new();
    karst_daemon_command command;
    karst_error err;
    bool is_loaded = karst_config_load(daemon, count, arguments, &command, &err);
    int status = is_loaded ? obey(daemon, command) : refuse_settings(&err);
    karst_daemon_free(daemon);
    return status;
}
