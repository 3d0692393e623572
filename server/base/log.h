/* The daemon's own log: a line for each event on standard error, as logfmt or JSON. Any thread. */
#pragma once

#include "engine/base/error.h"

typedef enum karst_log_level {
    KARST_LOG_DEBUG,
    KARST_LOG_INFO,
    KARST_LOG_WARNING,
    KARST_LOG_ERROR,
} karst_log_level;

extern const char *const karst_log_level_names[]; /* ends with NULL */

typedef enum karst_log_format {
    KARST_LOG_TEXT,
    KARST_LOG_JSON,
} karst_log_format;

/* Before any other thread starts. Until then the level is info and the format text. */
void karst_log_configure(karst_log_level level, karst_log_format format);

bool karst_log_wants(karst_log_level level);

/* `event` is a fixed name, such as "mesher_lost". The message is escaped, so it may quote users. */
KARST_PRINTF(3)
void karst_log_message(karst_log_level level, const char *event, const char *format, ...);

/* The same with named values: `fields` holds a name, its text, and so on, and ends with NULL. */
void karst_log_fields(karst_log_level level, const char *event, const char *const *fields);
