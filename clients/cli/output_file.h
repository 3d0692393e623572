/* Files that commands write. A file appears whole or not at all, also behind a symbolic link.
 * Standard output, a pipe or a device cannot be replaced, and is written to as the bytes come. */
#pragma once

#include "engine/base/error.h"

#include <stdio.h>

typedef struct karst_output {
    FILE *stream;
    const char *path;
    char *final_path, *partial_path; /* NULL unless a file is to be replaced */
} karst_output;

/* Whether `path` is "-", or another name of standard output such as /dev/stdout. */
bool karst_output_is_standard(const char *path);

bool karst_output_open(karst_output *output, const char *path, karst_error *err);

/* Keeps the file if `is_whole`, and returns whether that happened. Otherwise it leaves `err` alone.
 */
bool karst_output_close(karst_output *output, bool is_whole, karst_error *err);
