/* Where settings come from, and how they are shown. */
#pragma once

#include "server/daemon/daemon.h"

#include <stdio.h>

/* What the command line asks for. */
typedef enum karst_daemon_command {
    KARST_COMMAND_RUN,
    KARST_COMMAND_HELP,
    KARST_COMMAND_VERSION,
    KARST_COMMAND_CHECK_CONFIG,
    KARST_COMMAND_PRINT_CONFIG,
    KARST_COMMAND_LIST_SETTINGS,
} karst_daemon_command;

/* Applies the file, then the environment, then the flags; but nothing for a command that shows the
 * defaults. Secrets in `arguments` are overwritten, so that `ps` does not show them. */
bool karst_config_load(karst_daemon *daemon, int count, char **arguments,
                       karst_daemon_command *command, karst_error *err);

/* Logs each KARST_* variable that is no setting. Others may share the prefix, so that is no error.
 */
void karst_config_warn(karst_daemon *daemon);

void karst_config_print_help(const karst_daemon *daemon, FILE *out);

/* A config file with every setting explained, and those at their defaults commented out. */
void karst_config_print_file(const karst_daemon *daemon, FILE *out);

/* Every setting as JSON, from which the reference is made. */
void karst_config_print_list(const karst_daemon *daemon, FILE *out);
