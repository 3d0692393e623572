/* Counts what a JSON text holds, far faster than it could be parsed. */
#include "protocol/json/json.h"

#include "protocol/text.h"

#include <string.h>

/* Each takes the first byte of a thing, and gives the one after it or the closing zero. */
static const char *skip_string(const char *at) {
    for (at++; *at && *at != '"'; at++)
        at += *at == '\\' && at[1];
    return at + (*at != 0);
}

static const char *skip_word(const char *at) {
    static const bool ends[256] = {
        [0] = 1,   [' '] = 1, ['\t'] = 1, ['\r'] = 1, ['\n'] = 1, [','] = 1,
        [':'] = 1, ['['] = 1, [']'] = 1,  ['{'] = 1,  ['}'] = 1,  ['"'] = 1};
    while (!ends[(uint8_t)*at])
        at++;
    return at;
}

static const char *skip_space(const char *at) {
    while (*at == ' ' || *at == '\t' || *at == '\r' || *at == '\n')
        at++;
    return at;
}

static bool starts_node(const char *at) {
    static const char key[] = "\"op\"";
    if (at[1] != key[1] || strncmp(at, key, strlen(key)) != 0)
        return false;
    at = skip_space(at + strlen(key));
    return *at == ':' && *skip_space(at + 1) == '"';
}

static void note(karst_json_most *most, size_t count, size_t item) {
    if (count > most->count)
        *most = (karst_json_most){count, item};
}

static karst_json_census count_text(const char *at, bool is_batch) {
    at = skip_space(at);
    karst_json_census census = {.is_array = is_batch && *at == '['};
    size_t depth = 0, values = 0, nodes = 0;
    for (at += census.is_array; *(at = skip_space(at));) {
        if (*at == ',' || *at == ':' || *at == ']' || *at == '}') {
            depth -= depth > 0 && (*at == ']' || *at == '}');
            at++;
            continue;
        }
        if (depth == 0) {
            census.items++;
            values = nodes = 0;
        }
        note(&census.values, ++values, census.items - 1);
        if (*at == '[' || *at == '{') {
            depth++;
            at++;
        } else if (*at == '"') {
            note(&census.nodes, nodes += starts_node(at), census.items - 1);
            at = skip_string(at);
        } else {
            at = skip_word(at);
        }
    }
    return census;
}

karst_json_census karst_json_count(const void *bytes, size_t size, bool is_batch) {
    karst_buffer text = {0};
    karst_json_census census = {0};
    if (karst_text_decode(bytes, size, &text, &(karst_error){0}) && text.size)
        census = count_text((const char *)text.bytes, is_batch);
    karst_buffer_free(&text);
    return census;
}
