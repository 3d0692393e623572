/* What commands print, and the files that they read and write. */
#pragma once

#include "clients/cli/command.h"
#include "engine/base/bytes.h"

/* Prints one line: `json` with --json, else the formatted text, with control characters shown as
 * "?" so that a name from a world cannot drive the terminal. Either may be NULL, to print nothing.
 */
KARST_PRINTF(3) void karst_cli_print(karst_cli *cli, const json_t *json, const char *format, ...);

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

/* A file that appears whole or not at all, or standard output for "-". */
typedef struct karst_output {
    FILE *stream;
    const char *path;
    char *partial_path;
} karst_output;

bool karst_output_open(karst_output *output, const char *path, karst_error *err);

/* Keeps the file if `is_whole`, and returns whether that happened. Otherwise it leaves `err` alone.
 */
bool karst_output_close(karst_output *output, bool is_whole, karst_error *err);
