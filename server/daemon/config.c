/* Loads the settings from the config file, the environment and the command line. */
#include "server/daemon/config.h"

#include "engine/base/map.h"
#include "server/base/log.h"
#include "server/base/text_file.h"

#include <ini.h>
#include <stdlib.h>
#include <unistd.h>

#define VARIABLE_PREFIX "KARST_"
#define BLANKS " \t"

enum {
    MAX_LINE_BYTES = 8192,
};

typedef struct file_reader {
    karst_daemon *daemon;
    const char *rest;
    int line;
    karst_map seen; /* the settings so far */
    karst_error *err;
    int failed_line;
} file_reader;

/* Gives inih one line at a time, whatever ends it, and without the indent that would make it a
 * continuation. */
static char *next_line(char *line, int capacity, void *user) {
    file_reader *reader = user;
    if (!*reader->rest || reader->failed_line)
        return NULL;
    reader->line++;
    const char *start = reader->rest + strspn(reader->rest, BLANKS);
    size_t size = strcspn(start, "\r\n");
    const char *end = start + size;
    reader->rest = end + (strncmp(end, "\r\n", 2) == 0 ? 2 : *end != 0);
    if (size + 2 > (size_t)capacity) {
        karst_error_set(reader->err, KARST_INVALID, "the line is over %d bytes", capacity - 2);
        reader->failed_line = reader->line;
        return NULL;
    }
    snprintf(line, (size_t)capacity, "%.*s\n", (int)size, start);
    return line;
}

/* A value is what stands between quotes, or else all up to a comment that follows a blank. */
static const char *bare_value(const char *value, karst_arena *arena) {
    const char *closing = value[0] == '"' || value[0] == '\'' ? strchr(value + 1, value[0]) : NULL;
    if (closing && strchr("#;", closing[1 + strspn(closing + 1, BLANKS)]))
        return karst_arena_copy(arena, value + 1, (size_t)(closing - value - 1));
    size_t size = 0;
    for (size_t i = 0; value[i]; i++) {
        if (i > 0 && strchr("#;", value[i]) && strchr(BLANKS, value[i - 1]))
            break;
        if (!strchr(BLANKS, value[i]))
            size = i + 1;
    }
    return karst_arena_copy(arena, value, size);
}

static bool apply_line(file_reader *reader, const char *name, const char *value) {
    karst_arena *arena = &reader->daemon->arena;
    karst_setting_ref ref;
    /* If a line lacks its separator, inih splits it at an = or : in the value. What it then takes
     * for the name may hold a secret. */
    if (strpbrk(name, BLANKS))
        return karst_fail(reader->err, KARST_INVALID, "expected name = value");
    if (!karst_setting_find(reader->daemon, name, &ref, reader->err))
        return false;
    if (karst_map_put(&reader->seen, &ref.setting, ref.setting))
        return karst_fail(reader->err, KARST_INVALID, "%s is set twice", ref.setting->name);
    return karst_setting_ref_read(&ref, bare_value(value, arena), arena, reader->err);
}

static int take_line(void *user, const char *section, const char *name, const char *value) {
    (void)section; /* headings only help the reader: names are unique */
    file_reader *reader = user;
    if (!apply_line(reader, name, value))
        reader->failed_line = reader->line;
    return !reader->failed_line;
}

static bool apply_file(karst_daemon *daemon, const char *path, karst_error *err) {
    karst_buffer text = {0};
    if (!karst_text_file_read(path, &text, err)) {
        karst_buffer_free(&text);
        return false;
    }
    ini_max_line = MAX_LINE_BYTES;
    ini_allow_inline_comments = false; /* it would find them inside quotes */
    file_reader reader = {daemon, text.size ? (const char *)text.bytes : "",
                          .seen = KARST_MAP_OF(const karst_setting *), .err = err};
    int line = ini_parse_stream(next_line, &reader, take_line, &reader);
    karst_map_free(&reader.seen);
    karst_buffer_free(&text);
    if (line && line != reader.failed_line)
        return karst_fail(err, KARST_INVALID, "%s, line %d: expected name = value", path, line);
    return !reader.failed_line ||
           karst_fail(err, KARST_INVALID, "%s, line %d: %s", path, reader.failed_line, err->detail);
}

/* Variables with the prefix that are not settings, and are not to be warned of as misspelt ones. */
static bool is_foreign_variable(const char *name) {
    return strcmp(name, "CONFIG") == 0 || strcmp(name, "URL") == 0 || strcmp(name, "TOKEN") == 0 ||
           strncmp(name, "TEST_", strlen("TEST_")) == 0;
}

/* Steps to the next variable that is set and might be a setting. Its name has no prefix. */
static bool next_variable(char ***cursor, karst_arena *arena, const char **name,
                          const char **value) {
    while (**cursor) {
        const char *entry = *(*cursor)++, *equals = strchr(entry, '=');
        if (strncmp(entry, VARIABLE_PREFIX, strlen(VARIABLE_PREFIX)) != 0 || !equals || !equals[1])
            continue;
        entry += strlen(VARIABLE_PREFIX);
        *name = karst_arena_copy(arena, entry, (size_t)(equals - entry));
        *value = equals + 1;
        if (!is_foreign_variable(*name))
            return true;
    }
    return false;
}

