/* Settings, declared once. One named max_body_bytes is the flag --max-body-bytes, the variable
 * KARST_MAX_BODY_BYTES and a line of the config file, in that order of precedence. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/error.h"
#include "engine/base/memory.h"

#include <jansson.h>

/* Beside each kind: its C type, and how it is written. */
typedef enum karst_setting_kind {
    KARST_SETTING_INTEGER = 1, /* int64_t */
    KARST_SETTING_NUMBER,      /* double */
    KARST_SETTING_BYTES,       /* int64_t; 4096, 64K, 16M, 1G, in powers of 1024 */
    KARST_SETTING_SECONDS,     /* double; 30, 250ms, 30s, 5m, 2h */
    KARST_SETTING_BOOLEAN,     /* bool; true or false, and a bare flag is true */
    KARST_SETTING_CHOICE,      /* int32_t, an index into `choices` */
    KARST_SETTING_TEXT,        /* const char *; NULL when empty */
    KARST_SETTING_INT32,       /* int32_t */
} karst_setting_kind;

/* A table of these ends with {0}. */
typedef struct karst_setting {
    const char *name;
    karst_setting_kind kind;
    size_t offset;
    const char *fallback;       /* as a user would write it; NULL for zero */
    double min, max;            /* both 0: anything from 0 up */
    const char *const *choices; /* ends with NULL */
    bool is_limit;              /* listed under "limits" in GET /v1 and in the docs */
    bool is_secret;             /* never printed */
    const char *help;           /* one or two sentences, for --help, the man page and the docs */
} karst_setting;

/* A setting, and where its value is kept. */
typedef struct karst_setting_ref {
    const karst_setting *setting;
    void *value;
} karst_setting_ref;

/* Reads a value as a user writes it. Text is copied to the arena. */
bool karst_setting_ref_read(const karst_setting_ref *ref, const char *text, karst_arena *arena,
                            karst_error *err);

/* Appends the value in a form that reads back the same. */
void karst_setting_ref_write(const karst_setting_ref *ref, karst_buffer *out);

/* The value as JSON: sizes in bytes and times in seconds. A new reference. */
json_t *karst_setting_ref_to_json(const karst_setting_ref *ref);
