/* Matches the command line against the tables. Options may stand anywhere on it. */
#include "clients/cli/arguments.h"

#include "engine/base/bytes.h"
#include "engine/base/text.h"
#include "protocol/version.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_URL "http://127.0.0.1:7340"

enum {
    URL,
    TOKEN,
    JSON,
    QUIET,
    HELP,
    VERSION,
    SHARED_OPTIONS,
};

static const karst_option shared_options[KARST_MAX_COMMAND_OPTIONS] = {
    [URL] = {"url", "URL", "The daemon; else $KARST_URL, else " DEFAULT_URL "."},
    [TOKEN] = {"token", "TOKEN", "An access token; else $KARST_TOKEN, which ps does not show."},
    [JSON] = {"json", NULL, "Print results and errors as JSON, one value a line."},
    [QUIET] = {"quiet", NULL, "Show no progress.", .letter = 'q'},
    [HELP] = {"help", NULL, "Show this help, or a command's.", .letter = 'h'},
    [VERSION] = {"version", NULL, "Show the version."},
};

typedef struct parser {
    karst_cli *cli;
    const karst_command *const *tables;
    char **next;
    const char *shared[KARST_MAX_COMMAND_OPTIONS];
} parser;

static int find_option(const karst_option *options, const char *name, karst_nearest *nearest) {
    for (int i = 0; i < KARST_MAX_COMMAND_OPTIONS && options[i].name; i++) {
        if (strcmp(options[i].name, name) == 0 ||
            (name[0] == options[i].letter && name[0] && !name[1]))
            return i;
        if (nearest)
            karst_nearest_offer(nearest, options[i].name);
    }
    return -1;
}

static bool take_option(parser *state, const char *word, karst_error *err) {
    karst_cli *cli = state->cli;
    const char *start = word + (word[1] == '-' ? 2 : 1), *value = strchr(start, '=');
    const char *name = karst_arena_copy(&cli->arena, start, strcspn(start, "="));
    karst_nearest nearest = {.given = name};
    int own = cli->command ? find_option(cli->command->options, name, &nearest) : -1;
    int shared = own < 0 ? find_option(shared_options, name, &nearest) : -1;
    if (own < 0 && shared < 0) {
        karst_error_set(err, KARST_INVALID, "there is no option \"%s\"%s", name,
                        cli->command ? "" : " before the command");
        karst_nearest_append(&nearest, err);
        return false;
    }
    const karst_option *option = own < 0 ? &shared_options[shared] : &cli->command->options[own];
    if (value && !option->value)
        return karst_fail(err, KARST_INVALID, "--%s takes no value", option->name);
    if (!value && option->value && !*state->next)
        return karst_fail(err, KARST_INVALID, "--%s needs its %s", option->name, option->value);
    value = value ? value + 1 : option->value ? *state->next++ : "";
    *(own < 0 ? &state->shared[shared] : &cli->values[own]) = value;
    return true;
}

static bool take_command(parser *state, const char *word, karst_error *err) {
    const char *pair =
        karst_cli_format(state->cli, "%s %s", word, *state->next ? *state->next : "");
    karst_nearest nearest = {.given = word};
    karst_buffer family = {0};
    for (const karst_command *const *table = state->tables; *table; table++) {
        for (const karst_command *command = *table; command->name; command++) {
            bool is_pair = strcmp(command->name, pair) == 0;
            if (is_pair || strcmp(command->name, word) == 0) {
                state->next += is_pair;
                state->cli->command = command;
                karst_buffer_free(&family);
                return true;
            }
            karst_nearest_offer(&nearest, command->name);
            if (strncmp(command->name, pair, strlen(word) + 1) == 0)
                karst_write_format(&family, "%s\"%s\"", family.size ? ", " : "", command->name);
        }
    }
    karst_error_set(err, KARST_INVALID, "there is no command \"%s\"", word);
    if (family.size)
        karst_error_append(err, "; there are %s", (const char *)family.bytes);
    else
        karst_nearest_append(&nearest, err);
    karst_buffer_free(&family);
    return false;
}

static bool check_complete(const karst_cli *cli, karst_error *err) {
    const karst_command *command = cli->command;
    const char *form = command->arguments ? command->arguments : "";
    size_t least = 0, most = 0;
    for (const char *at = form; *at; at += strcspn(at, " "), at += *at == ' ') {
        least += *at != '[';
        most++;
    }
    if (cli->argument_count < least || (cli->argument_count > most && !strstr(form, "...")))
        return karst_fail(err, KARST_INVALID, "%s takes %s", command->name,
                          *form ? form : "no arguments");
    for (int i = 0; i < KARST_MAX_COMMAND_OPTIONS; i++) {
        const karst_option *option = &command->options[i];
        if (option->required && !cli->values[i])
            return karst_fail(err, KARST_INVALID, "%s needs --%s %s", command->name, option->name,
                              option->value);
    }
    return true;
}

