/* Where settings come from, and how they are shown. */
#pragma once

#include "server/daemon/daemon.h"

#include <stdio.h>

/* One setting and its value. */
typedef struct karst_slot {
    const karst_part *part;
    const karst_setting *setting;
    void *value;
} karst_slot;

/* For `for (karst_slot slot = {0}; karst_slot_next(daemon, &slot);)`. */
bool karst_slot_next(const karst_daemon *daemon, karst_slot *slot);

/* Takes a name in any case, with - or _ between its words. The error gives the nearest. */
bool karst_slot_find(const karst_daemon *daemon, const char *name, karst_slot *slot,
                     karst_error *err);

/* Reads a value as a user writes it. Text is copied to the arena. */
bool karst_slot_read(const karst_slot *slot, const char *text, karst_arena *arena,
                     karst_error *err);

/* Appends the value in a form that reads back the same. */
void karst_slot_write(const karst_slot *slot, karst_buffer *out);

/* The value as JSON: sizes in bytes and times in seconds. A new reference. */
json_t *karst_slot_to_json(const karst_slot *slot);

void karst_part_set_defaults(const karst_part *part, karst_arena *arena);

/* What the command line asks for. */
typedef enum karst_command {
    KARST_COMMAND_RUN,
    KARST_COMMAND_HELP,
    KARST_COMMAND_VERSION,
    KARST_COMMAND_CHECK_CONFIG,
    KARST_COMMAND_PRINT_CONFIG,
    KARST_COMMAND_LIST_SETTINGS,
} karst_command;

/* Applies the file, then the environment, then the flags; but nothing for a command that shows the
 * defaults. Secrets in `arguments` are overwritten, so that `ps` does not show them. */
bool karst_config_load(karst_daemon *daemon, int count, char **arguments, karst_command *command,
                       karst_error *err);

/* Logs each KARST_* variable that is no setting. Others may share the prefix, so that is no error.
 */
void karst_config_warn(karst_daemon *daemon);

/* Reads a small text file in any Unicode encoding, and appends it as UTF-8 with a zero after it. */
bool karst_config_read_text(const char *path, karst_buffer *out, karst_error *err);

void karst_config_print_help(const karst_daemon *daemon, FILE *out);

/* A config file with every setting explained, and those at their defaults commented out. */
void karst_config_print_file(const karst_daemon *daemon, FILE *out);

/* Every setting as JSON, from which the reference is made. */
void karst_config_print_list(const karst_daemon *daemon, FILE *out);
