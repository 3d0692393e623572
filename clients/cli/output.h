/* What commands print, and the files that they read. */
#pragma once

#include "clients/cli/command.h"
#include "engine/base/bytes.h"

/* Prints one line: `json` with --json, else the formatted text, with control characters shown as
 * "?" so that a name from a world cannot drive the terminal. Either may be NULL, to print nothing.
 */
KARST_PRINTF(3) void karst_cli_print(karst_cli *cli, const json_t *json, const char *format, ...);

/* Sends on what has been printed. False if any of it, now or earlier, could not be written. */
bool karst_cli_flush(karst_error *err);

/* A line on standard error. */
KARST_PRINTF(2) void karst_cli_warn(karst_cli *cli, const char *format, ...);

/* Shows how far long work has come, on a terminal. Call it as often as you like. `total` is 0 if it
 * is unknown; `unit` is a plural, and "bytes" are shown as MB. */
void karst_cli_progress(karst_cli *cli, const char *label, double done, double total,
                        const char *unit);

/* Clears the progress, and prints the error that ends the run, if there is one. */
void karst_cli_finish(karst_cli *cli, const karst_error *err);

/* Appends a file, or standard input for "-". */
bool karst_cli_read_file(const char *path, karst_buffer *out, karst_error *err);