static bool apply_environment(karst_daemon *daemon, karst_error *err) {
    karst_arena *arena = &daemon->arena;
    const char *name, *value;
    karst_setting_ref ref;
    for (char **cursor = environ; next_variable(&cursor, arena, &name, &value);)
        if (karst_setting_find(daemon, name, &ref, err) &&
            !karst_setting_ref_read(&ref, value, arena, err))
            return karst_fail(err, KARST_INVALID, VARIABLE_PREFIX "%s: %s", name, err->detail);
    return true;
}

void karst_config_warn(karst_daemon *daemon) {
    const char *name, *value;
    karst_setting_ref ref;
    karst_error err;
    for (char **cursor = environ; next_variable(&cursor, &daemon->arena, &name, &value);)
        if (!karst_setting_find(daemon, name, &ref, &err))
            karst_log_message(KARST_LOG_WARNING, "unknown_variable", VARIABLE_PREFIX "%s: %s", name,
                              err.detail);
}

typedef struct command_line {
    karst_daemon_command command;
    const char *config;
    struct flag {
        karst_setting_ref ref;
        const char *value;
    } * flags;
    size_t count;
} command_line;

static bool read_command(const char *argument, karst_daemon_command *command) {
    static const struct {
        const char *flag;
        karst_daemon_command command;
    } commands[] = {
        {"-h", KARST_COMMAND_HELP},
        {"--help", KARST_COMMAND_HELP},
        {"--version", KARST_COMMAND_VERSION},
        {"--check-config", KARST_COMMAND_CHECK_CONFIG},
        {"--print-config", KARST_COMMAND_PRINT_CONFIG},
        {"--list-settings", KARST_COMMAND_LIST_SETTINGS},
    };
    for (size_t i = 0; i < KARST_COUNT(commands); i++) {
        if (strcmp(argument, commands[i].flag) == 0) {
            *command = commands[i].command;
            return true;
        }
    }
    return false;
}

static bool is_flag(const char *argument) {
    return strncmp(argument, "--", 2) == 0;
}

/* Reads the flag at `*cursor`, and leaves that at the last argument that it took. */
static bool read_flag(karst_daemon *daemon, char ***cursor, command_line *line, karst_error *err) {
    karst_arena *arena = &daemon->arena;
    char *start = **cursor + 2, *equals = strchrnul(start, '='), *next = (*cursor)[1];
    const char *name = karst_arena_copy(arena, start, (size_t)(equals - start));
    bool is_config = strcmp(name, "config") == 0;
    struct flag flag = {.value = "true"};
    if (!is_config && !karst_setting_find(daemon, name, &flag.ref, err))
        return karst_fail(err, KARST_INVALID, "--%.80s: %s", name, err->detail);

    char *value = *equals ? equals + 1 : NULL;
    if (!value && next && !is_flag(next))
        value = *++*cursor;
    if (value)
        flag.value = karst_arena_copy(arena, value, strlen(value));
    if (is_config) {
        line->config = flag.value;
        return value || karst_fail(err, KARST_INVALID, "--config needs a file");
    }
    const karst_setting *setting = flag.ref.setting;
    if (!value && setting->kind != KARST_SETTING_BOOLEAN)
        return karst_fail(err, KARST_INVALID, "--%s needs a value", name);
    /* An unset shell variable must not quietly switch tokens off. */
    if (value && setting->is_secret && !value[0])
        return karst_fail(err, KARST_INVALID, "--%s is empty; give a value or leave it out", name);
    if (value && setting->is_secret)
        memset(value, 'x', strlen(value));
    line->flags[line->count++] = flag;
    return true;
}

static bool read_command_line(karst_daemon *daemon, char **arguments, command_line *line,
                              karst_error *err) {
    for (char **cursor = arguments + 1; *cursor; cursor++) {
        if (read_command(*cursor, &line->command))
            continue;
        if (!is_flag(*cursor))
            return karst_fail(err, KARST_INVALID,
                              "argument %d is not a flag; a config file goes after --config",
                              (int)(cursor - arguments));
        if (!read_flag(daemon, &cursor, line, err))
            return false;
    }
    return true;
}

bool karst_config_load(karst_daemon *daemon, int count, char **arguments,
                       karst_daemon_command *command, karst_error *err) {
    karst_arena *arena = &daemon->arena;
    command_line line = {.config = getenv(VARIABLE_PREFIX "CONFIG"),
                         .flags = KARST_ARRAY(arena, struct flag, (size_t)count)};
    if (!read_command_line(daemon, arguments, &line, err))
        return false;
    *command = line.command;
    if (line.command == KARST_COMMAND_HELP || line.command == KARST_COMMAND_VERSION ||
        line.command == KARST_COMMAND_LIST_SETTINGS)
        return true;
    if (line.config && line.config[0] && !apply_file(daemon, line.config, err))
        return false;
    if (!apply_environment(daemon, err))
        return false;
    for (size_t i = 0; i < line.count; i++)
        if (!karst_setting_ref_read(&line.flags[i].ref, line.flags[i].value, arena, err))
            return false;
    return true;
}