static bool take_words(parser *state, karst_error *err) {
    karst_cli *cli = state->cli;
    bool takes_options = true;
    while (*state->next) {
        const char *word = *state->next++;
        if (takes_options && strcmp(word, "--") == 0) {
            takes_options = false;
        } else if (takes_options && word[0] == '-' && word[1]) {
            if (!take_option(state, word, err))
                return false;
        } else if (cli->command) {
            cli->arguments[cli->argument_count++] = word;
        } else if (strcmp(word, "help") == 0) {
            state->shared[HELP] = "";
        } else if (!take_command(state, word, err)) {
            return false;
        }
    }
    return true;
}

static const char *given_or_variable(const char *given, const char *variable,
                                     const char *fallback) {
    const char *value = getenv(variable);
    return given ? given : value && *value ? value : fallback;
}

bool karst_cli_parse(karst_cli *cli, const karst_command *const *tables, char **words,
                     karst_error *err) {
    size_t count = 0;
    while (words[count])
        count++;
    cli->arguments = KARST_ZEROED(&cli->arena, const char *, count + 1);
    parser state = {cli, tables, words};
    bool is_read = take_words(&state, err);
    cli->url = given_or_variable(state.shared[URL], "KARST_URL", DEFAULT_URL);
    cli->token = given_or_variable(state.shared[TOKEN], "KARST_TOKEN", NULL);
    cli->json = state.shared[JSON];
    cli->quiet = state.shared[QUIET];
    if (!is_read)
        return false;
    if (state.shared[VERSION])
        puts("karst " KARST_VERSION);
    else if (state.shared[HELP] && cli->command)
        karst_help_command(cli->command, shared_options);
    else if (state.shared[HELP])
        karst_help_overview(tables, shared_options);
    else
        return cli->command ? check_complete(cli, err)
                            : karst_fail(err, KARST_INVALID, "name a command");
    cli->command = NULL;
    return true;
}

const char *karst_cli_option(const karst_cli *cli, const char *name) {
    int at = find_option(cli->command->options, name, NULL);
    return at < 0 ? NULL : cli->values[at];
}

/* Reads a whole number that `end` follows, and moves past both. */
static bool read_integer(const char **text, char end, int64_t min, int64_t max, int64_t *value) {
    char *after;
    errno = 0;
    *value = strtoll(*text, &after, 10);
    bool is_read = after != *text && *after == end && !errno && *value >= min && *value <= max;
    *text = after + 1;
    return is_read;
}

bool karst_cli_integer(karst_cli *cli, const char *name, int64_t min, int64_t max, int64_t *value,
                       karst_error *err) {
    const char *text = karst_cli_option(cli, name);
    if (text && !read_integer(&text, '\0', min, max, value))
        return karst_cli_misuse(cli, err, "--%s takes a whole number from %lld to %lld", name,
                                (long long)min, (long long)max);
    return true;
}

bool karst_cli_box(karst_cli *cli, const char *name, karst_box *value, karst_error *err) {
    const char *text = karst_cli_option(cli, name);
    if (!text)
        return true;
    for (int i = 0; i < 6; i++) {
        int64_t part;
        if (!read_integer(&text, i < 5 ? ',' : '\0', -KARST_MAX_COORDINATE, KARST_MAX_COORDINATE,
                          &part))
            return karst_cli_misuse(cli, err,
                                    "--%s takes x0,y0,z0,x1,y1,z1, whole numbers within %d", name,
                                    KARST_MAX_COORDINATE);
        (i < 3 ? &value->min : &value->max)->v[i % 3] = (int32_t)part;
    }
    if (karst_box_is_empty(*value))
        return karst_cli_misuse(cli, err, "--%s takes its lower corner first", name);
    return true;
}

const char *karst_cli_format(karst_cli *cli, const char *format, ...) {
    char *made;
    va_list arguments;
    va_start(arguments, format);
    int size = vasprintf(&made, format, arguments);
    va_end(arguments);
    if (size < 0)
        abort();
    const char *kept = karst_arena_copy(&cli->arena, made, (size_t)size);
    free(made);
    return kept;
}
