/* Finds and parses the built-in presets. */
#include "protocol/json/presets.h"

#include "engine/base/embedded.h"
#include "protocol/json/json.h"

#include <assert.h>
#include <stdio.h>

extern const karst_embedded_file karst_preset_files[];

enum {
    MAX_NAME_BYTES = 64
};

typedef struct preset_name {
    char kind[MAX_NAME_BYTES], name[MAX_NAME_BYTES];
} preset_name;

static preset_name name_of(const karst_embedded_file *file) {
    preset_name parts;
    const char *name = strchr(file->name, '/') + 1;
    snprintf(parts.kind, sizeof parts.kind, "%.*s", (int)(name - 1 - file->name), file->name);
    snprintf(parts.name, sizeof parts.name, "%.*s", (int)strcspn(name, "."), name);
    return parts;
}

static json_t *load(const karst_embedded_file *file) {
    const char *text = (const char *)file->bytes;
    json_t *json;
    if (strstr(file->name, ".json")) {
        json = json_loads(text, JSON_REJECT_DUPLICATES, NULL);
    } else {
        const char *comment = text + strspn(text, "# ");
        json = json_pack("{ss%ss}", "description", comment, strcspn(comment, "\n"), "source", text);
    }
    assert(json); /* a test loads every preset */
    return json;
}

/* Gives the value its own copies of text, so that it outlives the JSON that it views. */
static void detach(karst_value *value, karst_arena *arena) {
    if (value->key)
        value->key = karst_arena_copy(arena, value->key, strlen(value->key));
    if (value->kind == KARST_VALUE_TEXT)
        value->text = karst_arena_copy(arena, value->text, strlen(value->text));
    for (size_t i = 0; value->kind >= KARST_VALUE_ARRAY && i < value->count; i++)
        detach((karst_value *)&value->items[i], arena);
}

static const karst_value *find(void *user, const char *kind, const char *name, karst_arena *arena,
                               karst_error *err) {
    (void)user;
    karst_error_set(err, KARST_INVALID, "there is no %s preset \"%.80s\"", kind, name);
    const char *separator = "; there are ";
    for (const karst_embedded_file *file = karst_preset_files; file->name; file++) {
        preset_name parts = name_of(file);
        if (strcmp(parts.kind, kind) != 0)
            continue;
        if (strcmp(parts.name, name) == 0) {
            json_t *json = load(file);
            json_object_del(json, "description");
            karst_value *value = (karst_value *)karst_value_from_json(json, arena);
            detach(value, arena);
            json_decref(json);
            *err = (karst_error){0};
            return value;
        }
        karst_error_append(err, "%s\"%s\"", separator, parts.name);
        separator = ", ";
    }
    return NULL;
}

karst_preset_source karst_builtin_presets(void) {
    return (karst_preset_source){find};
}

json_t *karst_presets_to_json(void) {
    json_t *kinds = json_object();
    for (const karst_embedded_file *file = karst_preset_files; file->name; file++) {
        preset_name parts = name_of(file);
        if (!json_object_get(kinds, parts.kind))
            json_object_set_new(kinds, parts.kind, json_object());
        json_object_set_new(json_object_get(kinds, parts.kind), parts.name, load(file));
    }
    return kinds;
}
