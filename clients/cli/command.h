/* The commands of `karst`, declared once: parsing and --help follow from these tables.
 *
 * To add some, write a file in commands/ with a table that ends with {0}, and list it in main.c. */
#pragma once

#include "engine/base/error.h"
#include "engine/base/geometry.h"

#include <curl/curl.h>
#include <jansson.h>

enum {
    KARST_MAX_COMMAND_OPTIONS = 20,
};

typedef enum karst_exit_code {
    KARST_EXIT_OK,
    KARST_EXIT_FAILED, /* something was refused, or a check found a fault */
    KARST_EXIT_USAGE,
    KARST_EXIT_UNREACHABLE,
} karst_exit_code;

typedef struct karst_option {
    const char *name;  /* without its dashes */
    const char *value; /* what --help calls its value; NULL for a flag */
    const char *help;
    bool required;
    char letter; /* optional, as in -o */
} karst_option;

typedef struct karst_cli karst_cli;

typedef struct karst_command {
    const char *name;      /* one word, or two such as "token create" */
    const char *arguments; /* such as "WORLD [FILE]" or "FILE...", which also says how many */
    bool (*run)(karst_cli *cli, karst_error *err);
    const char *summary;
    const char
        *description; /* optional; --help wraps it, except for lines that start with a space */
    karst_option options[KARST_MAX_COMMAND_OPTIONS];
} karst_command;

struct karst_cli {
    const karst_command *command;
    const char **arguments; /* ends with NULL */
    size_t argument_count;
    const char *url, *token;
    bool json;         /* print JSON, one value a line, and nothing else on standard output */
    bool quiet;        /* show no progress */
    karst_arena arena; /* lasts for the run */

    /* If run() fails and leaves this at zero, it becomes KARST_EXIT_FAILED. A command that has
     * printed its own findings sets it and succeeds. */
    karst_exit_code exit_code;

    /* These belong to the files of this folder. */
    const char *values[KARST_MAX_COMMAND_OPTIONS];
    CURL *curl;
    char *base;        /* the URL, ending in a slash */
    int failed_status; /* of the last reply, if it was an error */
    uint64_t progress_ms;
    bool shows_progress, has_connected;
};

/* An option of the command, by name: NULL if it was not given, and "" for a flag that was. */
const char *karst_cli_option(const karst_cli *cli, const char *name);

/* Each leaves `value` alone if the option was not given. */
bool karst_cli_integer(karst_cli *cli, const char *name, int64_t min, int64_t max, int64_t *value,
                       karst_error *err);
bool karst_cli_box(karst_cli *cli, const char *name, karst_box *value, karst_error *err);

/* For `return karst_cli_misuse(cli, err, ...);` where the command line is at fault. */
#define karst_cli_misuse(cli, err, ...) \
    ((cli)->exit_code = KARST_EXIT_USAGE, karst_fail(err, KARST_INVALID, __VA_ARGS__))

/* Text in the arena. */
KARST_PRINTF(2) const char *karst_cli_format(karst_cli *cli, const char *format, ...);
