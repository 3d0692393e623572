/* Formats and writes the daemon's log. */
#include "server/base/log.h"

#include "engine/base/bytes.h"
#include "engine/base/text.h"
#include "server/base/clock.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    MAX_VALUE_BYTES = 1024
};

const char *const karst_log_level_names[] = {"debug", "info", "warning", "error", NULL};

/* Process-wide, as standard error is. */
static karst_log_level least_level = KARST_LOG_INFO;
static karst_log_format line_format = KARST_LOG_TEXT;

void karst_log_configure(karst_log_level level, karst_log_format format) {
    least_level = level;
    line_format = format;
}

bool karst_log_wants(karst_log_level level) {
    return level >= least_level;
}

/* JSON's escapes serve logfmt too, and keep a user's text from starting a line of its own. */
static void write_quoted(karst_buffer *line, const char *text) {
    karst_write_u8(line, '"');
    for (const uint8_t *byte = (const uint8_t *)text; *byte; byte++) {
        if (*byte < ' ' || *byte == 0x7f)
            karst_write_format(line, "\\u%04x", *byte);
        else if (*byte == '"' || *byte == '\\')
            karst_write_format(line, "\\%c", *byte);
        else
            karst_write_u8(line, *byte);
    }
    karst_write_u8(line, '"');
}

static bool is_bare_word(const char *text) {
    for (const uint8_t *byte = (const uint8_t *)text; *byte; byte++)
        if (*byte <= ' ' || *byte >= 0x7f || strchr("\"\\=", *byte))
            return false;
    return text[0] != 0;
}

static void write_field(karst_buffer *line, const char *name, const char *value) {
    char clean[MAX_VALUE_BYTES];
    snprintf(clean, sizeof clean, "%s", value);
    karst_utf8_repair(clean);
    if (line_format == KARST_LOG_JSON)
        karst_write_format(line, "%c\"%s\":", line->size ? ',' : '{', name);
    else
        karst_write_format(line, "%s%s=", line->size ? " " : "", name);
    if (line_format == KARST_LOG_TEXT && is_bare_word(clean))
        karst_write_format(line, "%s", clean);
    else
        write_quoted(line, clean);
}

void karst_log_fields(karst_log_level level, const char *event, const char *const *fields) {
    if (!karst_log_wants(level))
        return;
    karst_buffer line = {0};
    char time[KARST_TIME_TEXT_SIZE];
    write_field(&line, "time", karst_clock_text(karst_clock_ms(), time));
    write_field(&line, "level", karst_log_level_names[level]);
    write_field(&line, "event", event);
    for (; fields[0]; fields += 2)
        write_field(&line, fields[0], fields[1]);
    karst_write_format(&line, "%s\n", line_format == KARST_LOG_JSON ? "}" : "");
    fwrite(line.bytes, 1, line.size, stderr); /* one call, so that threads' lines do not mix */
    karst_buffer_free(&line);
}

void karst_log_message(karst_log_level level, const char *event, const char *format, ...) {
    if (!karst_log_wants(level))
        return;
    char message[MAX_VALUE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    karst_log_fields(level, event, (const char *[]){"message", message, NULL});
}
