/* Errors that outside data can cause. Our own bugs get an assert instead. */
#pragma once

#include <stdbool.h>

/* The numbers in the comments are the HTTP statuses that the daemon answers with. */
typedef enum karst_status {
    KARST_OK,
    KARST_UNREADABLE,      /* 400: not the syntax or encoding that was expected */
    KARST_UNAUTHENTICATED, /* 401 */
    KARST_FORBIDDEN,       /* 403 */
    KARST_NOT_FOUND,       /* 404 */
    KARST_CONFLICT,        /* 409 */
    KARST_STALE,           /* 412: the world has moved past the expected revision */
    KARST_TOO_LARGE,       /* 413: too many bytes */
    KARST_INVALID,         /* 422: readable, but wrong or past a limit */
    KARST_UNSUPPORTED,     /* 422: an opcode, field or format version from a newer Karst */
    KARST_RATE_LIMITED,    /* 429 */
    KARST_DAMAGED,         /* 500: stored data failed its check */
    KARST_FAILED,          /* 500: the system refused */
    KARST_BUSY,            /* 503: worth trying again */
    KARST_DISK_FULL,       /* 507 */
} karst_status;

typedef struct karst_error {
    karst_status status;
    char detail[512];  /* valid UTF-8: the cause and the mend */
    char pointer[256]; /* a JSON Pointer to the value at fault */
    int line, column;  /* from 1, inside that value if it is source text; else 0 */
    bool is_in_doubt;  /* a write that failed may have been stored all the same */
} karst_error;

#define KARST_PRINTF(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

/* Fills `err`, with an empty pointer and no position. The arguments may point into `err`. */
KARST_PRINTF(3)
void karst_error_set(karst_error *err, karst_status status, const char *format, ...);

/* Puts path segments, such as "/children/2", in front of the pointer as an error travels up. */
KARST_PRINTF(2) void karst_error_prefix(karst_error *err, const char *format, ...);

/* The same for one object key from outside, which is escaped as RFC 6901 asks. */
void karst_error_prefix_key(karst_error *err, const char *key);

/* Adds to the end of the detail. */
KARST_PRINTF(2) void karst_error_append(karst_error *err, const char *format, ...);

/* For `return karst_fail(err, ...);` in a function that gives true on success. */
#define karst_fail(...) (karst_error_set(__VA_ARGS__), false)
#define karst_fail_within(...) (karst_error_prefix(__VA_ARGS__), false)
#define karst_fail_at(err, path, ...) \
    (karst_error_set(err, KARST_INVALID, __VA_ARGS__), karst_fail_within(err, "%s", path))
